//! How keys are typed, and what is said of them.

use std::ffi::OsStr;

use clap::Args;
use isam::exchange::{Duplicates, KeySyntax};

use crate::target::Target;

#[derive(Args, Clone, Copy)]
pub struct KeyArgs {
    /// Keys are in hexadecimal, two digits a byte, and are not padded
    #[arg(long)]
    hex: bool,
}

impl KeyArgs {
    pub fn syntax(self) -> KeySyntax {
        if self.hex { KeySyntax::Hex } else { KeySyntax::Text }
    }
}

/// The meaning of `--replace`.
pub fn duplicates(replace: bool) -> Duplicates {
    if replace { Duplicates::Replace } else { Duplicates::Refuse }
}

pub fn not_found(target: &Target, typed: &OsStr) -> String {
    format!("{}: no record has the key {typed:?}", target.path.display())
}
