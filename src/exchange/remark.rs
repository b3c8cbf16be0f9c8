//! What the user should hear of, though it stops nothing.

use std::fmt;
use std::sync::Arc;

use crate::Notice;

/// Something that the user should hear of, though it is no failure. It displays as a whole message.
#[derive(Debug)]
#[non_exhaustive]
pub enum Remark {
    /// The engine mended the dataset that a load opened.
    Dataset(Notice),
    /// Something in the input was skipped or guessed, such as a title or a code page.
    Input(String),
    /// The output does not hold all that the records do.
    Output(String),
    /// A failed load could not remove the dataset that it had created.
    NotRemoved(crate::Error),
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dataset(notice) => notice.fmt(f),
            Self::Input(message) | Self::Output(message) => f.write_str(message),
            Self::NotRemoved(error) => write!(f, "the new dataset could not be removed: {error}"),
        }
    }
}

#[derive(Clone)]
pub struct Listener(Arc<dyn Fn(Remark) + Send + Sync>);

impl Listener {
    pub fn new(listen: impl Fn(Remark) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listen))
    }

    pub fn tell(&self, remark: Remark) {
        (self.0)(remark);
    }
}

impl Default for Listener {
    fn default() -> Self {
        Self::new(drop)
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").finish_non_exhaustive()
    }
}

/// "1 record", "2 records".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
