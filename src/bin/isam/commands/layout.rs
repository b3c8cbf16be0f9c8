//! A layout's fields, as `info` shows them.

use isam::ZonedSign;
use isam::copybook::{Field, FloatForm, Layout, Tables, Usage};
use serde_json::{Value, json};

/// A fixed-point number's digits, scale and whether it has a sign.
type Precision = (u32, i32, bool);

fn kind(field: &Field) -> (&'static str, Option<Precision>) {
    match field.usage() {
        Usage::Zoned { digits, scale, sign } => {
            let name = match sign {
                None | Some(ZonedSign::Trailing) => "zoned",
                Some(ZonedSign::Leading) => "zoned-leading",
                Some(ZonedSign::TrailingSeparate) => "zoned-separate",
                Some(ZonedSign::LeadingSeparate) => "zoned-leading-separate",
            };
            (name, Some((digits, scale, sign.is_some())))
        }
        Usage::Packed { digits, scale, signed } => ("packed", Some((digits, scale, signed))),
        Usage::Binary { digits, scale, signed, native } => {
            (if native { "native-binary" } else { "binary" }, Some((digits, scale, signed)))
        }
        Usage::Float | Usage::Double => ("float", None),
        Usage::Edited => ("edited", None),
        Usage::UnsignedPacked { digits, scale } => {
            ("unsigned-packed", Some((digits, scale, false)))
        }
        Usage::National { .. } => ("national", None),
        Usage::DoubleByte => ("double-byte", None),
        Usage::Utf8 => ("utf-8", None),
        Usage::Opaque => ("bytes", None),
        _ => ("text", None),
    }
}

pub fn as_json(layout: &Layout) -> Value {
    let describe = |field: &Field| {
        let (name, precision) = kind(field);
        json!({
            "name": field.name(),
            "position": field.offset() + 1,
            "bytes": field.len(),
            "type": name,
            "digits": precision.map(|(digits, ..)| digits),
            "scale": precision.map(|(_, scale, _)| scale),
            "signed": precision.map(|(.., signed)| signed),
            "redefines": field.redefines(),
            "moves": field.moves(),
        })
    };
    layout.fields().iter().map(describe).collect()
}

/// What was stated beside the copybook, as the options spell it.
pub fn options(layout: &Layout) -> Vec<(&'static str, String)> {
    let floats = layout.floats().map(|form| match form {
        FloatForm::Hexadecimal => "hex",
        FloatForm::IeeeBigEndian => "ieee-big",
        FloatForm::IeeeLittleEndian => "ieee-little",
        _ => "ieee",
    });
    let tables = (layout.tables() == Tables::Full).then(|| ("tables", "full".into()));
    layout
        .views()
        .map(|rule| ("view", rule))
        .chain(floats.map(|form| ("float", form.into())))
        .chain(tables)
        .collect()
}

pub fn as_table(layout: &Layout) -> String {
    let width = layout.fields().iter().map(|field| field.name().len()).fold(5, usize::max);
    let mut table = format!("\n{:width$}  position  bytes  type", "field");
    for field in layout.fields() {
        let (name, position, len) = (field.name(), field.offset() + 1, field.len());
        let (kind, precision) = kind(field);
        table += &format!("\n{name:width$}  {position:8}  {len:5}  {kind}");
        if let Some((digits, scale, signed)) = precision {
            table += &format!(", {digits} digits");
            table.extend((scale != 0).then(|| format!(", scale {scale}")));
            table.extend(signed.then_some(", signed"));
        }
        table.extend(field.redefines().then_some(", redefines"));
        table.extend(field.moves().then_some(", moves"));
    }
    table
}
