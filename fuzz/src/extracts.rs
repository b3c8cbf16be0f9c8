//! Records in every framing under a layout, and the syntax of keys and of their values.

use isam::Schema;
use isam::copybook::{Layout, NoBooks};
use isam::exchange::{
    Definition, Descriptors, Format, KeyNotation, KeySyntax, Load, Print, parse_alternate,
};

use crate::formats::loaded_however_it_arrives;

const KINDS: &[u8] = include_bytes!("../../tests/copybook/samples/kinds.cpy");
const KEYED: &[u8] =
    b"01 R. 05 K. 10 A PIC S9(4) COMP. 10 B PIC X(3). 05 P PIC S9V9 COMP-3. 05 T PIC 9 OCCURS 2.";

fn with_layout(text: &[u8]) -> Definition {
    Definition::new().layout(Layout::parse(text, &NoBooks).unwrap())
}

pub fn records(options: u8, input: &[u8]) {
    use Descriptors::{Exclusive, Ibm, Little, LittleExclusive};
    use Format::{Csv, Fixed, Jsonl, Lines, Rdw, Table, Vb};
    let choice = |shift: u8| usize::from(options >> shift & 3);
    let load = Load::new([Lines, Fixed, Rdw, Vb][choice(0)])
        .descriptors([Ibm, Little, Exclusive, LittleExclusive][choice(2)])
        .skip_head(choice(4) as u64)
        .skip_tail(choice(6) as u64)
        .definition(with_layout(KINDS).view("STOCK:KIND=S").numbered());
    let Some(contents) = loaded_however_it_arrives(&load, input) else { return };
    for format in [Csv, Jsonl, Table] {
        let mut printer = Print::new(format).start(&contents.schema, Vec::new()).unwrap();
        contents.records.iter().for_each(|(key, record)| printer.record(key, record).unwrap());
    }
}

/// The lines are a key, an alternate key, and values of both.
pub fn keys(text: &str) {
    let mut lines = text.split('\n');
    let (key, alternate) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let by_column = Load::new(Format::Csv).definition(Definition::new().key(key));
    let of_columns = loaded_however_it_arrives(&by_column, b"id,n\n1,2.5\n").map(|it| it.schema);
    for schema in [Definition::new(), with_layout(KEYED)]
        .map(|it| it.key(key).schema().ok())
        .into_iter()
        .chain([of_columns])
        .flatten()
    {
        let added = parse_alternate(alternate, &schema).map(|it| schema.clone().with_alternate(it));
        let schema = added.ok().filter(|it| it.validate().is_ok()).unwrap_or(schema);
        lines.clone().for_each(|typed| check_value(&schema, typed));
    }
}

fn check_value(schema: &Schema, typed: &str) {
    let alternates = schema
        .alternates()
        .iter()
        .map(|it| KeyNotation::alternate(schema, it.name(), KeySyntax::Text));
    for notation in
        alternates.chain([KeyNotation::primary(schema, KeySyntax::Text)]).map(Result::unwrap)
    {
        for bytes in [notation.whole(typed), notation.bound(typed), notation.prefix(typed)]
            .into_iter()
            .flatten()
        {
            notation.show(&bytes);
        }
        notation.show(typed.as_bytes());
    }
}
