//! Moves ledgers into and out of a store. `docs/moving-from-xrpld.md` is the manual.
//!
//! Each source gives a header and the edits that lead to its state. `target` applies them, checks the
//! result against the header and against the store's own history, and writes it.

mod error;
mod json;
mod runs;
mod snapshot;
mod target;
mod xrpld;

pub use error::ImportError;
pub use json::{JsonLedger, read_json_ledger};
pub use runs::Runs;
pub use snapshot::{Snapshot, export_snapshot};
pub use xrpld::{Layout, Medium, NuDb, Report, XrpldData};

type Result<T = ()> = std::result::Result<T, ImportError>;

/// How far a long job has come, in a unit of its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
    /// The state entries that it has handled.
    pub entries: u64,
}
