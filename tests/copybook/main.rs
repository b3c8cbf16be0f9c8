//! Record layouts and field values.

mod values;
