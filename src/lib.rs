#![doc = include_str!("../README.md")]

mod bytes;
pub mod copybook;
mod crc;
mod data;
mod dataset;
mod error;
mod index;
pub mod library;
pub mod record_io;
mod schema;
#[cfg(test)]
mod simulation;
mod storage;

pub use data::FORMAT_VERSION;
pub use dataset::{
    Access, Cursor, Dataset, Durability, Entry, Index, Info, KeyList, Loader, NewRecord, Notice,
    Options, Progress, Record, Records, Relation, Report, Salvage, Snapshot, Source, Stage,
    Transaction, View, Wait,
};
pub use error::{Error, ErrorKind, Result};
pub use schema::{
    AlternateKey, ByteOrder, Collation, Key, KeyPart, MAX_KEY_LEN, MAX_RECORD_LEN, Order, PartType,
    RecordFormat, Schema, ZonedSign,
};

#[doc(hidden)]
pub mod text;
