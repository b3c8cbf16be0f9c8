//! The rules for names, types, versions and keys.

use super::{Error, Result};

pub(super) const UPPER_LIMIT: &str = "@";
pub(super) const FIRST_VERSION: &str = "001";

/// Those of a copybook's file, after none at all.
pub(crate) const EXTENSIONS: [&str; 5] = ["", ".cpy", ".cbl", ".cob", ".copy"];

/// What some piece of text may be.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    what: &'static str,
    chars: usize,
    bytes: usize,
    may_be_empty: bool,
}

pub(super) const NAME: Rule =
    Rule { what: "member name", chars: 64, bytes: 128, may_be_empty: false };
pub(super) const TYPE: Rule = Rule { what: "member type", chars: 8, bytes: 8, ..NAME };
pub(super) const VERSION: Rule = Rule { what: "version", chars: 24, bytes: 24, ..NAME };
pub(super) const KEY: Rule = Rule { what: "key", chars: 128, ..NAME };
pub(super) const FILE_NAME: Rule = Rule { what: "file name", chars: 255, bytes: 255, ..NAME };
pub(super) const TITLE: Rule = Rule { what: "title", chars: 1024, bytes: 1024, may_be_empty: true };

impl Rule {
    pub fn check(self, text: &str) -> Result<()> {
        let Self { what, chars, bytes, .. } = self;
        let fault = if text.is_empty() && !self.may_be_empty {
            "is empty".to_owned()
        } else if text.chars().count() > chars {
            format!("has more than {chars} characters")
        } else if text.len() > bytes {
            format!("has more than {bytes} bytes")
        } else if text.contains(char::is_control) {
            "has a control character".to_owned()
        } else {
            return Ok(());
        };
        let shown: String = text.chars().take(140).collect();
        Err(Error::invalid(format_args!("the {what} {shown:?} {fault}")))
    }
}

/// The form in which names are compared. Only ASCII has case here: stored keys must not depend
/// on the version of Unicode.
pub(super) fn fold(text: &str) -> String {
    text.to_ascii_uppercase()
}

/// `name` without its extension, if that is a copybook's.
pub(crate) fn copybook_stem(name: &str) -> Option<&str> {
    let (stem, extension) = name.split_at(name.rfind('.')?);
    EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(extension)).then_some(stem)
}

/// Bytes that sort versions as people do: 9 before 10, and the upper limit last.
pub(super) fn version_order(version: &str) -> Vec<u8> {
    if version == UPPER_LIMIT {
        return vec![u8::MAX];
    }
    let mut order = Vec::new();
    for run in version.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            order.extend([b'0', digits.len() as u8]);
            order.extend(digits);
        } else {
            order.extend(run);
        }
    }
    // 1 and 001 are different versions.
    order.push(0);
    order.extend(version.bytes());
    order
}

/// `version` with one added to its last group of digits.
pub(super) fn increment(version: &str) -> Result<String> {
    let Some(last) = version.rfind(|c: char| c.is_ascii_digit()) else {
        return Err(Error::invalid(format_args!(
            "the version {version} has no digits to increment; give a version"
        )));
    };
    let (head, tail) = version.split_at(last + 1);
    let kept = head.trim_end_matches('9');
    let zeros = "0".repeat(head.len() - kept.len());
    Ok(match kept.strip_suffix(|c: char| c.is_ascii_digit()) {
        Some(before) => {
            format!("{before}{}{zeros}{tail}", kept.as_bytes()[before.len()] - b'0' + 1)
        }
        None => format!("{kept}1{zeros}{tail}"),
    })
}

/// A file name for the member `name` that cannot lead out of a folder or pass for an option.
/// Different names stay different.
pub(super) fn file_name(name: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in name.char_indices() {
        if matches!(c, '/' | '\\' | '%') || (at == 0 && matches!(c, '.' | '-' | '~')) {
            escaped.push_str(&format!("%{:02X}", u32::from(c)));
        } else {
            escaped.push(c);
        }
    }
    escaped
}
