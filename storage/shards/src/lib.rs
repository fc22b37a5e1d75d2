//! History shards: sealed runs of ledgers. `docs/shard-format.md` has the format.
//!
//! This crate opens no file and no socket. It reads through [`Objects`] and writes to `io::Write`.

mod accounts;
mod block;
mod cursor;
mod derived;
mod error;
mod fields;
mod history;
mod index;
mod ledger;
mod object;
mod reader;
mod rows;
mod sort;
mod state;
mod trailer;
mod tree;
mod tree_hash;
mod verify;
mod write;

pub use accounts::{AccountPage, AccountQuery};
pub use block::BlockCache;
pub use error::Error;
pub use history::History;
pub use ledger::{Change, Diff, Place, Transaction};
pub use object::{DEFAULT_SHARD_LEDGERS, Kind, Layout, Object, ObjectId, Objects};
pub use reader::Reader;
pub use sort::Scratch;
pub use state::Entries;
pub use trailer::{Summary, summary};
pub use tree_hash::TreeHasher;
pub use verify::{replay, verify};
pub use write::{ShardWriter, write_checkpoint};
