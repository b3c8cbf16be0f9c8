//! A dataset's records and keys, as a person defines them.

use super::columns::{self, KeyDefinitions};
use super::content::Content;
use super::description::describe_format;
use super::error::{Error, Result};
use super::keys::spec::{self, alternate_spec, key_spec};
use super::{numbering, structs};
use crate::copybook::{Codec, Encoding, FloatForm, Layout, Overpunch, Tables};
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
    is_numbered: bool,
    views: Vec<String>,
    floats: Option<FloatForm>,
    tables: Option<Tables>,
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
    /// layout, and then `[:TYPE][:desc]`. In a dataset of columns it is `COLUMN[:number]`.
    pub fn key(self, spec: impl Into<String>) -> Self {
        Self { key: Some(spec.into()), ..self }
    }

    /// In place of a key, each record gets a number: from 1 in the order of the input, and in later
    /// loads from the highest. The key is that number in eight bytes, big-endian.
    pub fn numbered(self) -> Self {
        Self { is_numbered: true, ..self }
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

    /// Adds a rule for the layout's record types: see [`Layout::with_view`].
    pub fn view(mut self, rule: impl Into<String>) -> Self {
        self.views.push(rule.into());
        self
    }

    /// See [`Layout::with_floats`].
    pub fn floats(self, form: FloatForm) -> Self {
        Self { floats: Some(form), ..self }
    }

    /// See [`Layout::with_tables`].
    pub fn tables(self, tables: Tables) -> Self {
        Self { tables: Some(tables), ..self }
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
        let codec = self
            .with_options(self.layout.clone())?
            .map(|layout| self.signed(Codec::new(layout, encoding)));
        let content = Content { encoding, codec };
        let format =
            content.format(self.format)?.unwrap_or(RecordFormat::Variable { max: DEFAULT_MAX_LEN });
        let key = self.parsed_key(&content)?.unwrap_or_else(Key::supplied);
        let alternates = self.parsed_alternates(&content)?.into_iter();
        let schema = alternates.fold(Schema::new(format).with_key(key), Schema::with_alternate);
        let schema = self.with_numbering(content.store_in(schema))?;
        schema.validate()?;
        Ok(schema)
    }

    /// The same for records of this format, if none was chosen.
    pub(super) fn schema_or(&self, format: RecordFormat) -> Result<Schema> {
        Self { format: self.format.or(Some(format)), ..self.clone() }.schema()
    }

    pub(super) fn without_keys(&self) -> Self {
        Self { key: None, alternates: Vec::new(), ..self.clone() }
    }

    pub(super) fn has_key(&self) -> bool {
        self.key.is_some() || self.is_numbered
    }

    fn with_numbering(&self, schema: Schema) -> Result<Schema> {
        match (self.is_numbered, &self.key) {
            (true, Some(_)) => Err(Error::invalid(
                "the key is either --key or --numbered; make the other an --alt",
            )),
            (true, None) => Ok(numbering::numbered(schema)),
            (false, _) => Ok(schema),
        }
    }

    /// The layout with what is said beside it.
    fn with_options(&self, layout: Option<Layout>) -> Result<Option<Layout>> {
        let Some(layout) = layout else {
            let has_options =
                !self.views.is_empty() || self.floats.is_some() || self.tables.is_some();
            return if has_options {
                Err(Error::invalid("--view, --float and --tables need --copybook"))
            } else {
                Ok(None)
            };
        };
        let layout = self.floats.into_iter().fold(layout, Layout::with_floats);
        let layout = self.tables.into_iter().fold(layout, Layout::with_tables);
        Ok(Some(self.views.iter().try_fold(layout, |layout, rule| layout.with_view(rule))?))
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
        if !self.has_key() {
            return Err(Error::invalid(
                "a new dataset needs --key with the name of a column, such as id, or --numbered",
            ));
        }
        self.with_options(None)?;
        self.with_numbering(Schema::variable(
            self.format.map_or(DEFAULT_MAX_ROW_LEN, |format| format.max_len()),
        ))
    }

    pub(super) fn column_keys(&self) -> Result<KeyDefinitions<'_>> {
        KeyDefinitions::parse(self.key.as_deref(), &self.alternates)
    }

    /// Options may repeat what an existing dataset says, or be left out, but may not contradict it.
    pub(super) fn check_against(&self, actual: &Schema) -> Result {
        let content = Content::of(actual)?;
        self.check_content(&content)?;
        if self.is_numbered && !numbering::is_numbered(actual) {
            return Err(Error::invalid(
                "the dataset exists with a key of its own; leave out --numbered, or use a new name",
            ));
        }
        if let Some(columns) = columns::of(actual)? {
            let agrees = self.format.is_none_or(|format| format == actual.format())
                && self.column_keys()?.agree_with(actual, columns);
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
        let layout = stored.map(Codec::layout);
        let given = self.with_options(self.layout.as_ref().or(layout).cloned())?;
        let difference = if self.encoding.is_some_and(|given| given != actual.encoding) {
            format!("the encoding {}; leave out --encoding", actual.encoding)
        } else if self
            .layout
            .as_ref()
            .is_some_and(|given| !layout.is_some_and(|own| given.has_entries_of(own)))
        {
            let which = if stored.is_some() { "another" } else { "no" };
            format!("{which} layout; leave out --copybook")
        } else if given
            .zip(layout)
            .is_some_and(|(given, own)| !given.has_options_of(own, actual.encoding))
        {
            "other views, floats or tables, which `isam info` shows; leave out --view, --float and --tables".into()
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
/// [`Definition::alternate`]. It may name the fields or the columns of `schema`.
///
/// # Errors
///
/// If the key is misspelled, or names what `schema` lacks.
pub fn parse_alternate(spec: &str, schema: &Schema) -> Result<AlternateKey> {
    match (columns::of(schema)?, structs::of(schema)) {
        (Some(columns), _) => KeyDefinitions::added(spec, columns),
        (_, Some(structure)) => structs::parse_alternate(spec, structure),
        _ => spec::parse_alternate(spec, &Content::of(schema)?),
    }
}
