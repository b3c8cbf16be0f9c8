//! The dataset that a command works on, and the ways of opening it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use isam::{Access, Dataset, ErrorKind, Options, Wait};

use crate::console;
use crate::failure::Result;

#[derive(Args)]
pub struct WaitArg {
    /// How long to wait for a lock: a number of seconds, or "forever"
    #[arg(long, global = true, value_name = "SECONDS", default_value = "10", value_parser = parse_wait)]
    #[arg(display_order = 100)]
    wait: Wait,
}

fn parse_wait(text: &str) -> Result<Wait, &'static str> {
    if text == "forever" {
        return Ok(Wait::Forever);
    }
    match text.parse().map(Duration::try_from_secs_f64) {
        Ok(Ok(Duration::ZERO)) => Ok(Wait::Never),
        Ok(Ok(duration)) => Ok(Wait::For(duration)),
        _ => Err("give seconds, such as 0, 2.5 or 60, or \"forever\""),
    }
}

/// The value of `--wait`. Unlike `from_global`, this leaves it for the command's other options.
struct GlobalWait(Wait);

impl FromArgMatches for GlobalWait {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(*matches.get_one("wait").expect("--wait has a default")))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|wait| *self = wait)
    }
}

impl Args for GlobalWait {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

#[derive(Args)]
pub struct Target {
    /// The dataset: NAME, NAME.D or NAME.I
    #[arg(value_name = "DS")]
    pub path: PathBuf,
    #[command(flatten)]
    wait: GlobalWait,
}

impl Target {
    pub fn options(&self) -> Options {
        options(self.wait.0)
    }

    pub fn read(&self, work: impl FnOnce(&Dataset) -> Result) -> Result {
        with_notices(&self.open_to_read(&self.path)?, work)
    }

    /// Opens for update where possible, so that an index mended on opening stays mended.
    pub fn open_to_read(&self, path: &Path) -> Result<Dataset> {
        Ok(match self.options().wait_to_open(Wait::Never).open(path) {
            // A reader waits for an exclusive handle, and needs no wait beside any other.
            Err(error) if forbids_writing(&error) || error.kind() == ErrorKind::Locked => {
                self.options().access(Access::ReadOnly).open(path)?
            }
            opened => opened?,
        })
    }

    /// Succeeds only once the changes are on disk.
    pub fn update<T>(&self, work: impl FnOnce(&Dataset) -> Result<T>) -> Result<T> {
        let dataset = self.options().open(&self.path)?;
        let outcome = with_notices(&dataset, work)?;
        dataset.close()?;
        Ok(outcome)
    }
}

pub fn options(wait: Wait) -> Options {
    Options::new()
        .wait(wait)
        .progress(|step| console::progress(step.stage, step.done, Some(step.total)))
}

/// Runs `work`, telling the user what the engine had to mend before it and during it.
pub fn with_notices<T>(dataset: &Dataset, work: impl FnOnce(&Dataset) -> Result<T>) -> Result<T> {
    console::clear_progress();
    dataset.take_notices().iter().for_each(console::say);
    let outcome = work(dataset);
    dataset.take_notices().iter().for_each(console::say);
    outcome
}

pub fn forbids_writing(error: &isam::Error) -> bool {
    error.kind() == ErrorKind::ReadOnly || error.is_permission_denied() || error.is_out_of_space()
}
