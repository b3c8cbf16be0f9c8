//! The options that describe a dataset's records and keys.

use clap::Args;
use isam::RecordFormat;
use isam::exchange::Definition;

use super::copybook::CopybookArgs;
use crate::failure::Result;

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
    /// zoned-leading-separate. In a dataset of columns, a part is COLUMN or COLUMN:number.
    #[arg(long, value_name = "SPEC")]
    key: Option<String>,
    /// The key is a record number, from 1 in the order of loading
    #[arg(long, conflicts_with = "key")]
    numbered: bool,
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
    pub fn definition(&self) -> Result<Definition> {
        let variable = self.max.map(|max| RecordFormat::Variable { max });
        let format = self.fixed.map(RecordFormat::Fixed).or(variable);
        let definition = self.copybook.definition()?;
        let definition = format.into_iter().fold(definition, Definition::record_format);
        let definition = self.key.iter().fold(definition, Definition::key);
        let definition = if self.numbered { definition.numbered() } else { definition };
        Ok(self.alt.iter().fold(definition, Definition::alternate))
    }
}
