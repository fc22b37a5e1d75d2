//! Which of the latest validated ledgers each trusted validator signed.

use std::collections::{BTreeMap, VecDeque};

use millrace_consensus::Validation;
use millrace_protocol::{Hash256, PublicKey};
use millrace_trust::Registry;
use parking_lot::Mutex;

/// How many ledgers the page shows.
const LEDGERS: usize = 48;
/// A validator may be ahead of the validated ledger.
const VOTES_PER_VALIDATOR: usize = 2 * LEDGERS;

#[derive(Default)]
pub(crate) struct Agreement(Mutex<Record>);

/// Each list has its oldest first.
#[derive(Default)]
struct Record {
    validated: VecDeque<(u32, Hash256)>,
    by_master: BTreeMap<PublicKey, VecDeque<Vote>>,
}

struct Vote {
    ledger_index: u32,
    ledger_hash: Hash256,
    is_full: bool,
}

pub(super) struct Tally {
    pub ledgers: Vec<u32>,
    /// For each validator, a mark for each ledger.
    pub marks: BTreeMap<PublicKey, Vec<&'static str>>,
}

fn push<T>(list: &mut VecDeque<T>, item: T, most: usize) {
    if list.len() >= most {
        list.pop_front();
    }
    list.push_back(item);
}

impl Agreement {
    pub fn note_ledger(&self, index: u32, hash: Hash256) {
        push(&mut self.0.lock().validated, (index, hash), LEDGERS);
    }

    /// Keeps only trusted validators' votes, so that strangers cannot make the record grow.
    pub fn note_validation(&self, validation: &Validation, master: Option<PublicKey>, registry: &Registry) {
        let master = master.unwrap_or(validation.key());
        if !registry.is_trusted(&master) {
            return;
        }
        let by_master = &mut self.0.lock().by_master;
        if !by_master.contains_key(&master) {
            by_master.retain(|known, _| registry.is_trusted(known));
        }
        let vote = Vote {
            ledger_index: validation.ledger_index(),
            ledger_hash: validation.ledger_hash(),
            is_full: validation.is_full(),
        };
        push(by_master.entry(master).or_default(), vote, VOTES_PER_VALIDATOR);
    }

    /// While no ledger is validated, this still tells who has fallen silent.
    pub(super) fn last_signed(&self, master: &PublicKey) -> Option<u32> {
        Some(self.0.lock().by_master.get(master)?.back()?.ledger_index)
    }

    pub(super) fn tally(&self, registry: &Registry) -> Tally {
        let record = self.0.lock();
        // Nobody is to blame for a ledger that was validated while this node was not listening.
        let was_heard = |index| record.by_master.values().flatten().any(|vote| vote.ledger_index == index);
        let ledgers: Vec<_> = record.validated.iter().copied().filter(|one| was_heard(one.0)).collect();
        let marks_of = |master| {
            let votes = record.by_master.get(&master);
            let mark = |&(index, hash): &(u32, Hash256)| match votes
                .into_iter()
                .flatten()
                .rfind(|vote| vote.ledger_index == index)
            {
                Some(vote) if vote.ledger_hash != hash => "differed",
                Some(vote) if vote.is_full => "agreed",
                Some(_) => "partial",
                None => "missed",
            };
            (master, ledgers.iter().map(mark).collect())
        };
        let marks = registry.trusted().map(marks_of).collect();
        Tally { ledgers: ledgers.iter().map(|one| one.0).collect(), marks }
    }
}
