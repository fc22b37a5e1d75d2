//! What proves this node's ledgers final.

mod certifier;
mod quorums;

pub use self::certifier::Certifier;
pub use self::quorums::Quorums;
