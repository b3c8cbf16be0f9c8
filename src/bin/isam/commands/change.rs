//! `put` and `delete`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use clap::Args;
use isam::{ErrorKind, Key, NewRecord, Schema};

use crate::columns::Columns;
use crate::console::{self, counted};
use crate::content::Content;
use crate::failure::{Failure, Result, Status};
use crate::keys::{KeySyntax, as_typed, not_found};
use crate::schema::{pad, padded_len};
use crate::target::Target;

/// Add one record
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Example:
  isam put parts 'P-0100 Split pin'
  isam put notes 'Order more hinges' --key-from monday --replace
  isam put notes 'Call the mill' --key-from tuesday --alt-from topic=timber"
)]
pub struct Put {
    #[command(flatten)]
    target: Target,
    /// The record; a short one is padded with blanks to the fixed length, or to the end of the key
    record: OsString,
    /// The key, for a dataset whose keys lie outside the record
    #[arg(long, value_name = "KEY")]
    key_from: Option<OsString>,
    /// The value of a supplied alternate key; an empty one leaves the record out of it
    #[arg(long, value_name = "NAME=VALUE")]
    alt_from: Vec<OsString>,
    /// Replace the record with this key, if there is one
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    keys: KeySyntax,
}

impl Put {
    pub fn run(self) -> Result {
        self.target.update(|dataset| {
            let schema = dataset.schema()?;
            let (content, alternates) = (Content::of(&schema)?, self.alternates(&schema)?);
            let data = pad(content.encode(&self.record)?, padded_len(&schema), content.encoding);
            let keys = self.keys.notation(&schema, schema.key())?;
            let key = self.key_from.as_ref().map(|typed| keys.whole(typed));
            let key = key.transpose()?;
            let columns = Columns::of(&schema)?;
if columns.is_some() && (key.is_some() || !alternates.is_empty()) {
return Err(Failure::bad_input("this dataset's keys are columns of the row: leave out --key-from and --alt-from"));
}
let keyed = columns.as_ref().map(|columns| columns.keyed(&data)).transpose()?;
let record = match &key {
_ if let Some(keyed) = &keyed => keyed.record(),
                Some(key) => NewRecord::from((key, &data)),
                None if schema.key().parts().is_empty() => {
                    return Err(Failure::bad_input(
                        "this dataset's keys lie outside the record: give --key-from KEY",
                    ));
                }
                None => NewRecord::from(&data),
            };
            let record = alternates
                .iter()
                .fold(record, |record, (name, value)| record.alternate(name, value));
            let stored = if self.replace { dataset.put(record) } else { dataset.insert(record) };
            stored.map_err(|error| refusal(error, &schema))
        })
    }

    fn alternates(&self, schema: &Schema) -> Result<Vec<(&str, Vec<u8>)>> {
        let keys = self.keys.notation(schema, &Key::supplied())?;
        let mut alternates: Vec<(&str, _)> = Vec::new();
        for given in &self.alt_from {
            let refused = |cause| Failure::bad_input(format_args!("--alt-from {given:?} {cause}"));
            let mut halves = given.as_bytes().splitn(2, |&byte| byte == b'=');
            let (Some(Ok(name)), Some(value)) = (halves.next().map(str::from_utf8), halves.next())
            else {
                return Err(refused("is not NAME=VALUE"));
            };
            if alternates.iter().any(|(earlier, _)| earlier.eq_ignore_ascii_case(name)) {
                return Err(refused("is a second value for that key; a record may have one"));
            }
            alternates.push((name, keys.bound(OsStr::from_bytes(value))?));
        }
        Ok(alternates)
    }
}

/// Why a record was not stored, with the way round a duplicate.
pub fn refusal(error: isam::Error, schema: &Schema) -> Failure {
    if error.kind() != ErrorKind::Duplicate {
        return error.into();
    }
    let typed = as_typed(&error, schema).map(|key| format!("that is {key:?}"));
    let advice = error.key_name().is_none().then(|| "--replace keeps the later record".into());
    typed.into_iter().chain(advice).fold(error.into(), Failure::and)
}

/// Delete records by key
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The records are deleted in one transaction. A key that is not found is reported, and the
exit status is 1; the other records are still deleted.

Example:
  isam delete parts S-0540 G-4800"
)]
pub struct Delete {
    #[command(flatten)]
    target: Target,
    /// The keys; short ones are padded with blanks
    #[arg(value_name = "KEY", required = true)]
    typed: Vec<OsString>,
    #[command(flatten)]
    keys: KeySyntax,
}

impl Delete {
    pub fn run(self) -> Result {
        self.target.update(|dataset| {
            let schema = dataset.schema()?;
            let keys = self.keys.notation(&schema, schema.key())?;
            let mut transaction = dataset.transaction()?;
            let mut deleted = 0;
            for typed in &self.typed {
                if transaction.delete(keys.whole(typed)?)? {
                    deleted += 1;
                } else {
                    console::say(not_found(&self.target, typed));
                }
            }
            transaction.commit()?;
            let asked = self.typed.len() as u64;
            if deleted < asked {
                let summary = format!("deleted {deleted} of {}", counted(asked, "record"));
                return Err(Failure::new(Status::NotFoundOrDuplicate, summary));
            }
            Ok(())
        })
    }
}
