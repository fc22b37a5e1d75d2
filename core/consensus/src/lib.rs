//! XRP Ledger consensus as a state machine: events and the time go in, and actions come out.
//!
//! Nothing here does I/O, reads a clock or draws a random number. `docs/consensus.md` is the map.

mod event;
mod intake;
mod ledgers;
mod lineage;
mod pledges;
mod preferred;
mod proposal;
mod roster;
mod round;
mod set;
mod unl;
mod validation;
mod validator;
mod voting;

pub use event::{Action, Now, Standing, Warning};
pub use intake::{Intake, Reopening, Submission, Submitted};
pub use pledges::Pledges;
pub use proposal::Proposal;
pub use round::{DisputeReport, LastRound, Phase, Position, Role, RoundReport, TICK_MS, Votes};
pub use set::TransactionSet;
pub use unl::{Trusted, Unl};
pub use validation::Validation;
pub use validator::{Mode, Settings, Start, Status, Validator};
pub use voting::amendments::AmendmentCount;
