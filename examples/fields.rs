//! Prints the fields of the fixed-length records in a file, and checks that they load back.
//!
//! Usage: `fields COPYBOOK FILE ibm|gnucobol`

use std::error::Error;
use std::{env, fs};

use isam::copybook::{Codec, Encoding, Layout, NoBooks, Overpunch};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let (copybook, file, overpunch) = match &arguments[..] {
        [copybook, file, style] if style == "ibm" => (copybook, file, Overpunch::Ibm),
        [copybook, file, style] if style == "gnucobol" => (copybook, file, Overpunch::GnuCobol),
        _ => return Err("usage: fields COPYBOOK FILE ibm|gnucobol".into()),
    };
    let layout = Layout::parse(fs::File::open(copybook)?, &NoBooks)?;
    let codec = Codec::new(layout, Encoding::Utf8).with_overpunch(overpunch);

    for record in fs::read(file)?.chunks(codec.layout().max_len()) {
        for (field, value) in codec.layout().fields().iter().zip(codec.decode(record)) {
            println!("{}={value}", field.name());
        }
        if let Some(loss) = codec.loss(record) {
            return Err(format!("the record would not load back as it is: {loss}").into());
        }
    }
    Ok(())
}
