//! `create`.

use clap::Args;

use crate::arguments::schema::SchemaArgs;
use crate::failure::Result;
use crate::target::Target;

/// Create an empty dataset
#[derive(Args)]
#[command(after_help = "\
Without --key, keys lie outside the record and come from `isam put --key-from`.

Example:
  isam create parts --fixed 40 --key 1:6")]
pub struct Create {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    schema: SchemaArgs,
}

impl Create {
    pub fn run(self) -> Result {
        let dataset = self
            .target
            .options()
            .create(&self.target.path, &self.schema.definition()?.schema()?)?;
        Ok(dataset.close()?)
    }
}
