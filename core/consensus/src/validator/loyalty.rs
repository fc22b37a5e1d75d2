//! Keeping to our [`Pledges`](crate::Pledges).

use millrace_protocol::Hash256;

use super::Validator;
use crate::ledgers::Held;
use crate::lineage::Lineage;
use crate::{Action, Warning};

/// A pledge that has held us back for as long as a validation stays current is given up: its ledger may
/// have been lost by all who had it.
const PATIENCE_TICKS: u32 = 180;

impl Validator {
    /// The pledged ledgers that `lineage` lacks, and that may have had a quorum. Oldest first.
    pub(super) fn broken_by(&self, lineage: &Lineage) -> impl DoubleEndedIterator<Item = (u32, Hash256)> {
        self.pledges.open.iter().copied().filter(|&(index, hash)| {
            index > self.ledgers.validated_index()
                && !lineage.may_include(index, hash)
                && self.may_have_quorum(index, hash)
        })
    }

    /// Up to just under a fifth of the validators may have signed it as well as something else.
    pub(super) fn may_have_quorum(&self, index: u32, hash: Hash256) -> bool {
        let voters = || self.roster.members.iter().filter(|member| !member.is_disabled);
        let undenied = voters().filter(|member| !member.has_denied(index, hash)).count();
        self.safe_quorum().is_none_or(|quorum| undenied + voters().count().saturating_sub(1) / 5 >= quorum)
    }

    /// The ledger to build on, when we are on `ours` and the others prefer `choice`.
    pub(super) fn loyal_choice(&self, ours: &Held, choice: Hash256) -> Hash256 {
        let Some(chosen) = (choice == ours.hash()).then_some(ours).or_else(|| self.ledgers.get(choice))
        else {
            return choice;
        };
        let is_kept_now = |(index, hash)| ours.lineage.may_include(index, hash);
        let next = if self.broken_by(&chosen.lineage).any(is_kept_now) { ours } else { chosen };
        // After a restart, a pledged ledger may have come back from a peer.
        let mut regained = self.broken_by(&next.lineage).rev().filter_map(|(_, hash)| self.ledgers.get(hash));
        regained.find(|held| self.ledgers.is_compatible(&held.lineage)).unwrap_or(next).hash()
    }

    /// Once a tick. `is_held_back` says that the validators prefer a ledger that would break a pledge.
    pub(super) fn weigh_pledges(&mut self, is_held_back: bool) {
        let lost: Vec<_> = self.broken_by(&self.round.previous.lineage).collect();
        self.strained_ticks = if is_held_back || !lost.is_empty() { self.strained_ticks + 1 } else { 0 };
        if self.strained_ticks > PATIENCE_TICKS {
            // Those that we can still keep get as long again.
            self.pledges.open.retain(|pledge| !lost.is_empty() && !lost.contains(pledge));
            self.strained_ticks = 0;
            self.actions.push_back(Action::Warn(Warning::PledgeGivenUp { index: self.pledges.signed_index }));
        }
    }
}
