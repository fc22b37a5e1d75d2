//! Transactions, invariants and ledger close.
//!
//! Nothing here does I/O or reads a clock. `docs/engine.md` is the map.

pub mod accounts;
pub mod amm;
mod apply;
pub mod credentials;
mod directory;
mod flow;
mod invariants;
mod ledger;
mod nft_pages;
mod owned;
pub mod paths;
mod queue;
pub mod tokens;
mod transactions;
mod view;

use millrace_protocol::Ter;

pub use apply::{LoadFactor, Options, Outcome, base_fee_drops};
pub use ledger::{
    AppliedTransaction, Close, ClosedLedger, ClosingLedger, Fees, Ledger, LedgerView, OpenLedger, Seal,
    Simulation, StateChange, TOTAL_DROPS, ancestor_hash, canonical_order, read_settings, set_hash,
};
pub use queue::{FeeLevel, FeeQueue, QueueSettings, QueueStatus, Queued, Standing};
pub use view::ReadView;

/// A step of a transaction either gives its value or ends the transaction with a result code.
/// `tefEXCEPTION` stands for whatever xrpld abandons with an exception.
pub type TxResult<T = ()> = Result<T, Ter>;

/// Ends the step with `code` unless the condition holds.
#[inline]
fn require(condition: bool, code: Ter) -> TxResult {
    if condition { Ok(()) } else { Err(code) }
}

/// For the steps whose exception claims a fee.
fn exception_as_internal(result: Ter) -> Ter {
    if result == Ter::tefEXCEPTION { Ter::tecINTERNAL } else { result }
}

/// What nearly every rule needs.
mod prelude {
    pub(crate) use millrace_protocol::Ter::*;
    pub(crate) use millrace_protocol::flags::*;
    pub(crate) use millrace_protocol::*;

    pub(crate) use crate::transactions::{Apply, Consequences, Preclaim, Preflight, Transactor};
    pub(crate) use crate::view::{ReadView, Sandbox};
    pub(crate) use crate::{TxResult, accounts, directory, require, tokens};
}
