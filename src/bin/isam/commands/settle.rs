//! `settle`.

use clap::Args;
use isam::Verdict;

use crate::console;
use crate::failure::Result;
use crate::target::Target;

/// End a dataset's part in a transaction over several, when the one that decided is gone
#[derive(Args)]
#[command(after_help = "\
After a crash, opening a dataset asks another whether their last transaction took effect. If that
one is gone for good, say which it was, and say the same to every dataset that asks.
While the other can be asked, its answer counts and yours does not.

Example:
  isam settle orders
  isam settle orders --rollback")]
pub struct Settle {
    #[command(flatten)]
    target: Target,
    /// Keep the transaction's changes
    #[arg(long, conflicts_with = "rollback")]
    commit: bool,
    /// Discard them
    #[arg(long)]
    rollback: bool,
}

impl Settle {
    pub fn run(self) -> Result {
        let (options, path) = (self.target.options(), &self.target.path);
        let wanted = match (self.commit, self.rollback) {
            (true, _) => Verdict::Commit,
            (_, true) => Verdict::Rollback,
            _ => {
                self.target.update(|_| Ok(()))?;
                console::say(format_args!("{}: nothing is in doubt", path.display()));
                return Ok(());
            }
        };
        let outcome = match options.settle(path, wanted)? {
            None => "nothing is in doubt",
            Some(verdict) if verdict != wanted => {
                "the dataset that decided says otherwise, and was followed"
            }
            Some(Verdict::Commit) => "the transaction took effect",
            Some(Verdict::Rollback) => "the transaction was rolled back",
        };
        console::say(format_args!("{}: {outcome}", path.display()));
        Ok(())
    }
}
