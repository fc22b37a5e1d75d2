//! Moving queued transactions into a new open ledger.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Bound;

use millrace_shamap::Fault;

use super::{FeeQueue, Queued, Rank, Slot};
use crate::OpenLedger;
use crate::apply::LoadFactor;
use crate::prelude::*;

/// How far a refill has come. When it steps back to an account's next transaction, it must not walk again
/// over all that still wait for their turn, or a long queue would cost the square of its length.
#[derive(Default)]
struct Walk {
    furthest: Option<Rank>,
    /// Those behind `furthest` whose turn has come. Each step back tries them again, as in xrpld.
    due: BTreeSet<Rank>,
}

impl FeeQueue {
    /// Applies waiting transactions, the highest fee first, until the price rises past them.
    pub fn refill(&mut self, open: &mut OpenLedger, load: LoadFactor) -> Result<(), Fault> {
        let mut cursor = self.ranking.get_min().copied();
        let mut walk = Walk::default();
        while let Some((rank @ (Reverse(level), _), slot)) = cursor
            && level >= self.escalation.level(open.transaction_count())
        {
            walk.furthest = walk.furthest.max(Some(rank));
            let mut successor = None;
            if let Some(queued) = self.due(slot).cloned() {
                let outcome = open.apply(&queued.transaction, queued.options(load))?;
                if outcome.applied || self.gives_up_on(slot, &queued, outcome.result) {
                    self.remove(slot);
                    walk.due.remove(&rank);
                    let next = self.of_account(slot.0).find(|later| later.turn() > slot.1);
                    successor = next.map(|next| (self.rank(next), (slot.0, next.turn())));
                    walk.due
                        .extend(successor.map(|(next, _)| next).filter(|next| Some(*next) < walk.furthest));
                } else {
                    walk.due.insert(rank);
                }
            }
            // An account's next transaction may pay more, and have been passed over while it waited.
            cursor = self.next_by_fee(rank, &walk).into_iter().chain(successor).min();
        }
        self.resalt(open.header().parent_hash);
        Ok(())
    }

    /// The transaction in this slot, unless it waits for an earlier sequence.
    fn due(&self, (account, turn): Slot) -> Option<&Queued> {
        let waiting = &self.lines.get(&account)?.waiting;
        match turn.is_ticket() {
            true => waiting.get(&turn),
            false => waiting.get_min().filter(|(first, _)| *first == turn).map(|(_, queued)| queued),
        }
    }

    fn next_by_fee(&self, rank: Rank, walk: &Walk) -> Option<(Rank, Slot)> {
        let after = |rank: Rank| (Bound::Excluded(rank), Bound::Unbounded);
        let again = walk.due.range(after(rank)).find_map(|rank| Some((*rank, *self.ranking.get(rank)?)));
        let new = || self.ranking.range(after(walk.furthest.unwrap_or(rank))).next();
        again.or_else(|| new().map(|(rank, slot)| (*rank, *slot)))
    }

    /// Gives equal bids a new order. It goes by rank, so that the new map is built from one end.
    fn resalt(&mut self, salt: Hash256) {
        let old = std::mem::replace(&mut self.salt, salt);
        let resalted = |id: &[u8; 32]| std::array::from_fn(|at| id[at] ^ old.0[at] ^ salt.0[at]);
        self.ranking =
            self.ranking.iter().map(|((level, id), slot)| ((*level, resalted(id)), *slot)).collect();
    }

    /// Notes that a transaction did not get in, and says whether it leaves the queue.
    fn gives_up_on(&mut self, slot: Slot, queued: &Queued, result: Ter) -> bool {
        let is_crowded = self.is_full(95);
        let line = self.line_mut(slot.0);
        if queued.retries_left <= 0 {
            line.retry_penalty = true;
            return true;
        }
        if matches!(result.class(), TerClass::Failure | TerClass::Malformed) {
            line.drop_penalty = true;
            return true;
        }
        let retries_left =
            if line.retry_penalty { queued.retries_left.min(2) } else { queued.retries_left } - 1;
        let must_shed = is_crowded && line.drop_penalty && line.waiting.len() > 1;
        self.note_attempt(slot, result, retries_left);
        // Dropping a sequence from the middle would strand those after it, so the last one goes.
        if must_shed && !slot.1.is_ticket() {
            self.last_of(slot.0).filter(|last| *last != slot).into_iter().for_each(|last| self.remove(last));
        }
        must_shed && slot.1.is_ticket()
    }
}
