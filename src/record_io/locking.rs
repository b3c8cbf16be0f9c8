//! `EXCLUSIVE` files: reads that lock, `NOLOCK` and `UNLOCK`.

use std::time::Instant;

use super::attributes::Locking;
use super::opening::{Opening, Statement, check_key};
use super::read::Wanted;
use super::{Error, IndexedFile, Result, Variable};

impl IndexedFile {
    /// `READ FILE(f) INTO(into) KEY(key) NOLOCK`: reads without taking the record's lock, or
    /// waiting for it.
    ///
    /// # Errors
    ///
    /// As for [`Self::read_into_key`].
    pub fn read_into_key_nolock(
        &mut self,
        into: &mut (impl Variable + ?Sized),
        key: impl AsRef<[u8]>,
    ) -> Result<usize> {
        self.execute(Statement::Unlock, |file| {
            file.read_into(Wanted::Key(key.as_ref(), Locking::None), into)
        })
    }

    /// `UNLOCK FILE(f) KEY(key)`: frees the record's lock, if the file holds it.
    ///
    /// # Errors
    ///
    /// A [condition](crate::record_io::Condition): `KEY` for a malformed key; `UNDEFINEDFILE` unless the file is
    /// `DIRECT UPDATE`.
    pub fn unlock_key(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.execute(Statement::Unlock, |file| {
            let key = key.as_ref();
            check_key(key)?;
            // Through an alternate key, the record may have changed or gone since it was locked.
            let locked =
                file.locked.extract_if(.., |(named, _)| named == key).map(|(_, primary)| primary);
            let unlocked = locked
                .collect::<Vec<_>>()
                .iter()
                .try_for_each(|primary| file.dataset.unlock(primary));
            unlocked.map_err(Error::from_engine)
        })
    }
}

impl Opening {
    /// Locks the record that `key` names, if there is one.
    pub(super) fn lock(&mut self, key: &[u8]) -> crate::Result<()> {
        let start = Instant::now();
        while let Some(primary) = self.first_with(key)? {
            self.dataset.lock(&primary, self.wait.less(start.elapsed()))?;
            // The holder whom we waited for may have deleted it, or changed its alternate key.
            if self.first_with(key)?.as_ref() == Some(&primary) {
                self.locked.retain(|(_, locked)| *locked != primary);
                self.locked.push((key.to_vec(), primary));
                break;
            }
            self.dataset.unlock(&primary)?;
        }
        Ok(())
    }

    /// Ends the lock on a record that has been rewritten or deleted.
    pub(super) fn unlock_primary(&mut self, primary: &[u8]) -> Result<()> {
        if self.locked.extract_if(.., |(_, locked)| locked == primary).count() == 0 {
            return Ok(());
        }
        self.dataset.unlock(primary).map_err(Error::from_engine)
    }
}
