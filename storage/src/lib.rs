//! Validated ledgers on disk: the live state, history and indexes. `docs/storage.md` has the formats.

mod accounts;
mod commit;
mod database;
mod draft;
mod error;
mod executed;
mod folder;
mod framing;
mod gauges;
mod headers;
mod history;
mod inspect;
mod options;
mod past;
mod prune;
mod recent;
mod records;
mod secure;
mod spans;
mod state;
mod store;
mod transactions;
mod tuning;
mod view;

pub use accounts::{AccountPage, AccountQuery};
pub use commit::Adopted;
pub use error::StoreError;
pub use gauges::Gauges;
pub use headers::Stamp;
pub use inspect::{Inspector, RowCounts, Step, TableUsage, Usage, Walk};
pub use millrace_shamap::Fault;
pub use options::{Location, Options};
pub use prune::CAN_DELETE_SETTING;
pub use store::Store;
pub use transactions::{Place, StoredTransaction};
pub use view::StoredView;
