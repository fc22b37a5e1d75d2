//! xrpld's JSON-RPC and WebSocket API. `docs/api.md` is the manual.
//!
//! An envelope (`http`, `websocket`, `rest`) turns a request into a `Call`. `dispatch` runs the call's method
//! with a `Context`, and the method writes its answer into the buffer that goes to the socket.

mod access;
mod api;
mod backlog;
mod browser;
mod call;
mod cleaner;
mod context;
mod dispatch;
mod error;
mod faucet;
mod http;
mod ledgers;
mod load;
mod meter;
mod methods;
mod monitoring;
mod network;
mod node;
mod owned;
mod params;
mod paths;
mod peer_pages;
mod proofs;
mod raw;
mod recent;
mod render;
mod request;
mod rest;
mod routes;
mod signing;
mod status;
mod stored;
mod streams;
mod submission;
mod unread;
mod view;
mod walk;
mod websocket;

pub use api::Api;
pub use ledgers::Which;
pub use methods::{method_names, wanted_amendments};
pub use millrace_consensus::{Submission, Submitted};
pub use network::NetworkStatus;
pub use node::{Fetcher, ListSite, Log, Node, Pending, Refresh, Snapshot, Status};
pub use proofs::{additions, check_additions, check_request};
pub use raw::{NoLedger, RawLedger, RawLedgers, key_before};
pub use render::IsoTime;
pub use request::MAX_REQUEST_BYTES;

use context::Context;
use error::{Code, Error, Result};
use params::{Loose, Params};

/// What nearly every method needs.
mod prelude {
    pub(crate) use millrace_engine::ReadView;
    pub(crate) use millrace_protocol::json::{AmountText, Hex, Null, Quoted, Writer};
    pub(crate) use millrace_protocol::{AccountId, Amendment, EntryType, Hash256, Keylet, TxType, sf};

    pub(crate) use crate::access::Role;
    pub(crate) use crate::ledgers::Which;
    pub(crate) use crate::meter::Cost;
    pub(crate) use crate::params::{self, Input, Limit};
    pub(crate) use crate::stored::Stored;
    pub(crate) use crate::view::View;
    pub(crate) use crate::{Code, Context, Error, Loose, Params, Result};
}
