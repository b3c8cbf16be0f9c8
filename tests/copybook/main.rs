//! Record layouts and field values.

mod copying;
mod layouts;
mod parsing;
mod source;
mod values;
