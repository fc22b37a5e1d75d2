//! The closed and fetched ledgers that the store does not have. One that is not [`SURE`] is doubtful: a
//! validator may have made it up.

use std::collections::VecDeque;
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_sync::SURE;

const MAX_LEDGERS: usize = 32;
/// A ledger this far behind a sure one will not be validated any more.
const REACH: u32 = 64;

#[derive(Clone)]
pub struct Unstored {
    /// Oldest first, each with its support.
    ledgers: VecDeque<(Arc<Ledger>, usize)>,
    /// For the doubtful ones besides the newest.
    max_doubtful_bytes: usize,
}

impl Unstored {
    pub fn new(max_doubtful_bytes: usize) -> Self {
        Self { ledgers: VecDeque::new(), max_doubtful_bytes }
    }

    pub fn add(&mut self, ledger: Arc<Ledger>, support: usize, is_stored: impl Fn(&Ledger) -> bool) {
        self.ledgers.retain(|(other, _)| {
            let is_passed = support == SURE && other.index().saturating_add(REACH) < ledger.index();
            other.hash() != ledger.hash() && !is_passed && !is_stored(other)
        });
        while support < SURE
            && self.doubtful_bytes() > self.max_doubtful_bytes
            && let Some(oldest) = self.ledgers.iter().position(|(_, support)| *support < SURE)
        {
            self.ledgers.remove(oldest);
        }
        if self.ledgers.len() >= MAX_LEDGERS {
            self.ledgers.pop_front();
        }
        self.ledgers.push_back((ledger, support));
    }

    /// Those with at least this support, newest first.
    pub fn supported(&self, least: usize) -> impl Iterator<Item = &Arc<Ledger>> {
        self.ledgers.iter().rev().filter(move |(_, support)| *support >= least).map(|(ledger, _)| ledger)
    }

    fn doubtful_bytes(&self) -> usize {
        let doubtful = self.ledgers.iter().filter(|(_, support)| *support < SURE);
        doubtful.map(|(one, _)| one.state().resident_bytes() + one.transactions().resident_bytes()).sum()
    }
}

#[cfg(test)]
mod tests {
    use millrace_engine::Fees;
    use millrace_protocol::{LedgerHeader, Rules};

    use super::*;

    fn ledger(index: u32) -> Arc<Ledger> {
        let (rules, fees) = (Rules::default(), Fees::default());
        let genesis = Ledger::genesis(rules, fees, &[]).unwrap();
        let header = LedgerHeader { index, ..*genesis.header() };
        Arc::new(
            Ledger::new(header, genesis.state().clone(), genesis.transactions().clone(), rules, fees)
                .unwrap(),
        )
    }

    fn indexes(unstored: &Unstored, least: usize) -> Vec<u32> {
        unstored.supported(least).map(|ledger| ledger.index()).collect()
    }

    #[test]
    fn a_made_up_ledger_is_no_start_for_a_better_one_and_outdates_none() {
        let mut unstored = Unstored::new(usize::MAX);
        unstored.add(ledger(5), SURE, |_| false);
        unstored.add(ledger(1000), 1, |_| false);
        assert_eq!((indexes(&unstored, 1), indexes(&unstored, 2)), (vec![1000, 5], vec![5]));
    }

    #[test]
    fn doubtful_ledgers_are_bounded_by_their_bytes() {
        let mut unstored = Unstored::new(ledger(1).state().resident_bytes() * 5 / 2);
        unstored.add(ledger(5), SURE, |_| false);
        (6..20).for_each(|index| unstored.add(ledger(index), 1, |_| false));
        assert_eq!(indexes(&unstored, 0), [19, 18, 17, 5]);
    }
}
