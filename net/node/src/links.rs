//! What the consensus thread asks of the peers, the validator lists and sync. No method waits.

use std::sync::Arc;

use millrace_consensus::{Proposal, Standing, TransactionSet, Validation};
use millrace_engine::{Ledger, LoadFactor};
use millrace_overlay::Overlay;
use millrace_overlay::wire::{Message, Status, StatusEvent};
use millrace_protocol::{Hash256, KeyPair, PublicKey, Transaction};
use millrace_sync::Want;

use crate::finality::Certifier;
use crate::published::Published;
use crate::sync::Syncer;
use crate::trust::Trust;

pub struct Links {
    pub overlay: Overlay,
    pub trust: Trust,
    pub sync: Syncer,
    pub published: Arc<Published>,
    pub certifier: Option<Certifier>,
}

impl Links {
    /// Our master key and signing keys, on a validator.
    pub fn signing_keys(&self) -> Option<(PublicKey, KeyPair)> {
        self.trust.signing_keys()
    }

    pub fn peer_count(&self) -> usize {
        self.overlay.peer_count()
    }

    /// Each peer's last closed ledger.
    pub fn peer_ledgers(&self) -> Vec<Hash256> {
        self.overlay.closed_ledgers()
    }

    /// Tells the cluster how busy this node is.
    pub fn report_load(&self, own: LoadFactor) {
        self.overlay.set_load(own.0);
    }

    pub fn cluster_load(&self) -> LoadFactor {
        self.overlay.cluster_load().map_or(LoadFactor::NORMAL, LoadFactor)
    }

    pub fn send_proposal(&self, proposal: &Proposal) {
        self.overlay.send_proposal(proposal);
    }

    pub fn send_validation(&self, validation: &Validation) {
        self.overlay.send_validation(validation);
        self.certifier.iter().for_each(|certifier| certifier.follow(validation));
    }

    pub fn relay_transactions(&self, transactions: &[Arc<Transaction>]) {
        let open = &self.published.snapshot().open;
        for transaction in transactions {
            self.overlay.relay_transaction(transaction, open.transaction(&transaction.id()).is_none());
        }
    }

    pub fn send_standing(&self, standing: Standing, ledger: &Ledger) {
        let event = match standing {
            Standing::Closing => StatusEvent::Closing,
            Standing::Accepted => StatusEvent::Accepted,
            Standing::Switched => StatusEvent::Switched,
            Standing::LostSync => StatusEvent::LostSync,
        };
        self.overlay.broadcast(&Message::Status(Status {
            state: None,
            event: Some(event),
            ledger_index: Some(ledger.index()),
            ledger_hash: Some(ledger.hash()),
            parent_hash: Some(ledger.header().parent_hash),
            time: Some(self.published.clock.now()),
            range: Some(self.sync.served().unwrap_or(0..=0)),
        }));
    }

    /// Serves it, and tells the peers that we have it.
    pub fn offer_set(&self, set: &TransactionSet) {
        self.sync.offer_set(set.tree().clone());
        self.overlay.broadcast(&Message::HaveSet(set.hash()));
    }

    pub fn offer_ledger(&self, ledger: &Arc<Ledger>) {
        self.sync.offer_ledger(ledger.clone());
    }

    pub fn want_set(&self, hash: Hash256) {
        self.sync.want_set(hash);
    }

    pub fn want_ledgers(&self, wanted: Vec<Want>) {
        self.sync.want_ledgers(wanted);
    }
}
