//! The closed ledgers at hand, and the order in which the validated ones go to the store.

use std::collections::VecDeque;
use std::sync::Arc;

use millrace_engine::{ClosedLedger, Ledger};
use millrace_protocol::Hash256;
use millrace_shamap::Fault;

use crate::lineage::Lineage;

const MAX_HELD: usize = 160;
/// How many ledgers below the stored one stay at hand.
const KEPT_BEHIND: u32 = 2;
/// A gap between validated ledgers is filled in order if it is no longer than this, and if each missing
/// ledger arrives in time. Otherwise the store jumps.
const MAX_GAP: u32 = 100;
const GAP_PATIENCE_MS: u64 = 30_000;

#[derive(Clone)]
pub(crate) struct Held {
    pub ledger: Arc<Ledger>,
    pub lineage: Lineage,
}

impl Held {
    pub fn new(ledger: Arc<Ledger>) -> Result<Self, Fault> {
        Ok(Self { lineage: Lineage::of(&ledger)?, ledger })
    }

    pub fn index(&self) -> u32 {
        self.ledger.index()
    }

    pub fn hash(&self) -> Hash256 {
        self.ledger.hash()
    }
}

pub(crate) struct Ledgers {
    /// In order of arrival, each with its record if we built it.
    held: VecDeque<(Held, Option<Arc<ClosedLedger>>)>,
    pub validated: Option<Held>,
    /// The newest ledger with a quorum, whether or not we hold it.
    pub finalized: Option<(u32, Hash256)>,
    /// The last one that was given to the store.
    stored: Option<(u32, Hash256)>,
    gap_since_ms: Option<u64>,
}

impl Ledgers {
    pub fn new(first: &Held, is_stored: bool) -> Self {
        let stored = is_stored.then(|| (first.index(), first.hash()));
        let (held, validated) = ([(first.clone(), None)].into(), is_stored.then(|| first.clone()));
        Self { held, validated, finalized: stored, stored, gap_since_ms: None }
    }

    /// 0 before the first.
    pub fn validated_index(&self) -> u32 {
        self.validated.as_ref().map_or(0, Held::index)
    }

    pub fn get(&self, hash: Hash256) -> Option<&Held> {
        let newest_first = self.held.iter().rev().map(|(held, _)| held);
        newest_first.chain(&self.validated).find(|held| held.hash() == hash)
    }

    /// Known also for an ancestor of the validated ledger, which need not be at hand.
    pub fn lineage(&self, index: u32, hash: Hash256) -> Option<Lineage> {
        match self.get(hash) {
            Some(held) => (held.index() == index).then(|| held.lineage.clone()),
            None => self.validated.as_ref()?.lineage.back_to(index, hash),
        }
    }

    pub fn insert(&mut self, new: Held, record: Option<Arc<ClosedLedger>>) {
        if let Some((_, known)) = self.held.iter_mut().find(|(held, _)| held.hash() == new.hash()) {
            *known = known.take().or(record);
            return;
        }
        if self.held.len() == MAX_HELD {
            self.held.pop_front();
        }
        self.held.push_back((new, record));
    }

    /// Drops the oldest doubtful ledgers until the rest of them fit. A ledger is doubtful unless we built it,
    /// it leads to the validated one, or it `is_needed`. What ledgers share is counted for each.
    pub fn shed(&mut self, max_bytes: usize, is_needed: impl Fn(u32, Hash256) -> bool) {
        let mut bytes = 0_usize;
        for at in (0..self.held.len()).rev() {
            let (held, record) = &self.held[at];
            let (index, hash) = (held.index(), held.hash());
            let is_validated =
                self.validated.as_ref().is_some_and(|one| one.lineage.hash_at(index) == Some(hash));
            if record.is_some() || is_validated || is_needed(index, hash) {
                continue;
            }
            bytes += held.ledger.state().resident_bytes() + held.ledger.transactions().resident_bytes();
            if bytes > max_bytes {
                self.held.remove(at);
            }
        }
    }

