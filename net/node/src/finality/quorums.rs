//! The validations that go to the store with a ledger.

use std::sync::Arc;

use millrace_consensus::{Validation, Validator};
use millrace_engine::Ledger;
use millrace_proof::Validations;
use millrace_storage::{Evidence, EvidenceKind, Store, StoreError};
use millrace_trust::Registry;

pub struct Quorums {
    /// The parent's come again, now with those that arrived after its quorum.
    ledgers: [(u32, Vec<Arc<Validation>>); 2],
    registry: Arc<Registry>,
}

impl Quorums {
    /// For the consensus thread: it copies only pointers.
    pub fn of(ledger: &Ledger, validator: &Validator, registry: Arc<Registry>) -> Self {
        let parent = (ledger.index().saturating_sub(1), ledger.header().parent_hash);
        let with_evidence = |(index, hash)| (index, validator.evidence(index, hash));
        Self { ledgers: [parent, (ledger.index(), ledger.hash())].map(with_evidence), registry }
    }

    /// For the writer, before the ledger, whose fsync then covers both. A failure does not hold the ledger up.
    pub fn keep(&self, store: &Store) {
        for (index, validations) in self.ledgers.iter().filter(|(_, validations)| !validations.is_empty()) {
            if let Err(error) = self.keep_one(store, *index, validations) {
                tracing::error!(index, %error, "cannot store a ledger's validations");
            }
        }
    }

    fn keep_one(&self, store: &Store, index: u32, validations: &[Arc<Validation>]) -> Result<(), StoreError> {
        // All the trusted manifests, signers or not, so that they are the same from ledger to ledger.
        let manifests = self.registry.trusted().filter_map(|master| self.registry.manifest(&master).cloned());
        let signed = validations.iter().map(|one| one.to_bytes()).collect();
        let (signatures, keys) = Validations { signed, manifests: manifests.collect() }.to_parts();
        let stored = store.without_shards().first_evidence(EvidenceKind::Validations, index..=index)?;
        if stored.is_some_and(|stored| stored.signatures.len() >= signatures.len()) {
            return Ok(());
        }
        store.keep_evidence(EvidenceKind::Validations, &Evidence { ledger_index: index, signatures, keys })
    }
}
