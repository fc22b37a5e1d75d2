//! Validated ledgers on disk: the live state, history and indexes. `docs/storage.md` has the formats.
//!
//! [`Store`] has its methods in the module of their subject. In the order of a ledger's life:
//!
//! | Step | Modules |
//! |---|---|
//! | It is written | `commit`, or for a large one `secure`; a first state may come as a `draft` |
//! | As rows | `headers`, `spans`, `state`, `history`, `transactions`, `accounts`, `evidence` |
//! | Into RocksDB | `database`, with `tuning`; `folder` and `framing` check the files first |
//! | It is read | `store`, `view` and `differences`; its trees are in `recent`, or rebuilt in `past` |
//! | It is checked | `inspect` |
//! | It is sealed into a shard | `archive` |
//! | Its rows are deleted | `prune` |

mod accounts;
mod archive;
mod commit;
mod database;
mod differences;
mod draft;
mod error;
mod evidence;
mod executed;
mod folder;
mod framing;
mod gauges;
mod headers;
mod history;
mod inspect;
mod options;
mod past;
mod prefix;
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
mod xrpld_folder;

pub use archive::{Archive, ArchiveError, ArchiveOptions, Audit, Front, Sealer};
pub use commit::Adopted;
pub use error::StoreError;
pub use evidence::{Evidence, EvidenceKind};
pub use folder::holds_store;
pub use gauges::Gauges;
pub use headers::Stamp;
pub use inspect::{Inspector, RowCounts, Step, TableUsage, Usage, Walk};
pub use millrace_shamap::Fault;
pub use millrace_shards::{AccountPage, AccountQuery, Place, Transaction as StoredTransaction};
pub use options::{Location, Options};
pub use prune::CAN_DELETE_SETTING;
pub use store::Store;
pub use view::StoredView;
pub use xrpld_folder::holds_xrpld_data;
