//! Validated ledgers on disk: the live state, history and indexes. `docs/storage.md` has the formats.

mod accounts;
mod commit;
mod database;
mod draft;
mod error;
mod executed;
mod folder;
mod headers;
mod history;
mod options;
mod past;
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
pub use headers::Stamp;
pub use millrace_shamap::Fault;
pub use options::{Location, Options};
pub use store::Store;
pub use transactions::{Place, StoredTransaction};
pub use view::StoredView;
