//! `lib create`.

use clap::Args;
use isam::library::{Kind, Settings};

use super::arguments::kind_parser;
use super::target::LibTarget;
use crate::failure::Result;

/// Create an empty library
#[derive(Args)]
#[command(after_help = "\
Text and copy libraries store names in upper case; the others keep their case.

Example:
  isam lib create tools --kind program --title 'Batch utilities'")]
pub struct Create {
    #[command(flatten)]
    target: LibTarget,
    /// What the library is for
    #[arg(long, default_value = "text", value_parser = kind_parser(), ignore_case = true)]
    kind: Kind,
    /// The library's title
    #[arg(long, value_name = "T")]
    title: Option<String>,
    /// How many bytes of user data a member may have [default: 256]
    #[arg(long, value_name = "BYTES")]
    user_data: Option<usize>,
    /// How many history records are kept [default: 20]
    #[arg(long, value_name = "N")]
    history: Option<usize>,
}

impl Create {
    pub fn run(self) -> Result {
        let settings = Settings::new(self.kind).title(self.title.unwrap_or_default());
        let settings = self.user_data.into_iter().fold(settings, Settings::user_data_len);
        let settings = self.history.into_iter().fold(settings, Settings::history_len);
        self.target.create(&settings)
    }
}
