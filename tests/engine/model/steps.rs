//! What a script is made of.

use fastrand::Rng;
use quickcheck::{Arbitrary, Gen};

use super::changes::{Batch, Pattern};

/// The seed decides the keys and records, so a failing script prints in a few lines.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub action: Action,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Statements(Batch),
    Transaction(Batch, Ending),
    Load(Batch, Ending),
    /// A load with one key twice, which must change nothing.
    LoadDuplicate(Batch),
    Sync,
    Rebuild,
    Compact,
    /// Adds one of the alternate keys, or drops it if it is there.
    ToggleKey,
    /// Carries on from a backup.
    Backup,
    /// Carries on from a restored dump.
    DumpAndRestore,
    /// Must change nothing.
    WriteReadOnly,
    RenewHandle,
    Reopen,
    ReopenWithoutIndex,
    /// Carries on from the files as they are, unclosed.
    Abandon,
    TakeSnapshot,
    DropSnapshot,
}

#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Commit,
    Rollback,
    Drop,
}

impl Arbitrary for Step {
    fn arbitrary(source: &mut Gen) -> Self {
        use Pattern::{Ascend, DeleteAllBut, DeleteRun, Descend, Grow, Mixed};
        let seed = u64::arbitrary(source);
        let mut rng = Rng::with_seed(seed);
        let most = rng.choice([3, 40, 40, 600]).unwrap();
        let size = rng.usize(..most);
        let mut batch =
            |patterns: &[Pattern]| Batch { pattern: *rng.choice(patterns).unwrap(), size };
        let inserts = batch(&[Grow, Ascend, Descend]);
        let writes = batch(&[Mixed, Mixed, Grow, Grow, Ascend, Descend, DeleteRun, DeleteAllBut]);
        let empty = Batch { pattern: DeleteAllBut, size: 0 };
        let endings = [Ending::Commit, Ending::Commit, Ending::Rollback, Ending::Drop];
        let ending = rng.choice(endings).unwrap();
        let action = match rng.u8(..34) {
            0..5 => Action::Statements(writes),
            5..11 => Action::Transaction(writes, ending),
            11 => Action::Transaction(empty, ending),
            12..15 => Action::Load(inserts, ending),
            15 => Action::LoadDuplicate(inserts),
            16 => Action::Sync,
            17 => Action::Rebuild,
            18 => Action::Reopen,
            19 => Action::ReopenWithoutIndex,
            20 => Action::Abandon,
            21 | 22 => Action::TakeSnapshot,
            23..27 => Action::ToggleKey,
            27 | 28 => Action::Compact,
            29 => Action::Backup,
            30 => Action::DumpAndRestore,
            31 => Action::WriteReadOnly,
            32 => Action::RenewHandle,
            _ => Action::DropSnapshot,
        };
        Self { action, seed }
    }
}
