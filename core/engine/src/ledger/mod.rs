//! Ledgers: closed ones, the open one, and the step from one to the next.

mod close;
mod metadata;
mod open;
mod settings;
mod upkeep;
mod view;

use bytes::Bytes;
use millrace_shamap::{Fault, LeafKind, ShaMap};

pub use close::{
    AppliedTransaction, Close, ClosedLedger, ClosingLedger, Seal, StateChange, canonical_order, set_hash,
};
pub use open::{OpenLedger, Simulation};
pub use settings::{Fees, read_settings};
pub use upkeep::ancestor_hash;
pub use view::LedgerView;

use crate::prelude::*;

/// All the XRP there ever was.
pub const TOTAL_DROPS: i64 = Amount::MAX_DROPS;

/// A closed ledger. It never changes, and cloning it is cheap.
#[derive(Clone)]
pub struct Ledger {
    header: LedgerHeader,
    hash: Hash256,
    rules: Rules,
    fees: Fees,
    state: ShaMap,
    transactions: ShaMap,
}

impl Ledger {
    /// Joins a header to its trees. `rules` and `fees` are what holds where the state is silent.
    pub fn new(
        header: LedgerHeader,
        state: ShaMap,
        transactions: ShaMap,
        rules: Rules,
        fees: Fees,
    ) -> Result<Self, Fault> {
        let mut ledger = Self { header, hash: header.hash(), rules, fees, state, transactions };
        (ledger.rules, ledger.fees) = ledger.view().run(|view| read_settings(view, rules, fees))?;
        Ok(ledger)
    }

    /// The first ledger of a network, in which one account holds all the XRP.
    pub fn genesis(rules: Rules, fees: Fees, amendments: &[Amendment]) -> Result<Self, Fault> {
        let root = accounts::new_root(accounts::genesis(), 1).with(sf::Balance, Amount::xrp(TOTAL_DROPS));
        let ids = amendments.iter().map(|amendment| amendment.id()).collect();
        let enabled =
            (!amendments.is_empty()).then(|| Entry::new(Keylet::amendments()).with(sf::Amendments, ids));
        let mut state = ShaMap::new(LeafKind::State);
        for entry in
            [root, fees.to_entry(amendments.contains(&Amendment::XRPFees))].into_iter().chain(enabled)
        {
            state.set(entry.key(), Bytes::from(entry.to_bytes()))?;
        }
        let header = LedgerHeader { state_hash: state.hash(), ..LedgerHeader::genesis(TOTAL_DROPS as u64) };
        Self::new(header, state, ShaMap::new(LeafKind::TransactionWithMeta), rules, fees)
    }

    pub fn header(&self) -> &LedgerHeader {
        &self.header
    }

    pub fn hash(&self) -> Hash256 {
        self.hash
    }

    pub fn index(&self) -> u32 {
        self.header.index
    }

    pub fn rules(&self) -> Rules {
        self.rules
    }

    pub fn fees(&self) -> Fees {
        self.fees
    }

    pub fn state(&self) -> &ShaMap {
        &self.state
    }

    /// Each leaf is a transaction and then its metadata, both with a length prefix.
    pub fn transactions(&self) -> &ShaMap {
        &self.transactions
    }

    /// The same ledger over another copy of its state, such as one with less of it in memory.
    pub fn with_state(&self, state: ShaMap) -> Self {
        Self { state, transactions: self.transactions.clone(), ..*self }
    }

    pub fn view(&self) -> LedgerView<'_> {
        LedgerView::closed(self)
    }
}
