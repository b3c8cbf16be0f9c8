//! `WRITE`, `REWRITE` and `DELETE`. None of them moves the file position indicator.

use isam::Dataset;

use super::open::OpenKey;
use super::{AccessMode, LockPhrase, OpenFile, OpenMode, Outcome, Status};

impl OpenFile {
    /// `WRITE` of the first `len` bytes of `area`.
    pub fn write(&mut self, area: &[u8], len: usize, phrase: LockPhrase) -> Outcome {
        self.has_just_read = false;
        let is_sequential = self.declaration.access == AccessMode::Sequential;
        let adding_mode = if is_sequential { OpenMode::Extend } else { OpenMode::InputOutput };
        let is_allowed = self.mode == OpenMode::Output || self.mode == adding_mode;
        let dataset =
            self.dataset.as_ref().filter(|_| is_allowed).ok_or(Status::NotOpenForWriting)?;
        let record = self.record_in(area, len)?;
        let key = self.keys[0].key.extract(area).unwrap_or_default();
        if is_sequential && self.highest_key.as_deref().is_some_and(|highest| *key <= *highest) {
            return Err(Status::OutOfSequence);
        }
        self.locks.change(dataset, &key, phrase, || Ok(dataset.insert(record)?))?;
        if is_sequential {
            key.as_ref().clone_into(self.highest_key.get_or_insert_default());
        }
        status_of_writing(dataset, &self.keys, record, None)
    }

    /// `REWRITE` with the first `len` bytes of `area`.
    pub fn rewrite(&mut self, area: &[u8], len: usize, phrase: LockPhrase) -> Outcome {
        let key = self.key_to_change(area)?;
        let record = self.record_in(area, len)?;
        if self.keys[0].key.extract(area).as_deref() != Some(&key) {
            return Err(Status::OutOfSequence);
        }
        let dataset = self.dataset.as_ref().ok_or(Status::NotOpenForChanging)?;
        self.locks.change(dataset, &key, phrase, || {
            let Some(old) = dataset.get(&key)? else {
                return Err(status_of_missing(dataset, record)?);
            };
            dataset.replace(record)?;
            status_of_writing(dataset, &self.keys, record, Some(&old))
        })
    }

    pub fn delete(&mut self, area: &[u8]) -> Outcome {
        let key = self.key_to_change(area)?;
        let dataset = self.dataset.as_ref().ok_or(Status::NotOpenForChanging)?;
        self.locks.change(dataset, &key, LockPhrase::NoLock, || match dataset.delete(&key)? {
            true => Ok(Status::Success),
            false => Err(Status::NotFound),
        })
    }

    /// In sequential access the key of the record just read, and otherwise the one in `area`.
    fn key_to_change(&mut self, area: &[u8]) -> Outcome<Vec<u8>> {
        let has_just_read = std::mem::take(&mut self.has_just_read);
        if self.mode != OpenMode::InputOutput {
            return Err(Status::NotOpenForChanging);
        }
        if self.declaration.access != AccessMode::Sequential {
            return Ok(self.keys[0].key.extract(area).unwrap_or_default().into_owned());
        }
        let last_read = self.keys[self.reference].cursor.current().filter(|_| has_just_read);
        last_read.map(|entry| entry.key().to_vec()).ok_or(Status::NoPrecedingRead)
    }

    fn record_in<'a>(&self, area: &'a [u8], len: usize) -> Outcome<&'a [u8]> {
        area.get(..len)
            .filter(|_| self.declaration.lengths.contains(&len))
            .ok_or(Status::WrongLength)
    }
}

/// A missing record may also repeat a unique key. The standard allows either status, and
/// GnuCOBOL gives the second.
fn status_of_missing(dataset: &Dataset, record: &[u8]) -> Outcome {
    let (schema, snapshot) = (dataset.schema()?, dataset.snapshot()?);
    for alternate in schema.alternates().iter().filter(|key| !key.allows_duplicates()) {
        let Some(value) = alternate.key().extract(record) else { continue };
        if snapshot.by(alternate.name())?.matching(&value).is_ok_and(|found| found.remaining() > 0)
        {
            return Ok(Status::DuplicateKey);
        }
    }
    Ok(Status::NotFound)
}

/// Says whether writing `record` in the place of `old` made a duplicate of some key's value.
fn status_of_writing(
    dataset: &Dataset,
    keys: &[OpenKey],
    record: &[u8],
    old: Option<&[u8]>,
) -> Outcome {
    for OpenKey { key, repeating, .. } in keys {
        let (Some(name), Some(value)) = (repeating, key.extract(record)) else { continue };
        let is_new = old.and_then(|old| key.extract(old)).is_none_or(|old| old != value);
        // A suppressed value need not be one that the key could hold, and has no duplicates.
        if is_new
            && dataset
                .snapshot()?
                .by(name)?
                .matching(&value)
                .is_ok_and(|records| records.remaining() > 1)
        {
            return Ok(Status::SuccessWithDuplicate);
        }
    }
    Ok(Status::Success)
}
