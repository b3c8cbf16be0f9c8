//! Lists a copybook's fields: `cargo run --example layout -- tests/copybook/samples/order.cpy`.

use std::error::Error;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use isam::copybook::{Folder, Layout};

fn main() -> Result<(), Box<dyn Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("name a copybook")?);
    let layout = Layout::parse(File::open(&path)?, &Folder::new(path.with_file_name("")))?;
    let mut out = io::stdout().lock();
    writeln!(out, "{} bytes", layout.max_len())?;
    for field in layout.fields() {
        writeln!(out, "{} {} {} {:?}", field.name(), field.offset(), field.len(), field.usage())?;
    }
    Ok(())
}
