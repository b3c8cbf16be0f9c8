//! The file constant: `DECLARE`, `OPEN` and `CLOSE`.

use std::fmt;

use super::attributes::Merged;
use super::opening::{Opening, Statement};
use super::{Attribute, Error, OnCode, Result};
use crate::{Dataset, Options};

/// A declared file, which can be opened and closed any number of times.
///
/// Dropping it closes it, but only [`close`](Self::close) can report a failure.
pub struct IndexedFile {
    name: String,
    declared: Vec<Attribute>,
    options: Options,
    opening: Option<Opening>,
}

impl IndexedFile {
    /// `DECLARE name FILE RECORD KEYED ENVIRONMENT(INDEXED) attributes`.
    ///
    /// Conflicts among the attributes are raised by [`open`](Self::open).
    pub fn declare(
        name: impl Into<String>,
        attributes: impl IntoIterator<Item = Attribute>,
    ) -> Self {
        Self {
            name: name.into(),
            declared: attributes.into_iter().collect(),
            options: Options::new(),
            opening: None,
        }
    }

    /// Sets the engine's options, such as durability and the wait for a lock, for later openings.
    /// `INPUT` always opens read-only.
    #[must_use]
    pub fn with_options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// `OPEN FILE(f) attributes`. They add to the declared ones until the file is closed.
    ///
    /// As in PL/I, this does nothing to a file that is already open.
    ///
    /// # Errors
    ///
    /// A [condition](crate::record_io::Condition): `UNDEFINEDFILE` for conflicting attributes or a missing dataset;
    /// `ERROR` if the engine fails.
    pub fn open(&mut self, attributes: impl IntoIterator<Item = Attribute>) -> Result<()> {
        if self.opening.is_none() {
            let all: Vec<_> = self.declared.iter().cloned().chain(attributes).collect();
            let opening = Merged::new(&self.name, &all)
                .and_then(|merged| Opening::new(&merged, &self.options).map_err(Error::from_engine))
                .map_err(|raised| raised.in_file(&self.name))?;
            self.opening = Some(opening);
        }
        Ok(())
    }

    /// `CLOSE FILE(f)`. Every change is on disk when it succeeds.
    ///
    /// The file ends up closed even if this fails. Closing a closed file does nothing.
    ///
    /// # Errors
    ///
    /// A [condition](crate::record_io::Condition): `ERROR` if the changes cannot be put on disk, or that of a
    /// located record which is refused.
    pub fn close(&mut self) -> Result<()> {
        let closed = self.opening.take().map_or(Ok(()), Opening::close);
        closed.map_err(|raised| raised.in_file(&self.name))
    }

    /// The dataset while the file is open, for what PL/I has no statement for, such as
    /// [`Dataset::sync`] and [`Dataset::take_notices`].
    pub fn dataset(&self) -> Option<&Dataset> {
        self.opening.as_ref().map(|opening| &opening.dataset)
    }

    /// The whole key of the last record read, such as the one that a `GENKEY` prefix found.
    pub fn current_key(&self) -> Option<&[u8]> {
        self.opening.as_ref()?.current_key()
    }

    /// Runs `body` if the file is open for `statement`, and names the file in what it raises.
    #[inline(always)]
    pub(super) fn execute<'a, T>(
        &'a mut self,
        statement: Statement,
        body: impl FnOnce(&'a mut Opening) -> Result<T>,
    ) -> Result<T> {
        match &mut self.opening {
            Some(opening) => opening.permit(statement).and_then(|()| body(opening)),
            None => {
                Err(Error::new(OnCode::NotOpenForStatement, "the file is closed; OPEN it first"))
            }
        }
        .map_err(|raised| raised.in_file(&self.name))
    }
}

impl Drop for IndexedFile {
    fn drop(&mut self) {
        // A panic may have left a LOCATE buffer half filled, so it is not written then.
        if !std::thread::panicking() {
            let _ = self.close();
        }
    }
}

impl fmt::Debug for IndexedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexedFile")
            .field("name", &self.name)
            .field("declared", &self.declared)
            .field("open", &self.opening.is_some())
            .finish_non_exhaustive()
    }
}