    /// Takes the store's copy of a ledger, which keeps less of its state in memory.
    pub fn swap_in(&mut self, copy: &Arc<Ledger>) {
        let all = self.held.iter_mut().map(|(held, _)| held).chain(&mut self.validated);
        all.filter(|held| held.hash() == copy.hash()).for_each(|held| held.ledger = copy.clone());
    }

    /// False if it is known to be on another branch than a ledger that had a quorum.
    pub fn is_compatible(&self, lineage: &Lineage) -> bool {
        let conflicts = |validated: &Held| {
            validated.lineage.rules_out(lineage.index(), lineage.hash())
                || lineage.rules_out(validated.index(), validated.hash())
        };
        !self.validated.as_ref().is_some_and(conflicts)
            && !self.finalized.is_some_and(|(index, hash)| lineage.rules_out(index, hash))
    }

    /// The ledgers after the stored one, up to the validated one. None, if the store must jump.
    fn gap(&self) -> impl Iterator<Item = (u32, Hash256)> {
        let ends = self.validated.as_ref().zip(self.stored).filter(|(validated, (index, hash))| {
            validated.index() <= index.saturating_add(MAX_GAP)
                && validated.lineage.hash_at(*index) == Some(*hash)
        });
        ends.into_iter().flat_map(|(validated, (stored, _))| {
            (stored..validated.index())
                .filter_map(|before| Some((before + 1, validated.lineage.hash_at(before + 1)?)))
        })
    }

    /// The ledgers that the store is waiting for, oldest first.
    pub fn missing(&self) -> impl Iterator<Item = (u32, Hash256)> {
        self.gap().filter(|(_, hash)| self.get(*hash).is_none())
    }

    pub fn next_to_store(&mut self, now_ms: u64) -> Option<(Arc<Ledger>, Option<Arc<ClosedLedger>>)> {
        let validated =
            self.validated.as_ref().filter(|held| self.stored != Some((held.index(), held.hash())))?;
        let next = self.gap().next().map(|(_, hash)| self.get(hash).map(|held| held.ledger.clone()));
        let ledger = match next {
            Some(Some(next)) => next,
            Some(None) if now_ms < *self.gap_since_ms.get_or_insert(now_ms) + GAP_PATIENCE_MS => return None,
            _ => validated.ledger.clone(),
        };
        let own = self.held.iter_mut().find(|(held, _)| held.hash() == ledger.hash());
        let record = own.and_then(|(_, record)| record.take());
        (self.stored, self.gap_since_ms) = (Some((ledger.index(), ledger.hash())), None);
        self.held.retain(|(held, _)| held.index().saturating_add(KEPT_BEHIND) >= ledger.index());
        Some((ledger, record))
    }
}

#[cfg(test)]
mod tests {
    use millrace_engine::{Close, Fees};
    use millrace_protocol::Rules;

    use super::*;

    #[test]
    fn doubtful_ledgers_are_bounded_by_their_bytes_and_crowd_out_no_others() {
        let genesis = Arc::new(Ledger::genesis(Rules::default(), Fees::default(), &[]).unwrap());
        let child = |number: u32| {
            let close = Close::new(Vec::new(), genesis.header().child_close_time(1000 * number));
            Held::new(genesis.close_next(close).unwrap().finish().ledger).unwrap()
        };
        let rivals = [1, 2, 3, 4, 5].map(child);
        let mut ledgers = Ledgers::new(&Held::new(genesis.clone()).unwrap(), true);
        rivals.iter().for_each(|rival| ledgers.insert(rival.clone(), None));
        ledgers.shed(rivals[0].ledger.state().resident_bytes() * 5 / 2, |_, hash| hash == rivals[0].hash());
        assert_eq!(rivals.map(|rival| ledgers.get(rival.hash()).is_some()), [true, false, false, true, true]);
        assert_eq!(ledgers.held[0].0.hash(), genesis.hash());
    }
}
