//! COBOL record layouts, and the values of their fields.

mod error;
mod field;
mod item;
mod layout;
mod names;
mod stored;

pub use error::{Error, ErrorKind, Result};
pub use field::{Field, Usage, VariableTable};
pub use layout::Layout;
