//! The options that describe a dataset's records and keys.

use clap::Args;
use isam::{Key, KeyPart, RecordFormat, Schema};

use crate::failure::{Failure, Result};

const DEFAULT_MAX_LEN: usize = 1024;

#[derive(Args)]
#[command(next_help_heading = "Schema")]
pub struct SchemaArgs {
    /// Every record has N bytes
    #[arg(long, value_name = "N", conflicts_with = "max")]
    fixed: Option<usize>,
    /// Records vary in length, up to N bytes [default: 1024]
    #[arg(long, value_name = "N")]
    max: Option<usize>,
    /// Where the key lies in the record: POS:LEN in bytes, POS counted from 1; join parts with +
    #[arg(long, value_name = "SPEC")]
    key: Option<String>,
}

impl SchemaArgs {
    /// The schema of a new dataset.
    pub fn build(&self) -> Result<Schema> {
        let format = self.format().unwrap_or(RecordFormat::Variable { max: DEFAULT_MAX_LEN });
        let schema = Schema::new(format).with_key(self.key()?.unwrap_or_else(Key::supplied));
        schema.validate()?;
        Ok(schema)
    }

    /// Options may repeat what an existing dataset says, or be left out, but may not contradict it.
    pub fn check_against(&self, actual: &Schema) -> Result {
        if self.format().is_none_or(|format| format == actual.format())
            && self.key()?.is_none_or(|key| key == *actual.key())
        {
            return Ok(());
        }
        Err(Failure::bad_input(format_args!(
            "the dataset exists with another schema (records: {}; key: {}); \
             leave out the schema options, or use a new name",
            describe_format(actual.format()),
            key_spec(actual.key()).as_deref().unwrap_or("outside the record"),
        )))
    }

    fn format(&self) -> Option<RecordFormat> {
        let variable = self.max.map(|max| RecordFormat::Variable { max });
        self.fixed.map(RecordFormat::Fixed).or(variable)
    }

    fn key(&self) -> Result<Option<Key>> {
        self.key.as_deref().map(parse_key).transpose()
    }
}

fn parse_key(spec: &str) -> Result<Key> {
    let parts: Option<Vec<_>> = spec.split('+').map(parse_part).collect();
    parts.map(Key::from_parts).ok_or_else(|| {
        Failure::bad_input(format_args!(
            "the key {spec:?} is not POS:LEN with POS counted from 1, such as 1:16 or 9:4+1:8"
        ))
    })
}

fn parse_part(part: &str) -> Option<KeyPart> {
    let number = |text: &str| text.trim().parse::<u32>().ok().map(|number| number as usize);
    let (position, len) = part.split_once(':')?;
    Some(KeyPart::new(number(position)?.checked_sub(1)?, number(len)?))
}

/// The key as `--key` spells it, or `None` if it lies outside the record.
pub fn key_spec(key: &Key) -> Option<String> {
    let spell = |part: &KeyPart| format!("{}:{}", part.offset() + 1, part.len());
    let parts: Vec<_> = key.parts().iter().map(spell).collect();
    (!parts.is_empty()).then(|| parts.join("+"))
}

pub fn describe_format(format: RecordFormat) -> String {
    match format {
        RecordFormat::Fixed(len) => format!("fixed, {len} bytes"),
        _ => format!("variable, up to {} bytes", format.max_len()),
    }
}

/// The length to which a short line of text is padded with blanks.
pub fn padded_len(schema: &Schema) -> usize {
    match schema.format() {
        RecordFormat::Fixed(len) => len,
        _ => schema.key().parts().iter().map(|part| part.offset() + part.len()).max().unwrap_or(0),
    }
}
