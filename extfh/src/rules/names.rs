//! From an `ASSIGN` clause to a path, by GnuCOBOL 3.1's rules.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::{env, fs};

/// The settings of libcob that concern indexed files.
#[derive(Debug, Default)]
pub struct Runtime {
    /// Whether the program was compiled with `filename-mapping`, as most dialects have it.
    maps_names: bool,
    file_path: Option<Vec<u8>>,
    mangles_variables: bool,
    pub syncs_every_statement: bool,
}

impl Runtime {
    /// libcob keeps its settings to itself, so they are read from where it reads them.
    /// `expand` replaces `${NAME}` in a path.
    pub fn read(maps_names: bool, expand: impl Fn(&[u8]) -> Vec<u8>) -> Self {
        let folder =
            env::var_os("COB_CONFIG_DIR").map_or_else(|| "/etc/gnucobol".into(), PathBuf::from);
        let named = env::var_os("COB_RUNTIME_CONFIG").filter(|name| !name.is_empty());
        let name = named.map_or_else(|| folder.join("runtime.cfg"), PathBuf::from);
        let config = fs::read(&name).or_else(|_| fs::read(folder.join(&name))).unwrap_or_default();
        let setting = |name: &str| {
            variable(format!("COB_{name}").as_bytes()).or_else(|| configured(&config, name))
        };
        let is_on = |name| {
            let value = setting(name).unwrap_or_default().to_ascii_uppercase();
            matches!(&value[..], b"1" | b"Y" | b"YES" | b"T" | b"TRUE" | b"ON" | b"P")
        };
        Self {
            maps_names,
            file_path: setting("FILE_PATH").map(|path| expand(&path)),
            mangles_variables: is_on("ENV_MANGLE"),
            syncs_every_statement: is_on("SYNC"),
        }
    }

    pub fn path_of(&self, assigned: &[u8]) -> PathBuf {
        OsString::from_vec(if self.maps_names { self.map(assigned) } else { assigned.to_vec() })
            .into()
    }

    fn map(&self, assigned: &[u8]) -> Vec<u8> {
        let is_simple = !assigned.iter().any(is_separator);
        let name = match without_device(assigned) {
            Some(name) => return name.to_vec(),
            None if is_simple => self
                .look_up(assigned, assigned.strip_prefix(b"$").unwrap_or(assigned))
                .unwrap_or_else(|| assigned.to_vec()),
            None => self.map_elements(assigned),
        };
        match (without_device(&name).filter(|_| is_simple), &self.file_path) {
            (Some(name), _) => name.to_vec(),
            (None, Some(folder)) if !name.first().is_some_and(is_separator) => {
                [folder, &b"/"[..], &name].concat()
            }
            _ => name,
        }
    }

    /// The first element may be a variable's name, and any that starts with `$` is one. No
    /// separator follows such an element, unless it is the first.
    fn map_elements(&self, assigned: &[u8]) -> Vec<u8> {
        let rest = assigned.strip_prefix(b"$").unwrap_or(assigned);
        let has_dollar = rest.len() < assigned.len();
        let mut elements = rest.split(is_separator).filter(|element| !element.is_empty());
        let (mut path, mut needs_separator) = if rest.first().is_some_and(is_separator) {
            (b"/".to_vec(), false)
        } else {
            let first = elements.next().unwrap_or_default();
            let kept =
                self.look_up(assigned, first).or_else(|| (!has_dollar).then(|| first.to_vec()));
            (kept.clone().unwrap_or_default(), kept.is_some())
        };
        let mut unset: &[u8] = &[];
        for element in elements {
            path.extend(needs_separator.then_some(b'/'));
            let value = element.strip_prefix(b"$").map(|name| self.look_up(assigned, name));
            needs_separator = value.is_none();
            unset = if value == Some(None) { element } else { &[] };
            path.extend(value.map_or_else(|| element.to_vec(), Option::unwrap_or_default));
        }
        [&path, unset].concat()
    }

    fn look_up(&self, assigned: &[u8], name: &[u8]) -> Option<Vec<u8>> {
        if name.starts_with(b".") || matches!(assigned.first(), Some(b'-' | b'0'..=b'9')) {
            return None;
        }
        let is_kept = |byte: u8| {
            if self.mangles_variables { byte.is_ascii_alphanumeric() } else { byte != b'.' }
        };
        let name: Vec<_> =
            name.iter().map(|&byte| if is_kept(byte) { byte } else { b'_' }).collect();
        [&b"DD_"[..], b"dd_", b""]
            .into_iter()
            .find_map(|prefix| variable(&[prefix, &name].concat()))
    }
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

/// The name after ACUCOBOL's `-F ` or `-D `, which is taken as it stands.
fn without_device(name: &[u8]) -> Option<&[u8]> {
    match name {
        [b'-', b'F' | b'f' | b'D' | b'd', space, rest @ ..] if space.is_ascii_whitespace() => {
            Some(rest.trim_ascii_start())
        }
        _ => None,
    }
}

fn variable(name: &[u8]) -> Option<Vec<u8>> {
    env::var_os(OsStr::from_bytes(name)).filter(|value| !value.is_empty()).map(OsString::into_vec)
}

/// The last value that a runtime configuration gives to `name`, or to `COB_name`.
fn configured(config: &[u8], name: &str) -> Option<Vec<u8>> {
    let is_gap = |byte: &u8| byte.is_ascii_whitespace() || matches!(byte, b':' | b'=');
    config.split(|&byte| byte == b'\n').rev().find_map(|line| {
        let line = line.trim_ascii();
        let (keyword, rest) = line.split_at(line.iter().position(is_gap)?);
        let keyword = keyword.to_ascii_uppercase();
        let value = match &rest[rest.iter().position(|byte| !is_gap(byte))?..] {
            [quote @ (b'"' | b'\''), quoted @ ..] => quoted.split(|byte| byte == quote).next(),
            bare => bare.split(|&byte| byte.is_ascii_whitespace() || byte == b'#').next(),
        };
        value
            .filter(|_| keyword.strip_prefix(b"COB_").unwrap_or(&keyword) == name.as_bytes())
            .map(<[u8]>::to_vec)
    })
}
