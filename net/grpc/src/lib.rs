//! xrpld's gRPC API, which Clio feeds from. `docs/clio.md` is the manual.
//!
//! One thread holds the connections (`port`). It meters each call (`service`) and hands it to a pool,
//! where its method (`methods`) reads the ledgers.

mod messages;
mod methods;
mod neighbours;
mod port;
mod service;
mod tls;
mod unread;

pub use port::{Listener, Serving};
