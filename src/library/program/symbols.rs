//! The global symbols of object files, as keys that find their modules.

use std::collections::HashSet;

use object::{Object, ObjectKind, ObjectSection, ObjectSymbol};

use crate::View;
use crate::library::member::Details;
use crate::library::{Error, IndexKey, IndexNumber, Kind, Result, Selector, Update, layout, names};

/// An object file is read whole.
const MAX_OBJECT_LEN: u64 = 1 << 30;

/// The names that a member defines for other modules; none unless it is an ELF or Mach-O object file.
pub(super) fn defined_in(view: &View, details: &Details) -> Result<Vec<Vec<u8>>> {
    let chunk = |number| view.get(layout::chunk(details.body, number));
    if !chunk(0)?.is_some_and(is_object_start) {
        return Ok(Vec::new());
    } else if details.size > MAX_OBJECT_LEN {
        return Err(Error::invalid(format_args!(
            "{} is an object file of over 1 GiB",
            details.name
        )));
    }
    let mut bytes = Vec::new();
    for number in 0..details.size.div_ceil(layout::CHUNK_LEN as u64) {
        bytes.extend_from_slice(chunk(number)?.unwrap_or_default());
    }
    let file =
        object::File::parse(&bytes[..]).ok().filter(|file| file.kind() == ObjectKind::Relocatable);
    let symbols = file
        .iter()
        .flat_map(|file| file.symbols())
        .filter(|it| it.is_global() && (!it.is_undefined() || it.is_common()));
    // Each name has bytes of its own in a real file, but a damaged one may use a long one often.
    let mut room = 4 * bytes.len();
    let is_lto_table = |section: &object::Section<'_, '_>| {
        section.name().is_ok_and(|name| name.starts_with(".gnu.lto_.symtab"))
    };
    let lto_table = file.as_ref().and_then(|file| file.sections().find(is_lto_table)?.data().ok());
    let names = symbols
        .filter_map(|symbol| symbol.name_bytes().ok())
        .chain(lto_symbols(lto_table.unwrap_or_default()));
    let names = names.filter(|&name| !name.is_empty() && name != b"__gnu_lto_slim");
    let within_room = names.map_while(|name| {
        room = room.checked_sub(name.len())?;
        Some(name)
    });
    let mut seen = HashSet::new();
    Ok(within_room.filter(|&name| seen.insert(name)).map(Vec::from).collect())
}

/// What `gcc -flto` defines. An entry is two names that end in zero, a kind, and 13 bytes more.
fn lto_symbols(mut table: &[u8]) -> Vec<&[u8]> {
    const UNDEFINED: [u8; 2] = [2, 3];
    let mut defined = Vec::new();
    while let [name, _group, rest] = table.splitn(3, |&byte| byte == 0).collect::<Vec<_>>()[..]
        && let Some(([kind, ..], next)) = rest.split_first_chunk::<14>()
    {
        defined.extend((!UNDEFINED.contains(kind)).then_some(name));
        table = next;
    }
    defined
}

fn is_object_start(start: &[u8]) -> bool {
    match start {
        [0x7F, b'E', b'L', b'F', rest @ ..] => matches!(rest.get(12..14), Some([1, 0] | [0, 1])),
        [0xCE | 0xCF, 0xFA, 0xED, 0xFE, rest @ ..] => rest.get(8..12) == Some(&[1, 0, 0, 0]),
        _ => false,
    }
}

impl Update<'_> {
    pub(in crate::library) fn symbols_of(&self, details: &Details) -> Result<Vec<String>> {
        if self.header.kind != Kind::Program || details.size > MAX_OBJECT_LEN {
            return Ok(Vec::new());
        }
        let symbols = defined_in(&self.transaction, details)?.into_iter();
        Ok(symbols.map(|name| String::from_utf8_lossy(&name).into()).collect())
    }

    /// Points the member's symbols at it, in place of those that it had, `old`.
    pub(in crate::library) fn index_symbols(
        &mut self,
        details: &Details,
        old: &[String],
    ) -> Result<()> {
        let old: HashSet<_> = old.iter().collect();
        for key in IndexKey::all_of(&self.transaction, details.id)?
            .iter()
            .filter(|key| old.contains(&key.key))
        {
            self.change(|update| update.erase_key(key))?;
        }
        let mut left_out = Vec::new();
        for symbol in self.symbols_of(details)? {
            if !self.index_symbol(details, &symbol)? {
                left_out.push(symbol);
            }
        }
        if let Some(first) = left_out.first() {
            let (name, count) = (&details.name, left_out.len());
            self.notes.push(format!(
                "{name}: symbols that are no keys, as another module has them or they are too long: {count}, such as {first:.140}"
            ));
        }
        Ok(())
    }

    /// Keys ignore letter case and symbols do not, so such a twin goes in the next index.
    fn index_symbol(&mut self, details: &Details, symbol: &str) -> Result<bool> {
        for index in IndexNumber::all().skip(1).take_while(|_| names::KEY.check(symbol).is_ok()) {
            match IndexKey::find(&self.transaction, index, symbol)? {
                Some(taken) if taken.key != symbol => continue,
                Some(taken) if taken.member != details.id => {
                    let holder = Details::with_id(&self.transaction, taken.member)?;
                    let highest = Selector::new(&holder.name)
                        .member_type(holder.member_type)
                        .find(&self.transaction);
                    if !highest.is_ok_and(|highest| highest.id == details.id) {
                        return Ok(false);
                    }
                }
                _ => {}
            }
            return self.replace_key(index, symbol, details.id).map(|()| true);
        }
        Ok(false)
    }
}
