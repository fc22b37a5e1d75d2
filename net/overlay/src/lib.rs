//! The node's connections to its peers. `docs/peers.md` is the manual.
//!
//! `connect` brings a link through the `handshake` to a seat from the `finder`. Its `session` then reads,
//! checks and relays on one shard, and hands what is new to the [`Host`]. Any thread sends through the
//! [`Overlay`]. `upkeep` does what is due each second.

mod budget;
mod cluster;
mod connect;
mod counters;
mod finder;
mod handshake;
mod host;
mod overlay;
mod peer;
mod relay;
mod reservations;
mod seen;
mod send_queue;
mod session;
mod signature;
mod spans;
mod squelch;
mod upkeep;

pub use budget::Offence;
pub use counters::{Counters, Dropped, Meter, Traffic};
pub use finder::DEFAULT_PORT;
pub use host::{Chain, Event, Host, Shelf, Validated};
pub use millrace_wire as wire;
pub use overlay::Overlay;
pub use peer::{PeerInfo, Tracking};
pub use reservations::Reservations;
