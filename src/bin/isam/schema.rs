//! The options that describe a dataset's records and keys.

use clap::Args;
use isam::copybook::Encoding;
use isam::{AlternateKey, Key, RecordFormat, Schema};

use crate::columns::{Columns, KeyOptions};
use crate::content::Content;
use crate::copybook::CopybookArgs;
use crate::failure::{Failure, Result};
use crate::keys::{alternate_spec, key_spec, parse_alternate, parse_key};

const DEFAULT_MAX_LEN: usize = 1024;
const DEFAULT_MAX_ROW_LEN: usize = 1 << 20;

#[derive(Args)]
#[command(next_help_heading = "Schema")]
pub struct SchemaArgs {
    /// Every record has N bytes
    #[arg(long, value_name = "N", conflicts_with = "max")]
    fixed: Option<usize>,
    /// Records vary in length, up to N bytes [default: 1024]
    #[arg(long, value_name = "N")]
    max: Option<usize>,
    /// Where the key lies in the record: POS:LEN in bytes, POS counted from 1, or a field; join parts with +
    ///
    /// A part is POS:LEN or a name from the copybook, then [:TYPE][:desc]. Text types: bytes (the default), nocase, ebcdic-order.
    /// Numbers: int, uint, int-le, uint-le, packed, zoned, zoned-leading, zoned-separate,
    /// zoned-leading-separate.
    #[arg(long, value_name = "SPEC")]
    key: Option<String>,
    /// An alternate key: NAME=SPEC[,dups][,sparse[=BYTE]]; may be repeated
    ///
    /// With dups, records may share a value. With sparse, records whose value is all blanks, or all
    /// BYTE (two hexadecimal digits), are left out. The SPEC "supplied" takes its values from
    /// `isam put --alt-from`.
    #[arg(long, value_name = "NAME=SPEC")]
    alt: Vec<String>,
    #[command(flatten)]
    copybook: CopybookArgs,
}

impl SchemaArgs {
    /// The schema of a new dataset.
    pub fn build(&self) -> Result<Schema> {
        let content = self.copybook.content()?;
        let format = content
            .format(self.format())?
            .unwrap_or(RecordFormat::Variable { max: DEFAULT_MAX_LEN });
        let schema =
            Schema::new(format).with_key(self.key(&content)?.unwrap_or_else(Key::supplied));
        let schema = self.alternates(&content)?.into_iter().fold(schema, Schema::with_alternate);
        let schema = content.store_in(schema);
        schema.validate()?;
        Ok(schema)
    }

    /// Whether nothing says where values lie in a record, so that keys can only name columns.
    pub fn leaves_columns_open(&self) -> bool {
        let is_place = |spec: &str| parse_key(spec, &Content::default()).is_ok();
        !self.copybook.is_given() && !self.key.as_deref().is_some_and(is_place)
    }

    /// The schema of a new dataset of columns, as yet without them.
    pub fn for_columns(&self) -> Result<Schema> {
        if self.fixed.is_some() || self.copybook.content()?.encoding != Encoding::default() {
            return Err(Failure::bad_input(
                "without --copybook, rows are stored as UTF-8 of any length, and Windows-1252 and \
                 UTF-16 input is detected; leave out --fixed and --encoding",
            ));
        }
        Ok(Schema::variable(self.max.unwrap_or(DEFAULT_MAX_ROW_LEN)))
    }

    pub fn column_keys(&self) -> Result<KeyOptions<'_>> {
        KeyOptions::parse(self.key.as_deref(), &self.alt)
    }

    /// Options may repeat what an existing dataset says, or be left out, but may not contradict it.
    pub fn check_against(&self, actual: &Schema) -> Result {
        let content = Content::of(actual)?;
        self.copybook.check_against(&content)?;
        if let Some(columns) = Columns::of(actual)? {
            let agrees = self.format().is_none_or(|format| format == actual.format())
                && self.column_keys()?.agree_with(actual, &columns);
            let message = "the dataset exists with other keys or another record length, which \
                           `isam info` shows; leave out the schema options, or use a new name";
            return if agrees { Ok(()) } else { Err(Failure::bad_input(message)) };
        }
        let is_present = |given: &AlternateKey| {
            actual.alternate(given.name()).is_some_and(|own| {
                own.key() == given.key()
                    && own.allows_duplicates() == given.allows_duplicates()
                    && own.sparse_byte() == given.sparse_byte()
            })
        };
        if let Some(other) = self.alternates(&content)?.iter().find(|given| !is_present(given)) {
            return Err(Failure::bad_input(format_args!(
                "the dataset exists without the alternate key {}; \
                 `isam info` lists its keys, and `isam add-key` adds one",
                alternate_spec(other)
            )));
        }
        if self.format().is_none_or(|format| format == actual.format())
            && self.key(&content)?.is_none_or(|key| key == *actual.key())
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

    fn key(&self, content: &Content) -> Result<Option<Key>> {
        self.key.as_deref().map(|spec| parse_key(spec, content)).transpose()
    }

    fn alternates(&self, content: &Content) -> Result<Vec<AlternateKey>> {
        self.alt.iter().map(|text| parse_alternate(text, content)).collect()
    }
}

pub fn describe_format(format: RecordFormat) -> String {
    match format {
        RecordFormat::Fixed(len) => format!("fixed, {len} bytes"),
        _ => format!("variable, up to {} bytes", format.max_len()),
    }
}

pub fn pad(mut record: Vec<u8>, len: usize, encoding: Encoding) -> Vec<u8> {
    record.resize(record.len().max(len), encoding.blank());
    record
}

/// The length to which a short line of text is padded with blanks.
pub fn padded_len(schema: &Schema) -> usize {
    match schema.format() {
        RecordFormat::Fixed(len) => len,
        _ => {
            // A record may end before a sparse key does.
            let dense = schema.alternates().iter().filter(|key| key.sparse_byte().is_none());
            let parts = dense.map(AlternateKey::key).chain([schema.key()]).flat_map(Key::parts);
            parts.map(|part| part.offset() + part.len()).max().unwrap_or(0)
        }
    }
}
