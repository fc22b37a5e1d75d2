//! What must never happen, checked at every step.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_protocol::Hash256;
use millrace_shamap::Fault;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("a fork: honest nodes have validated chains with {0} and with {1} at index {2}")]
    Fork(Hash256, Hash256, u32),
    #[error("honest node {node} has signed at index {index}, which is not above its last signature")]
    SignedAgain { node: usize, index: u32 },
    #[error("no progress after the faults had stopped; the nodes stand at {0}")]
    Stuck(String),
    #[error(transparent)]
    Fault(#[from] Fault),
}

#[derive(Default)]
pub(crate) struct Referee {
    /// Every ledger that an honest node has validated, and all their ancestors.
    chain: BTreeMap<u32, Hash256>,
}

impl Referee {
    pub fn highest_index(&self) -> u32 {
        self.chain.last_key_value().map_or(0, |(index, _)| *index)
    }

    /// To validate a ledger is to validate its history, so that must agree too.
    pub fn validated(&mut self, ledger: &Ledger, all: &HashMap<Hash256, Arc<Ledger>>) -> Result<(), Failure> {
        let mut next = Some(ledger);
        while let Some(ledger) = next {
            match self.chain.insert(ledger.index(), ledger.hash()) {
                Some(known) if known == ledger.hash() => break,
                Some(known) => return Err(Failure::Fork(known, ledger.hash(), ledger.index())),
                None => next = all.get(&ledger.header().parent_hash).map(|parent| &**parent),
            }
        }
        Ok(())
    }
}
