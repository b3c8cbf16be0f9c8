//! `info`.

use clap::Args;
use indicatif::HumanBytes;
use isam::{RecordFormat, Schema};
use serde_json::{Value, json};

use crate::failure::Result;
use crate::formats::print;
use crate::schema::{describe_format, key_spec};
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
            let (info, schema) = (dataset.info()?, dataset.schema()?);
            if self.json {
                print(format_args!("{:#}", as_json(&info, &schema)))
            } else {
                print(as_table(&info, &schema))
            }
        })
    }
}

fn as_json(info: &isam::Info, schema: &Schema) -> Value {
    let is_fixed = matches!(schema.format(), RecordFormat::Fixed(_));
    json!({
        "records": info.records,
        "record_format": if is_fixed { "fixed" } else { "variable" },
        "max_record_bytes": schema.format().max_len(),
        "key": key_spec(schema.key()),
        "data_bytes": info.data_bytes,
        "index_bytes": info.index_bytes,
        "dead_bytes": info.dead_bytes,
        "format_version": info.format_version,
    })
}

fn as_table(info: &isam::Info, schema: &Schema) -> String {
    let size = |bytes| match bytes {
        0..1024 => format!("{bytes}"),
        _ => format!("{bytes} ({})", HumanBytes(bytes)),
    };
    let rows = [
        ("records", info.records.to_string()),
        ("record format", describe_format(schema.format())),
        ("key", key_spec(schema.key()).unwrap_or_else(|| "outside the record".into())),
        ("data bytes", size(info.data_bytes)),
        ("index bytes", size(info.index_bytes)),
        ("dead bytes", size(info.dead_bytes)),
        ("format version", info.format_version.to_string()),
    ];
    rows.map(|(name, value)| format!("{name:<16}{value}")).join("\n")
}
