//! `READ` and `START`, and the file position indicator.

use isam::{Cursor, Dataset, Entry, ErrorKind, Relation};

use super::open::OpenKey;
use super::{AccessMode, LockPhrase, OpenFile, OpenMode, Outcome, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Next,
    Previous,
}

#[derive(Clone, Copy, Debug)]
pub enum StartAt {
    First,
    Last,
    /// Compares the first so many bytes of the key.
    Key(Relation, usize),
}

/// How much of the record area a `READ` filled.
pub struct Length(pub usize);

/// What the cursor of the key of reference stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    Opened,
    /// Its record is the next to be read, in either direction.
    Unread,
    Read,
    /// A `READ` in this direction has met the end.
    Ended(Direction),
    /// A `START` or a keyed `READ` has failed.
    Lost,
}

impl OpenFile {
    /// `START`, with the value that the key numbered `key` has in `area`.
    pub fn start(&mut self, key: usize, at: StartAt, area: &[u8]) -> Outcome {
        self.begin_reading()?;
        if self.declaration.access == AccessMode::Random {
            return Err(Status::NotOpenForReading);
        }
        let key = match at {
            StartAt::Key(_, len) => self.key_meant(key, len),
            StartAt::First | StartAt::Last => key,
        };
        self.seek(key, at, area)?;
        Ok(Status::Success)
    }

    /// `READ` by the value that the key numbered `key` has in `area`.
    pub fn read_key(
        &mut self,
        key: usize,
        phrase: LockPhrase,
        area: &mut [u8],
    ) -> Outcome<(Status, Length)> {
        self.begin_reading()?;
        self.dataset.iter().try_for_each(|dataset| self.locks.release_single(dataset))?;
        let len = self.keys.get(key).and_then(|key| key.key.fixed_len()).unwrap_or(0);
        loop {
            self.seek(key, StartAt::Key(Relation::Equal, len), area)?;
            if let Some(read) = self.deliver(Direction::Next, phrase, area)? {
                return Ok(read);
            }
        }
    }

    /// `READ NEXT` or `READ PREVIOUS`.
    pub fn read_on(
        &mut self,
        direction: Direction,
        phrase: LockPhrase,
        area: &mut [u8],
    ) -> Outcome<(Status, Length)> {
        self.begin_reading()?;
        self.dataset.iter().try_for_each(|dataset| self.locks.release_single(dataset))?;
        loop {
            if self.position == Position::Lost || self.position == Position::Ended(direction) {
                return Err(Status::NoNextRecord);
            }
            let cursor = &mut self.keys[self.reference].cursor;
            let is_found = match (&self.dataset, self.position, direction) {
                (None, ..) | (_, Position::Opened, Direction::Previous) => false,
                (Some(dataset), Position::Unread, _) if cursor.skip(dataset, 0)?.is_some() => true,
                (Some(dataset), _, Direction::Next) => cursor.next(dataset)?.is_some(),
                (Some(dataset), _, Direction::Previous) => cursor.previous(dataset)?.is_some(),
            };
            if !is_found {
                self.position = Position::Ended(direction);
                return Err(Status::AtEnd);
            }
            self.position = Position::Unread;
            if let Some(read) = self.deliver(direction, phrase, area)? {
                return Ok(read);
            }
        }
    }

    fn begin_reading(&mut self) -> Outcome<()> {
        self.has_just_read = false;
        match self.mode {
            OpenMode::Input | OpenMode::InputOutput => Ok(()),
            OpenMode::Output | OpenMode::Extend => Err(Status::NotOpenForReading),
        }
    }

    /// libcob names the first key that starts where the program's does. The length tells which it is.
    fn key_meant(&self, named: usize, len: usize) -> usize {
        let start = |key: &OpenKey| key.key.parts().first().map(isam::KeyPart::offset);
        let Some(first) = self.keys.get(named).filter(|key| key.key.parts().len() == 1) else {
            return named;
        };
        let find = |fits: &dyn Fn(usize) -> bool| {
            self.keys.iter().position(|key| {
                key.key.parts().len() == 1
                    && start(key) == start(first)
                    && key.key.fixed_len().is_some_and(fits)
            })
        };
        find(&|other| other == len).or_else(|| find(&|other| other > len)).unwrap_or(named)
    }

    fn seek(&mut self, number: usize, at: StartAt, area: &[u8]) -> Outcome<()> {
        self.position = Position::Lost;
        let (Some(dataset), Some(OpenKey { key, cursor, .. })) =
            (&self.dataset, self.keys.get_mut(number))
        else {
            return Err(Status::NotFound);
        };
        let value = key.extract(area).unwrap_or_default();
        let found = match at {
            StartAt::First => cursor.first(dataset),
            StartAt::Last => cursor.last(dataset),
            StartAt::Key(relation, len) if len == value.len() => {
                cursor.seek(dataset, relation, &value)
            }
            StartAt::Key(relation, len @ 1..) if len < value.len() => {
                cursor.seek_partial(dataset, relation, &value[..len])
            }
            StartAt::Key(..) => Ok(None),
        };
        match found {
            Ok(Some(_)) => (self.reference, self.position) = (number, Position::Unread),
            // A key that sorts by value has no place for what is no number.
            Err(error) if error.kind() != ErrorKind::InvalidKey => return Err(error.into()),
            _ => return Err(Status::NotFound),
        }
        Ok(())
    }

    /// Reads the cursor's record into `area`; `None` if it went while its lock was being taken.
    fn deliver(
        &mut self,
        direction: Direction,
        phrase: LockPhrase,
        area: &mut [u8],
    ) -> Outcome<Option<(Status, Length)>> {
        let (cursor, lengths) = (&mut self.keys[self.reference].cursor, &self.declaration.lengths);
        let (Some(dataset), Some(mut entry)) = (&self.dataset, cursor.current()) else {
            return Err(Status::NotFound);
        };
        if self.locks.admit_read(dataset, entry.key(), phrase)? {
            // Whoever had the lock may have changed the record since it was found.
            let key = entry.key().to_vec();
            match cursor.skip(dataset, 0)?.filter(|again| again.key() == key) {
                Some(again) => entry = again,
                None => return self.locks.release(dataset, &key).map(|()| None),
            }
        }
        let (len, is_regular) =
            (fill(area, entry, *lengths.start()), lengths.contains(&entry.data().len()));
        let status = if !is_regular {
            Status::SuccessWithWrongLength
        } else if has_duplicate(cursor, dataset, direction)? {
            Status::SuccessWithDuplicate
        } else {
            Status::Success
        };
        (self.position, self.has_just_read) = (Position::Read, true);
        Ok(Some((status, len)))
    }
}

fn has_duplicate(cursor: &Cursor, dataset: &Dataset, direction: Direction) -> isam::Result<bool> {
    match direction {
        Direction::Next => cursor.has_duplicate_after(dataset),
        Direction::Previous => cursor.has_duplicate_before(dataset),
    }
}

/// A record that is too long is cut, and one that is too short is filled up with spaces.
fn fill(area: &mut [u8], entry: Entry<'_>, shortest: usize) -> Length {
    let len = entry.data().len().min(area.len());
    area[..len].copy_from_slice(&entry.data()[..len]);
    area.iter_mut().take(shortest).skip(len).for_each(|byte| *byte = b' ');
    Length(len)
}
