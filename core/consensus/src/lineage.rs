//! A ledger's place among its ancestors, which is all that the choice between branches needs.

use std::sync::Arc;

use millrace_engine::{Ledger, ReadView};
use millrace_protocol::{Hash256, Keylet, sf};
use millrace_shamap::Fault;

#[derive(Clone, Debug)]
pub(crate) struct Lineage {
    index: u32,
    /// From `oldest_index` on. An ancestor's lineage shares the list, so it may go on past `index`.
    hashes: Arc<[Hash256]>,
    oldest_index: u32,
}

impl Lineage {
    /// The ledger and the 256 before it.
    pub fn of(ledger: &Ledger) -> Result<Self, Fault> {
        let list = ledger.view().run(|view| view.read(Keylet::recent_hashes()))?;
        let ancestors = list.as_ref().map_or(&[][..], |list| list.at(sf::Hashes));
        Ok(Self::new(ledger.index(), ledger.hash(), ancestors))
    }

    pub fn new(index: u32, hash: Hash256, ancestors: &[Hash256]) -> Self {
        let count = ancestors.len().min(index as usize).min(256);
        let hashes = ancestors[ancestors.len() - count..].iter().copied().chain([hash]).collect();
        Self { index, hashes, oldest_index: index - count as u32 }
    }

    pub fn index(&self) -> u32 {
        self.index
    }

    pub fn hash(&self) -> Hash256 {
        self.hashes[(self.index - self.oldest_index) as usize]
    }

    /// `None` beyond either end.
    pub fn hash_at(&self, index: u32) -> Option<Hash256> {
        let place = index.checked_sub(self.oldest_index).filter(|_| index <= self.index)?;
        self.hashes.get(place as usize).copied()
    }

    /// The lineage of that ledger, if it is this one or one of its ancestors.
    pub fn back_to(&self, index: u32, hash: Hash256) -> Option<Self> {
        (self.hash_at(index)? == hash).then(|| Self { index, ..self.clone() })
    }

    /// Whether this lineage is known to have another ledger at that index.
    pub fn rules_out(&self, index: u32, hash: Hash256) -> bool {
        self.hash_at(index).is_some_and(|ours| ours != hash)
    }

    /// True too for a ledger that lies too far back to tell.
    pub fn may_include(&self, index: u32, hash: Hash256) -> bool {
        index <= self.index && !self.rules_out(index, hash)
    }

    /// The newest index at which both are known to have the same ledger, or else 0.
    pub fn last_shared(&self, other: &Self) -> u32 {
        let overlap = self.oldest_index.max(other.oldest_index)..=self.index.min(other.index);
        overlap.rev().find(|&index| self.hash_at(index) == other.hash_at(index)).unwrap_or(0)
    }
}
