//! The pieces of JSON that several methods and streams share.

pub(crate) mod book;
pub(crate) mod book_changes;
mod ctid;
pub(crate) mod ledger;
mod meta;
mod names;
pub(crate) mod queue;
mod results;
mod time;
pub(crate) mod transaction;

pub(crate) use ctid::Ctid;
pub(crate) use meta::{Meta, nodes_of};
pub(crate) use names::{node_name, peer_state_name, phase_name};
pub(crate) use results::write_engine_result;
pub use time::IsoTime;
pub(crate) use time::{HumanTime, OffsetTime, WallClock};
