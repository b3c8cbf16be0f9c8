//! Unix archives, as `ar` writes them and a linker reads them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use object::ReadCache;
use object::read::archive::ArchiveFile;

use super::symbols;
use crate::library::copy::Existing;
use crate::library::{
    Error, ErrorKind, Kind, Library, Member, NewMember, Result, highest_versions, names,
};

const MAGIC: &[u8] = b"!<arch>\n";
const THIN_MAGIC: &[u8] = b"!<thin>\n";
const HEADER_LEN: u64 = 60;
/// A longer name lies in a table of its own.
const SHORT_NAME_LEN: usize = 15;
/// Leaves room for a number within a member's name.
const STEM_LEN: usize = 48;

/// What [`import_archive`] did.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// How many members were added or replaced.
    pub members: u64,
    /// What was renamed or left out, which the user should hear of.
    pub notes: Vec<String>,
}

/// Whether `start` is the beginning of an archive.
pub fn is_archive(start: &[u8]) -> bool {
    start.starts_with(MAGIC) || start.starts_with(THIN_MAGIC)
}

/// Adds every member of the archive at `path`, or none. One whose name is too long, or comes twice,
/// gets a number in it, and has its own name again in an exported archive.
///
/// # Errors
///
/// If the library is no program library, the archive is malformed, or a member is refused.
pub fn import_archive(
    library: &Library,
    path: impl AsRef<Path>,
    existing: Existing,
) -> Result<Imported> {
    let path = path.as_ref();
    let malformed = |cause: &dyn std::fmt::Display| {
        Error::invalid(format_args!("{}: not a whole archive: {cause}", path.display()))
    };
    let unreadable = |error| Error::io(format_args!("read {}", path.display()), error);
    let mut update = library.update()?;
    if update.kind() != Kind::Program {
        return Err(Error::new(ErrorKind::WrongKind, "an archive needs a library of kind program"));
    }
    let (mut file, headers) = (
        File::open(path).map_err(unreadable)?,
        ReadCache::new(File::open(path).map_err(unreadable)?),
    );
    let len = file.metadata().map_err(unreadable)?.len();
    let archive = ArchiveFile::parse(&headers).map_err(|error| malformed(&error))?;
    if archive.is_thin() {
        return Err(malformed(&"a thin one only names its members; add those files"));
    }
    let (mut taken, mut notes) = (HashSet::new(), Vec::new());
    for entry in archive.members() {
        let entry = entry.map_err(|error| malformed(&error))?;
        let (own, (start, size)) = (String::from_utf8_lossy(entry.name()), entry.file_range());
        if start.saturating_add(size) > len {
            return Err(malformed(&format_args!("it ends within {own:.80}")));
        }
        let name = unique_name(&own, &mut taken);
        notes.extend((name != own).then(|| format!("{own:.80} is stored as {name}")));
        let date = UNIX_EPOCH + Duration::from_secs(entry.date().unwrap_or(0));
        let member = NewMember::new(name).saved_as(&*own).date(date);
        let member =
            if entry.mode().unwrap_or(0) & 0o111 == 0 { member } else { member.executable() };
        file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        let body = (&mut file).take(size);
        if existing == Existing::Replace {
            update.put(&member, body)
        } else {
            update.add(&member, body)
        }?;
    }
    notes.extend_from_slice(update.notes());
    update.commit().map(|()| Imported { members: taken.len() as u64, notes })
}

/// `taken` has the names so far, in upper case.
fn unique_name(own: &str, taken: &mut HashSet<String>) -> String {
    let (stem, extension) = own
        .rsplit_once('.')
        .filter(|(_, it)| it.len() < 5)
        .map_or((own, ""), |(stem, _)| own.split_at(stem.len()));
    let mut name = own.to_owned();
    for number in taken.len() + 1.. {
        if (name != own || names::NAME.check(own).is_ok()) && taken.insert(names::fold(&name)) {
            break;
        }
        name = format!("{}~{number}{extension}", &stem[..stem.floor_char_boundary(STEM_LEN)]);
    }
    name
}

