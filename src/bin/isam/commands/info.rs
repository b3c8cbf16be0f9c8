//! `info`.

use clap::Args;
use indicatif::HumanBytes;
use isam::copybook::Encoding;
use isam::{RecordFormat, Schema, View};
use serde_json::{Value, json};

use super::layout;
use crate::columns::Columns;
use crate::content::Content;
use crate::failure::Result;
use crate::formats::print;
use crate::keys::{alternate_spec, key_spec};
use crate::schema::describe_format;
use crate::target::Target;

/// Show a dataset's schema, record count and sizes
#[derive(Args)]
#[command(after_help = "\
Example:
  isam info parts --json")]
pub struct Info {
    #[command(flatten)]
    target: Target,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Info {
    pub fn run(self) -> Result {
        self.target.read(|dataset| {
            let (info, view) = (dataset.info()?, dataset.snapshot()?);
            let content = Content::of(view.schema())?;
            if self.json {
                print(format_args!("{:#}", as_json(&info, &view, &content)?))
            } else {
                print(as_table(&info, view.schema(), &content)?)?;
                content.codec.map_or(Ok(()), |codec| print(layout::as_table(codec.layout())))
            }
        })
    }
}

fn as_json(info: &isam::Info, view: &View, content: &Content) -> Result<Value> {
    let schema = view.schema();
    let columns = Columns::of(schema)?;
    let mut alternates = Vec::new();
    for alternate in schema.alternates() {
        alternates.push(json!({
            "name": alternate.name(),
            "key": column_spec(&columns, Some(alternate.name())).or(key_spec(alternate.key())),
            "duplicates": alternate.allows_duplicates(),
            "sparse_byte": alternate.sparse_byte(),
            "records": view.by(alternate.name())?.len(),
        }));
    }
    let is_fixed = matches!(schema.format(), RecordFormat::Fixed(_));
    Ok(json!({
        "records": info.records,
        "record_format": if is_fixed { "fixed" } else { "variable" },
        "max_record_bytes": schema.format().max_len(),
        "key": column_spec(&columns, None).or(key_spec(schema.key())),
        "columns": columns.as_ref().map(Columns::names),
        "alternate_keys": alternates,
        "encoding": content.encoding.to_string(),
        "fields": content.codec.as_ref().map(|codec| layout::as_json(codec.layout())),
        "data_bytes": info.data_bytes,
        "index_bytes": info.index_bytes,
        "dead_bytes": info.dead_bytes,
        "format_version": info.format_version,
    }))
}

fn column_spec(columns: &Option<Columns>, alternate: Option<&str>) -> Option<String> {
    Some(columns.as_ref()?.key(alternate)?.to_string())
}

fn as_table(info: &isam::Info, schema: &Schema, content: &Content) -> Result<String> {
    let columns = Columns::of(schema)?;
    let key = column_spec(&columns, None).or(key_spec(schema.key()));
    let size = |bytes| match bytes {
        0..1024 => format!("{bytes}"),
        _ => format!("{bytes} ({})", HumanBytes(bytes)),
    };
    let mut rows = vec![
        ("records", info.records.to_string()),
        ("record format", describe_format(schema.format())),
        ("key", key.unwrap_or_else(|| "outside the record".into())),
    ];
    for key in schema.alternates() {
        let dups = if key.allows_duplicates() { ",dups" } else { "" };
        let spec = column_spec(&columns, Some(key.name()))
            .map(|spec| format!("{}={spec}{dups}", key.name()));
        rows.push(("alternate key", spec.unwrap_or_else(|| alternate_spec(key))));
    }
    rows.extend(columns.map(|columns| ("columns", columns.names().join(", "))));
    if content.codec.is_some() || content.encoding != Encoding::default() {
        rows.push(("encoding", content.encoding.to_string()));
    }
    rows.extend([
        ("data bytes", size(info.data_bytes)),
        ("index bytes", size(info.index_bytes)),
        ("dead bytes", size(info.dead_bytes)),
        ("format version", info.format_version.to_string()),
    ]);
    Ok(rows.iter().map(|(name, value)| format!("{name:<16}{value}")).collect::<Vec<_>>().join("\n"))
}
