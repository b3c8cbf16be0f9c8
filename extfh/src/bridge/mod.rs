//! The C boundary.
//!
//! libcob's bridge describes a file by an FCD, which leaves out much: `DEPENDING ON`, the name as
//! it is at each `OPEN`, `WITH LOCK ON MULTIPLE RECORDS`. So the handler uses the FCD for the
//! statement alone, and reads the rest from libcob's own description of the file.

mod entry_points;
mod fcd;
mod file;
mod libcob;
mod statements;
