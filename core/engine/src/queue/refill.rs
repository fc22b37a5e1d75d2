//! Moving queued transactions into a new open ledger.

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
        let mut cursor = self.ranking.get_min().map(|(_, slot)| *slot);
        let mut walk = Walk::default();
        while let Some((slot, queued)) = cursor.and_then(|slot| Some((slot, self.get(slot)?.clone()))) {
            let (rank, is_first) = (
                self.rank(&queued),
                self.of_account(slot.0).next().is_some_and(|first| first.turn() == slot.1),
            );
            walk.furthest = walk.furthest.max(Some(rank));
            let mut successor = None;
            if is_first || slot.1.is_ticket() {
                if queued.level < self.escalation.level(open.transaction_count()) {
                    break;
                }
                let outcome = open.apply(&queued.transaction, queued.options(load))?;
                if outcome.applied || self.gives_up_on(slot, &queued, outcome.result) {
                    self.remove(slot);
                    walk.due.remove(&rank);
                    successor = self.of_account(slot.0).find(|later| later.turn() > slot.1);
                    let next = successor.map(|next| self.rank(next));
                    walk.due.extend(next.filter(|next| Some(*next) < walk.furthest));
                } else {
                    walk.due.insert(rank);
                }
            }
            cursor = self.next_after(rank, &walk, successor);
        }
        self.salt = open.header().parent_hash;
        let waiting = self
            .lines
            .iter()
            .flat_map(|(account, line)| line.waiting.values().map(move |queued| (*account, queued)));
        self.ranking =
            waiting.map(|(account, queued)| (self.rank(queued), (account, queued.turn()))).collect();
        Ok(())
    }

    /// An account's next transaction may pay more, and have been passed over while it waited.
    fn next_after(&self, rank: Rank, walk: &Walk, successor: Option<&Queued>) -> Option<Slot> {
        let after = |rank: Rank| (Bound::Excluded(rank), Bound::Unbounded);
        let again = walk.due.range(after(rank)).find_map(|rank| Some((*rank, *self.ranking.get(rank)?)));
        let new = self.ranking.range(after(walk.furthest.unwrap_or(rank))).next();
        let by_fee = again.or(new.map(|(rank, slot)| (*rank, *slot)));
        let by_account =
            successor.map(|queued| (self.rank(queued), (queued.transaction.account(), queued.turn())));
        by_fee.into_iter().chain(by_account).min().map(|(_, slot)| slot)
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
