//! The statements that change a dataset: `WRITE`, `LOCATE`, `REWRITE` and `DELETE`.

use super::opening::{Held, Opening, Statement, check_key};
use super::variable::BLANK;
use super::{Error, IndexedFile, OnCode, Result};
use crate::RecordFormat;

impl IndexedFile {
    /// `WRITE FILE(f) FROM(from) KEYFROM(keyfrom)`: adds a record. Keys may come in any order.
    pub fn write_from_keyfrom(
        &mut self,
        from: impl AsRef<[u8]>,
        keyfrom: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.execute(Statement::Write, |file| {
            file.write_located()?;
            file.insert(keyfrom.as_ref(), from.as_ref())
        })
    }

    /// `WRITE FILE(f) FROM(from)`: adds a record to a dataset whose key lies inside the record.
    pub fn write_from(&mut self, from: impl AsRef<[u8]>) -> Result<()> {
        self.execute(Statement::Write, |file| {
            let record = from.as_ref();
            file.write_located()?;
            file.check_length(record.len())?;
            file.dataset.insert(record).map_err(Error::from_engine)
        })
    }

    /// `LOCATE v FILE(f) KEYFROM(keyfrom)`, where `v` has `len` bytes: returns a blank buffer
    /// to build a record in. The next `WRITE`, `LOCATE` or `CLOSE` writes it.
    ///
    /// The key and length are checked now. If the record is refused later all the same, the
    /// statement that was to write it raises the condition, and writes no record of its own.
    pub fn locate_keyfrom(&mut self, len: usize, keyfrom: impl AsRef<[u8]>) -> Result<&mut [u8]> {
        self.execute(Statement::Locate, |file| {
            file.write_located()?;
            file.locate(keyfrom.as_ref(), len)
        })
    }

    /// `REWRITE FILE(f)`: writes back the buffer of the last read, if that was a `READ SET`.
    /// Otherwise it does nothing.
    pub fn rewrite(&mut self) -> Result<()> {
        self.execute(Statement::Change, |file| match file.held {
            Held::ReadSet => file.replace(&file.key, &file.buffer),
            _ => Ok(()),
        })
    }

    /// `REWRITE FILE(f) FROM(from)`: replaces the last record read.
    pub fn rewrite_from(&mut self, from: impl AsRef<[u8]>) -> Result<()> {
        self.execute(Statement::Change, |file| file.replace(file.last_read()?, from.as_ref()))
    }

    /// `REWRITE FILE(f) KEY(key)`: replaces a record with the buffer of the last read, which
    /// must have been a `READ SET`.
    pub fn rewrite_key(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.execute(Statement::Change, |file| match file.held {
            Held::ReadSet => file.replace(key.as_ref(), &file.buffer),
            _ => {
                let message = "REWRITE KEY needs FROM, or a READ SET before it";
                Err(Error::new(OnCode::NoReadSet, message).for_key(key.as_ref()))
            }
        })
    }

    /// `REWRITE FILE(f) FROM(from) KEY(key)`: replaces a record, which need not have been read.
    pub fn rewrite_from_key(
        &mut self,
        from: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.execute(Statement::Change, |file| file.replace(key.as_ref(), from.as_ref()))
    }

    /// `DELETE FILE(f)`: deletes the last record read.
    pub fn delete(&mut self) -> Result<()> {
        self.execute(Statement::Change, |file| file.delete(file.last_read()?))
    }

    /// `DELETE FILE(f) KEY(key)`: deletes a record, which need not have been read.
    pub fn delete_key(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.execute(Statement::Change, |file| file.delete(key.as_ref()))
    }
}

impl Opening {
    fn insert(&self, key: &[u8], record: &[u8]) -> Result<()> {
        self.check_record(key, record.len())?;
        let inserted = self.dataset.insert((key, record));
        inserted.map_err(|error| Error::from_engine(error).for_key(key))
    }

    fn replace(&self, key: &[u8], record: &[u8]) -> Result<()> {
        self.check_record(key, record.len())?;
        let replaced = self.dataset.replace((key, record));
        replaced.map_err(|error| Error::from_engine(error).for_key(key))
    }

    fn delete(&self, key: &[u8]) -> Result<()> {
        check_key(key)?;
        match self.dataset.delete(key) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::key_not_found(key)),
            Err(error) => Err(Error::from_engine(error).for_key(key)),
        }
    }

    fn locate(&mut self, key: &[u8], len: usize) -> Result<&mut [u8]> {
        self.check_record(key, len)?;
        let existing = self.dataset.get(key);
        if existing.map_err(|error| Error::from_engine(error).for_key(key))?.is_some() {
            return Err(
                Error::new(OnCode::DuplicateKey, "a record already has this key").for_key(key)
            );
        }
        key.clone_into(&mut self.key);
        self.buffer.clear();
        self.buffer.resize(len, BLANK);
        self.held = Held::Located;
        Ok(&mut self.buffer)
    }

    /// Writes the record that `LOCATE` left in the buffer, if there is one.
    pub(super) fn write_located(&mut self) -> Result<()> {
        if self.held != Held::Located {
            return Ok(());
        }
        self.held = Held::Nothing;
        self.insert(&self.key, &self.buffer).map_err(|raised| {
            raised.with_context("the earlier LOCATE failed, so this statement wrote nothing")
        })
    }

    fn last_read(&self) -> Result<&[u8]> {
        self.current_key().ok_or_else(|| {
            Error::new(OnCode::NoRecordRead, "there is no last record read; READ one, or give KEY")
        })
    }

    fn check_record(&self, key: &[u8], len: usize) -> Result<()> {
        check_key(key)?;
        self.check_length(len).map_err(|raised| raised.for_key(key))
    }

    fn check_length(&self, len: usize) -> Result<()> {
        for (owner, format) in [("dataset", self.stored), ("declaration", self.declared)] {
            let most = format.max_len();
            let least = if matches!(format, RecordFormat::Fixed(_)) { most } else { 1 };
            if (least..=most).contains(&len) {
                continue;
            }
            let code = if len == 0 || len > most {
                OnCode::VariableTooLong
            } else {
                OnCode::VariableTooShort
            };
            let allowed = if least == most {
                format!("exactly {most}")
            } else {
                format!("{least} to {most}")
            };
            let message = format!("the record has {len} bytes but the {owner} takes {allowed}");
            return Err(Error::new(code, message));
        }
        Ok(())
    }
}
