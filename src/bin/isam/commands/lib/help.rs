//! `lib help`, and the help half of `lib export`.

use std::io::{self, BufWriter, IsTerminal};

use clap::Args;
use isam::library::Library;
use isam::library::help::{self, Outcome, Viewer};

use super::target::LibTarget;
use crate::failure::{Failure, Result, Status};

/// Show topics from a help library
#[derive(Args)]
#[command(after_help = "\
Words may be shortened, and may hold * and %. TOPIC... shows all that is under a topic.
On a terminal it prompts for more: an empty reply goes up a level, and ? repeats the topic.

Example:
  isam lib help manual copy /log
  isam lib help manual set...")]
pub struct Help {
    #[command(flatten)]
    target: LibTarget,
    /// A topic, then a subtopic for each level
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    /// Show the topic and stop, even on a terminal
    #[arg(long)]
    no_prompt: bool,
}

impl Help {
    pub fn run(self) -> Result {
        let request = self.words.join(" ");
        let prompts = !self.no_prompt && io::stdin().is_terminal() && io::stdout().is_terminal();
        self.target.read(|library| {
            let viewer = Viewer::new(library)?;
            let out = BufWriter::new(io::stdout().lock());
            if prompts {
                return viewer.browse(&request, io::stdin().lock(), out).map_err(Failure::printing);
            }
            match viewer.show(&request, out).map_err(Failure::printing)? {
                Outcome::Found => Ok(()),
                Outcome::NotFound => Err(Failure::new(
                    Status::NotFoundOrDuplicate,
                    format_args!("no help on {request}"),
                )),
            }
        })
    }
}

pub fn export(library: &Library) -> Result {
    help::export(library, BufWriter::new(io::stdout().lock())).map(drop).map_err(Failure::printing)
}
