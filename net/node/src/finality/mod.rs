//! What proves this node's ledgers final, and the command that checks such proofs.

mod certifier;
mod command;
mod quorums;
mod roots;

pub use self::certifier::Certifier;
pub use self::command::Proof;
pub use self::quorums::Quorums;
