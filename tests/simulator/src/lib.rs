//! Runs the real consensus and engine code on many nodes, in virtual time. One seed gives one run.
//!
//! Signatures on proposals and validations are left out, since a node checks them before consensus sees
//! them. A ledger is built once, and shared by all nodes that close with the same inputs.

mod dice;
mod fixture;
mod lies;
mod network;
mod node;
mod referee;
mod trial;

pub use fixture::validator_key;
pub use lies::Lie;
pub use network::{Network, Setup, Weather};
pub use referee::Failure;
pub use trial::{Summary, Trial};
