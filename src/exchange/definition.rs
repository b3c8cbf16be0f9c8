//! A dataset's records and keys, as a person defines them.

use super::columns::{Columns, KeyDefinitions};
use super::content::Content;
use super::description::describe_format;
use super::error::{Error, Result};
use super::keys::spec::{self, alternate_spec, key_spec};
use crate::copybook::{Codec, Encoding, Layout, Overpunch};
use crate::{AlternateKey, Key, RecordFormat, Schema};

const DEFAULT_MAX_LEN: usize = 1024;
const DEFAULT_MAX_ROW_LEN: usize = 1 << 20;

/// What a person says about a dataset's records and keys. All of it is optional.
///
/// ```
/// use isam::exchange::Definition;
///
/// let schema = Definition::new().key("1:6+7:4:packed:desc").alternate("bin=11:3,dups").schema()?;
/// assert_eq!(schema.key().fixed_len(), Some(10));
/// # Ok::<(), isam::exchange::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Definition {
    format: Option<RecordFormat>,
    key: Option<String>,
    alternates: Vec<String>,
    layout: Option<Layout>,
    encoding: Option<Encoding>,
    overpunch: Option<Overpunch>,
}

impl Definition {
    /// A definition that says nothing, and so agrees with every dataset.
    pub fn new() -> Self {
        Self::default()
    }

    /// The records' lengths. The default is the layout's, or up to 1 MiB for columns, or else up to
    /// 1,024 bytes.
    pub fn record_format(self, format: RecordFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The primary key: parts joined by `+`. A part is `POS:LEN` counted from 1, or a field of the
    /// layout, and then `[:TYPE][:desc]`. In a dataset of columns it is a column's name.
    pub fn key(self, spec: impl Into<String>) -> Self {
        Self { key: Some(spec.into()), ..self }
    }

    /// Adds an alternate key: `NAME=SPEC[,dups][,sparse[=BYTE]]`, with `SPEC` as for [`Self::key`].
    pub fn alternate(mut self, spec: impl Into<String>) -> Self {
        self.alternates.push(spec.into());
        self
    }

    /// The records' fields.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// The encoding of the records' text. The default is UTF-8.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding: Some(encoding), ..self }
    }

    /// How the layout's fields write a sign over an ASCII digit.
    pub fn overpunch(self, overpunch: Overpunch) -> Self {
        Self { overpunch: Some(overpunch), ..self }
    }

    /// The schema of a new dataset. Only a [`Load`](super::Load) makes one of columns, since its
    /// input names them.
    ///
    /// # Errors
    ///
    /// If a key is misspelled, or the keys, the layout and the record format do not fit each other.
    pub fn schema(&self) -> Result<Schema> {
        let encoding = self.encoding.unwrap_or_default();
        let codec = self.layout.clone().map(|layout| self.signed(Codec::new(layout, encoding)));
        let content = Content { encoding, codec };
        let format =
            content.format(self.format)?.unwrap_or(RecordFormat::Variable { max: DEFAULT_MAX_LEN });
        let key = self.parsed_key(&content)?.unwrap_or_else(Key::supplied);
        let alternates = self.parsed_alternates(&content)?.into_iter();
        let schema = alternates.fold(Schema::new(format).with_key(key), Schema::with_alternate);
        let schema = content.store_in(schema);
        schema.validate()?;
        Ok(schema)
    }

    /// Whether nothing says where values lie in a record, so that keys can only name columns.
    pub(super) fn leaves_columns_open(&self) -> bool {
        let is_location = |spec: &str| spec::parse_key(spec, &Content::default()).is_ok();
        self.layout.is_none() && !self.key.as_deref().is_some_and(is_location)
    }

    /// The schema of a new dataset of columns, as yet without them.
    pub(super) fn for_columns(&self) -> Result<Schema> {
        if matches!(self.format, Some(RecordFormat::Fixed(_)))
            || self.encoding.unwrap_or_default() != Encoding::default()
        {
            return Err(Error::invalid(
                "without --copybook, rows are stored as UTF-8 of any length, and Windows-1252 and \
                 UTF-16 input is detected; leave out --fixed and --encoding",
            ));
        }
        Ok(Schema::variable(self.format.map_or(DEFAULT_MAX_ROW_LEN, |format| format.max_len())))
    }

