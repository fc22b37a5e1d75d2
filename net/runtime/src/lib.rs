//! The threads and sockets under a node. It knows nothing about ledgers.
//!
//! [`Shards`] accept connections and hand their requests to a [`Service`]. Threads talk through
//! bounded [`queue`]s, and work that may block goes to a [`Pool`]. No glommio type leaves this crate.

mod allowance;
mod arrival;
mod error;
mod executor;
mod host;
mod http;
mod link;
mod listener;
mod load;
mod message;
mod outbox;
mod pool;
mod port;
mod queue;
mod replies;
mod service;
mod shards;
mod time;
mod tls;
mod transport;
mod websocket;

pub use allowance::{Allowance, Share};
pub use error::StartError;
pub use futures_lite::future::block_on;
pub use host::prepare_process;
pub use link::{Dialer, Link};
pub use listener::Listeners;
pub use load::{QueueLoad, ThreadLoad, queue_loads, thread_loads};
pub use message::{Request, Response};
pub use outbox::{Outbox, OutboxLoad, outbox_load};
pub use pool::{Pool, Priority};
pub use port::{Certificate, Limits, Port, Protocols};
pub use queue::{Answer, Receiver, Refused, Reply, Sender, named_queue, queue, reply};
pub use replies::{CloseCode, Replies};
pub use service::{Client, Service};
pub use shards::{Crew, Shards};
pub use time::{before, sleep_until, yield_if_needed};
