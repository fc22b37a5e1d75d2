//! What goes into a [`Validator`](crate::Validator), besides messages, and what comes out.

use std::sync::Arc;

use millrace_engine::{Close, ClosedLedger, Ledger};
use millrace_protocol::{Hash256, PublicKey, Transaction};

use crate::{Phase, Pledges, Proposal, TransactionSet, Validation};

#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// Never goes back. It may count from any moment.
    pub steady_ms: u64,
    /// The machine's clock, in seconds since 2000.
    pub wall_s: u32,
}

/// To be carried out in the order given.
pub enum Action {
    /// Sign it and send it to every peer.
    Propose(Proposal),
    /// Make the pledges durable, and only then sign it and send it to every peer.
    Validate(Arc<Validation>, Pledges),
    /// Transactions of ours that another validator's set lacks.
    Relay(Vec<Arc<Transaction>>),
    /// Serve this set to peers that ask.
    OfferSet(Arc<TransactionSet>),
    /// Fetch this set. It is asked for again at each tick while it is needed.
    WantSet(Hash256),
    /// Fetch these ledgers, the most urgent first. Replaces the last such list. Each has its index, if known,
    /// and how many trusted validators have signed it: `usize::MAX` if it is validated or was ours.
    WantLedgers(Vec<(Hash256, Option<u32>, usize)>),
    /// Close this ledger's child, and give it to [`Validator::built`](crate::Validator::built).
    Build(Arc<Ledger>, Close),
    /// Tell the peers where we stand, and serve this ledger to those that ask.
    Announce(Standing, Arc<Ledger>),
    /// A validated ledger, later than the last, with its record if we built it.
    Store(Arc<Ledger>, Option<Arc<ClosedLedger>>),
    EnterPhase(Phase),
    Warn(Warning),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Closing,
    Accepted,
    Switched,
    LostSync,
}

/// What an operator should hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    /// A trusted validator has signed twice at one index.
    Equivocation { master: PublicKey, index: u32 },
    /// The validators build on this ledger, and we did not.
    WrongLedger(Hash256),
    /// The round for this ledger ran out of time.
    Expired { index: u32 },
    /// We no longer keep to the ledgers that we signed up to this index.
    PledgeGivenUp { index: u32 },
    /// We have built a ledger that differs from the validated one.
    Diverged { index: u32, ours: Hash256 },
}