    pub(super) fn column_keys(&self) -> Result<KeyDefinitions<'_>> {
        KeyDefinitions::parse(self.key.as_deref(), &self.alternates)
    }

    /// Options may repeat what an existing dataset says, or be left out, but may not contradict it.
    pub(super) fn check_against(&self, actual: &Schema) -> Result {
        let content = Content::of(actual)?;
        self.check_content(&content)?;
        if let Some(columns) = Columns::of(actual)? {
            let agrees = self.format.is_none_or(|format| format == actual.format())
                && self.column_keys()?.agree_with(actual, &columns);
            let message = "the dataset exists with other keys or another record length, which \
                           `isam info` shows; leave out the schema options, or use a new name";
            return if agrees { Ok(()) } else { Err(Error::invalid(message)) };
        }
        let is_present = |given: &AlternateKey| {
            actual.alternate(given.name()).is_some_and(|own| {
                own.key() == given.key()
                    && own.allows_duplicates() == given.allows_duplicates()
                    && own.sparse_byte() == given.sparse_byte()
            })
        };
        if let Some(other) =
            self.parsed_alternates(&content)?.iter().find(|given| !is_present(given))
        {
            return Err(Error::invalid(format_args!(
                "the dataset exists without the alternate key {}; \
                 `isam info` lists its keys, and `isam add-key` adds one",
                alternate_spec(other)
            )));
        }
        if self.format.is_none_or(|format| format == actual.format())
            && self.parsed_key(&content)?.is_none_or(|key| key == *actual.key())
        {
            return Ok(());
        }
        Err(Error::invalid(format_args!(
            "the dataset exists with another schema (records: {}; key: {}); \
             leave out the schema options, or use a new name",
            describe_format(actual.format()),
            key_spec(actual.key()).as_deref().unwrap_or("outside the record"),
        )))
    }

    fn check_content(&self, actual: &Content) -> Result {
        let stored = actual.codec.as_ref();
        let difference = if self.encoding.is_some_and(|given| given != actual.encoding) {
            format!("the encoding {}; leave out --encoding", actual.encoding)
        } else if self.layout.as_ref().is_some_and(|given| Some(given) != stored.map(Codec::layout))
        {
            let which = if stored.is_some() { "another" } else { "no" };
            format!("{which} layout; leave out --copybook")
        } else if stored.is_some_and(|codec| self.signed(codec.clone()) != *codec) {
            "another style of signs; leave out --overpunch".into()
        } else {
            return Ok(());
        };
        Err(Error::invalid(format_args!("the dataset exists with {difference}, or use a new name")))
    }

    fn signed(&self, codec: Codec) -> Codec {
        self.overpunch.into_iter().fold(codec, Codec::with_overpunch)
    }

    fn parsed_key(&self, content: &Content) -> Result<Option<Key>> {
        self.key.as_deref().map(|spec| spec::parse_key(spec, content)).transpose()
    }

    fn parsed_alternates(&self, content: &Content) -> Result<Vec<AlternateKey>> {
        self.alternates.iter().map(|text| spec::parse_alternate(text, content)).collect()
    }
}

/// Reads an alternate key for [`Dataset::add_key`](crate::Dataset::add_key), spelled as for
/// [`Definition::alternate`]. It may name the fields of the layout in `schema`.
///
/// # Errors
///
/// If the key is misspelled, or `schema` is that of a dataset of columns.
pub fn parse_alternate(spec: &str, schema: &Schema) -> Result<AlternateKey> {
    if Columns::of(schema)?.is_some() {
        return Err(Error::invalid(
            "keys by column are chosen when a dataset is made: load the output of \
             `isam scan --format csv` into a new dataset, with --alt",
        ));
    }
    spec::parse_alternate(spec, &Content::of(schema)?)
}
