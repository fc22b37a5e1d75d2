//! What the consensus thread asks of the peers, the validator lists and sync. No method waits.

use std::sync::Arc;

use millrace_consensus::{Proposal, Standing, TransactionSet, Validation};
use millrace_engine::Ledger;
use millrace_protocol::{Hash256, KeyPair, PublicKey, Transaction};

pub struct Links {}

impl Links {
    /// Our master key and signing keys, on a validator.
    pub fn signing_keys(&self) -> Option<(PublicKey, KeyPair)> {
        None
    }

    pub fn peer_count(&self) -> usize {
        0
    }

    /// Each peer's last closed ledger.
    pub fn peer_ledgers(&self) -> Vec<Hash256> {
        Vec::new()
    }

    pub fn send_proposal(&self, _proposal: &Proposal) {}

    pub fn send_validation(&self, _validation: &Validation) {}

    pub fn relay_transactions(&self, _transactions: &[Arc<Transaction>]) {}

    pub fn send_standing(&self, _standing: Standing, _ledger: &Ledger) {}

    /// Serves it, and tells the peers that we have it.
    pub fn offer_set(&self, _set: &TransactionSet) {}

    pub fn offer_ledger(&self, _ledger: &Arc<Ledger>) {}

    pub fn want_set(&self, _hash: Hash256) {}

    pub fn want_ledgers(&self, _wanted: Vec<(Hash256, Option<u32>)>) {}
}
