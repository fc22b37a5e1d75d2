//! The consensus thread, which alone changes ledger state: `standalone` by itself, `networked` in rounds.

mod hashing;
mod inbox;
mod load;
mod networked;
mod outlets;
mod signer;
mod standalone;

pub use self::inbox::{Inbox, Mail};
pub use self::networked::{Joining, Networked};
pub use self::outlets::Outlets;
pub use self::standalone::Standalone;
