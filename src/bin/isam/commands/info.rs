//! `info`.

use clap::Args;
use indicatif::HumanBytes;
use isam::copybook::{Codec, Encoding};
use isam::exchange::Description;
use isam::{Compaction, RecordFormat, View};
use serde_json::{Value, json};

use super::layout;
use crate::failure::Result;
use crate::output::print;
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
            let (encoding, codec) = (Encoding::of(view.schema())?, Codec::of(view.schema())?);
            if self.json {
                print(format_args!("{:#}", as_json(&info, &view, encoding, codec.as_ref())?))
            } else {
                print(as_table(&info, &view, encoding, codec.as_ref())?)?;
                codec.map_or(Ok(()), |codec| print(layout::as_table(codec.layout())))
            }
        })
    }
}

fn compaction(info: &isam::Info) -> &'static str {
    if info.compaction == Compaction::Manual { "manual" } else { "automatic" }
}

fn as_json(
    info: &isam::Info,
    view: &View,
    encoding: Encoding,
    codec: Option<&Codec>,
) -> Result<Value> {
    let schema = view.schema();
    let description = Description::of(schema)?;
    let mut alternates = Vec::new();
    for alternate in schema.alternates() {
        alternates.push(json!({
            "name": alternate.name(),
            "key": description.key_of(alternate),
            "duplicates": alternate.allows_duplicates(),
            "sparse_byte": alternate.sparse_byte(),
            "records": view.by(alternate.name())?.len(),
        }));
    }
    let options = codec.map_or(Vec::new(), |codec| layout::options(codec.layout()));
    let stated =
        |wanted| options.iter().filter(move |(name, _)| *name == wanted).map(|(_, value)| &**value);
    let member = |(name, kind): (&str, String)| json!({ "name": name, "type": kind });
    let members =
        description.struct_fields().map(|fields| fields.into_iter().map(member).collect());
    let is_fixed = matches!(schema.format(), RecordFormat::Fixed(_));
    Ok(json!({
        "records": info.records,
        "record_format": if is_fixed { "fixed" } else { "variable" },
        "max_record_bytes": schema.format().max_len(),
        "key": description.key(),
        "numbered": description.is_numbered(),
        "columns": description.columns(),
        "alternate_keys": alternates,
        "encoding": encoding.to_string(),
        "fields": codec.map(|codec| layout::as_json(codec.layout())).or(members),
        "views": stated("view").collect::<Value>(),
        "float": stated("float").next(),
        "tables": stated("tables").next(),
        "sequences": view.sequences()?.collect::<Value>(),
        "data_bytes": info.data_bytes,
        "index_bytes": info.index_bytes,
        "dead_bytes": info.dead_bytes,
        "compaction": compaction(info),
        "compaction_obstacle": info.obstacle.map(|obstacle| obstacle.to_string()),
        "format_version": info.format_version,
    }))
}

fn as_table(
    info: &isam::Info,
    view: &View,
    encoding: Encoding,
    codec: Option<&Codec>,
) -> Result<String> {
    let schema = view.schema();
    let description = Description::of(schema)?;
    let size = |bytes| match bytes {
        0..1024 => format!("{bytes}"),
        _ => format!("{bytes} ({})", HumanBytes(bytes)),
    };
    let apart =
        if description.is_numbered() { "the record's number" } else { "outside the record" };
    let mut rows = vec![
        ("records", info.records.to_string()),
        ("record format", description.record_format()),
        ("key", description.key().unwrap_or_else(|| apart.into())),
    ];
    rows.extend(
        schema.alternates().iter().map(|key| ("alternate key", description.alternate(key))),
    );
    rows.extend(description.columns().map(|names| ("columns", names.join(", "))));
    rows.extend(
        description
            .struct_fields()
            .into_iter()
            .flatten()
            .map(|(name, kind)| ("field", format!("{name}: {kind}"))),
    );
    if codec.is_some() || encoding != Encoding::default() {
        rows.push(("encoding", encoding.to_string()));
    }
    rows.extend(codec.into_iter().flat_map(|codec| layout::options(codec.layout())));
    rows.extend(
        view.sequences()?.map(|(name, last)| ("sequence", format!("{name:?} is at {last}"))),
    );
    rows.extend([
        ("data bytes", size(info.data_bytes)),
        ("index bytes", size(info.index_bytes)),
        ("dead bytes", size(info.dead_bytes)),
        (
            "compaction",
            info.obstacle.map_or(compaction(info).into(), |why| format!("standing back: {why}")),
        ),
        ("format version", info.format_version.to_string()),
    ]);
    Ok(rows.iter().map(|(name, value)| format!("{name:<16}{value}")).collect::<Vec<_>>().join("\n"))
}
