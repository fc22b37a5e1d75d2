//! Fetching ledgers and transaction sets from peers, and answering their requests.
//!
//! Nothing here does I/O or reads a clock: [`Sets`] and [`Ledgers`] are given the time and a
//! [`Network`], and [`answer`] reads a [`Library`]. `docs/sync.md` is the map.

mod errand;
mod ledgers;
mod network;
mod objects;
mod pace;
mod serve;
mod sets;
mod tree;

use millrace_protocol::LedgerHeader;
use millrace_shamap::ShaMap;

pub use ledgers::{Finished, Ledgers, Progress, SURE, Want};
pub use network::{Network, Peer, Target};
pub use serve::{Answer, Library, answer};
pub use sets::Sets;
pub use tree::Failure;

/// A header and its two hashed trees.
#[derive(Clone, Debug)]
pub struct Trees {
    pub header: LedgerHeader,
    pub state: ShaMap,
    pub transactions: ShaMap,
}
