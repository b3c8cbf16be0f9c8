//! The settings that concern indexed files: this handler's own, and libcob's `COB_SYNC`.

use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::{env, fs};

/// Whether one of this handler's own is set. A value that is not understood does not pass for "off".
pub fn is_on(name: &str) -> bool {
    env::var_os(name).is_some_and(|value| {
        !["", "0", "n", "no", "f", "false", "off"].iter().any(|off| value.eq_ignore_ascii_case(off))
    })
}

/// libcob keeps its settings to itself, so this is read from where it reads it.
pub fn syncs_every_statement() -> bool {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    let value = variable("COB_SYNC").map(OsStringExt::into_vec).or_else(|| {
        let folder =
            variable("COB_CONFIG_DIR").map_or_else(|| "/etc/gnucobol".into(), PathBuf::from);
        let name = variable("COB_RUNTIME_CONFIG")
            .map_or_else(|| folder.join("runtime.cfg"), PathBuf::from);
        configured(&fs::read(&name).or_else(|_| fs::read(folder.join(&name))).ok()?, "SYNC")
    });
    let value = value.unwrap_or_default().to_ascii_uppercase();
    matches!(&value[..], b"1" | b"Y" | b"YES" | b"T" | b"TRUE" | b"ON" | b"P")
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
