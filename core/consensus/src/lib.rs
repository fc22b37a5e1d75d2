//! XRP Ledger consensus as a state machine: events and the time go in, and actions come out.
//!
//! Nothing here does I/O, reads a clock or draws a random number. `docs/consensus.md` is the map.

mod proposal;
mod set;
mod unl;
mod validation;

pub use proposal::Proposal;
pub use set::TransactionSet;
pub use unl::{Trusted, Unl, quorum};
pub use validation::Validation;
