//! COBOL record layouts, and the values of their fields.

mod assembly;
mod books;
mod codec;
mod decimal;
mod encoding;
mod error;
mod field;
mod fixed_point;
mod floating_point;
mod item;
mod layout;
mod names;
mod parse;
mod stored;
mod value;

pub use books::{Books, Folder, NoBooks};
pub use codec::Codec;
pub use encoding::Encoding;
pub use error::{Error, ErrorKind, Result};
pub use field::{Field, Usage, VariableTable};
pub use layout::Layout;
pub use value::{Overpunch, Value};