/// Writes the highest version of each member as an archive in GNU's form, with the table of symbols
/// that a linker needs. Gives their number.
///
/// # Errors
///
/// If several types have one name, the archive would exceed 4 GiB, or `out` fails.
pub fn export_archive(library: &Library, out: impl Write) -> Result<u64> {
    let members = highest_versions(library.list("*")?)?;
    let (mut long_names, mut labels) = (String::new(), Vec::new());
    for member in &members {
        let name = member
            .saved_as()
            .filter(|name| !name.contains('/'))
            .map_or_else(|| member.file_name(), String::from);
        labels.push(if name.len() <= SHORT_NAME_LEN {
            format!("{name}/")
        } else {
            format!("/{}", long_names.len())
        });
        long_names.extend((name.len() > SHORT_NAME_LEN).then(|| format!("{name}/\n")));
    }
    let symbols = symbol_table(&members, long_names.len() as u64)?;
    let mut out = BufWriter::new(out);
    let mut write = || {
        out.write_all(MAGIC)?;
        for (label, table) in [("/", &symbols[..]), ("//", long_names.as_bytes())] {
            if !table.is_empty() {
                write_entry(&mut out, label, (0, 0), table.len() as u64, table)?;
            }
        }
        for (member, label) in members.iter().zip(&labels) {
            let date = member
                .date()
                .duration_since(UNIX_EPOCH)
                .map_or(0, |since| since.as_secs().min(999_999_999_999));
            let mode = if member.is_executable() { 0o755 } else { 0o644 };
            write_entry(&mut out, label, (date, mode), member.size(), member.body())?;
        }
        out.flush()
    };
    write().map(|()| members.len() as u64).map_err(|error| Error::io("write the archive", error))
}

/// The count of symbols, where the member of each starts, and their names.
fn symbol_table(members: &[Member], long_names_len: u64) -> Result<Vec<u8>> {
    let entry_len = |size: u64| HEADER_LEN + size.next_multiple_of(2);
    let (mut symbols, mut end) = (Vec::new(), 0);
    for member in members {
        let keys: HashSet<_> = member.keys()?.into_iter().map(|key| key.key.into_bytes()).collect();
        for name in symbols::defined_in(&member.snapshot, &member.details)? {
            symbols.push((keys.contains(&name), end, name));
        }
        end += entry_len(member.size());
    }
    // Of two definitions a linker takes the first, which must be the one that the library finds.
    symbols.sort_by_key(|&(is_key, ..)| !is_key);
    let places: Vec<_> = symbols.iter().map(|&(_, place, _)| place).collect();
    let names: Vec<_> =
        symbols.into_iter().flat_map(|(.., name)| name.into_iter().chain([0])).collect();
    let tables = entry_len((4 + 4 * places.len() + names.len()) as u64)
        + if long_names_len > 0 { entry_len(long_names_len) } else { 0 };
    let first = MAGIC.len() as u64 + tables;
    if first + end > u32::MAX.into() {
        return Err(Error::invalid("the archive would be larger than 4 GiB; divide the library"));
    }
    let numbers = [places.len() as u64].into_iter().chain(places.iter().map(|place| first + place));
    Ok(numbers.flat_map(|number| (number as u32).to_be_bytes()).chain(names).collect())
}

fn write_entry(
    out: &mut impl Write,
    label: &str,
    (date, mode): (u64, u32),
    size: u64,
    mut bytes: impl Read,
) -> io::Result<()> {
    // A name's width is in bytes.
    let blanks = " ".repeat(16 - label.len());
    writeln!(out, "{label}{blanks}{date:<12}{0:<6}{0:<6}{mode:<8o}{size:<10}`", 0)?;
    io::copy(&mut bytes, out)?;
    out.write_all(&b"\n"[..size as usize % 2])
}
