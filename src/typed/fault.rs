//! The error that serde's traits pass around.

use std::fmt::{self, Display};

/// Boxed, so that a result is no larger than its value.
#[derive(Debug)]
pub(super) struct Fault(Box<Box<str>>);

impl Fault {
    #[cold]
    pub fn new(message: impl Display) -> Self {
        Self(Box::new(message.to_string().into()))
    }

    #[cold]
    pub fn in_field(self, name: &str) -> Self {
        Self::new(format_args!("field {name}: {self}"))
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Fault {}

impl serde::ser::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }
}

impl serde::de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }
}
