//! Which ledgers are validated, which one to build on, and which to fetch.

use std::collections::BTreeMap;
use std::sync::Arc;

use millrace_engine::{ClosedLedger, LoadFactor};
use millrace_protocol::{Hash256, LedgerHeader, sf};
use millrace_shamap::Fault;

use super::{Mode, Validator};
use crate::ledgers::Held;
use crate::lineage::Lineage;
use crate::preferred::preferred;
use crate::voting::amendments::Record;
use crate::{Action, LastRound, Now, Role, Warning};

const MAX_WANTED: usize = 8;
/// For the held ledgers that a few liars may have made up, besides the newest.
const MAX_DOUBTFUL_BYTES: usize = 256 << 20;
/// So many ledgers without a quorum mean that the validators are split, or too few.
const STALLED_AFTER_LEDGERS: u32 = 8;
/// How long a ledger that others have signed is left to our own round, before it is fetched.
const OWN_BUILD_GRACE_S: u32 = 2;
/// How far from now a ledger's parent may have closed, for it to be the network's newest.
const CURRENT_WITHIN_S: u32 = 300;

impl Validator {
    pub(super) fn hold(
        &mut self,
        held: Held,
        record: Option<Arc<ClosedLedger>>,
        now: Now,
    ) -> Result<(), Fault> {
        let (index, hash) = (held.index(), held.hash());
        self.roster.members.iter_mut().for_each(|member| member.follow(&held.lineage));
        self.ledgers.insert(held, record);
        self.check_quorum(index, hash, now)?;
        self.store_validated(now);
        Ok(())
    }

    /// Makes room for a fetched ledger.
    pub(super) fn shed_doubtful(&mut self) {
        let most_liars = (self.roster.members.len() / 5).max(1);
        self.ledgers.shed(MAX_DOUBTFUL_BYTES, |index, hash| {
            hash == self.round.target
                || self.round.previous.lineage.hash_at(index) == Some(hash)
                || self.pledges.open.contains(&(index, hash))
                || self.roster.validations_of(index, hash).count() > most_liars
        });
    }

    pub(super) fn check_quorum(&mut self, index: u32, hash: Hash256, now: Now) -> Result<(), Fault> {
        let has_quorum = |quorum| self.roster.votes_for(index, hash).count() >= quorum;
        if index <= self.ledgers.validated_index() || !self.quorum().is_some_and(has_quorum) {
            return Ok(());
        }
        self.ledgers.finalized =
            self.ledgers.finalized.filter(|(newest, _)| *newest >= index).or(Some((index, hash)));
        match self.ledgers.get(hash).filter(|held| held.index() == index).cloned() {
            Some(held) => self.set_validated(held, now),
            None => Ok(()),
        }
    }

    fn set_validated(&mut self, held: Held, now: Now) -> Result<(), Fault> {
        let (index, hash, parent_hash) = (held.index(), held.hash(), held.ledger.header().parent_hash);
        let period = |index: u32| index.wrapping_sub(1) / LedgerHeader::FLAG_INTERVAL;
        if period(index) != period(self.ledgers.validated_index()) {
            self.is_amendment_blocked |= Record::of(&held.ledger)?.has_unsupported();
        }
        if let Some(ours) = self.round.previous.lineage.hash_at(index).filter(|ours| *ours != hash)
            && self.round.previous.lineage.hash_at(index - 1) == Some(parent_hash)
        {
            self.actions.push_back(Action::Warn(Warning::Diverged { index, ours }));
        }
        self.validated_at = median(self.roster.votes_for(index, hash).map(|(_, one)| one.signing_time()));
        let recent =
            self.roster.validations_of(index, hash).chain(self.roster.validations_of(index - 1, parent_hash));
        let load = median(recent.map(|(_, one)| one.get(sf::LoadFee).unwrap_or(LoadFactor::NORMAL.0)));
        self.network_load = load.map_or(LoadFactor::NORMAL, LoadFactor);
        self.set_load(self.own_load);
        self.needs_network_ledger = false;
        self.ledgers.validated = Some(held);
        self.store_validated(now);
        Ok(())
    }

    pub(super) fn store_validated(&mut self, now: Now) {
        while let Some((ledger, record)) = self.ledgers.next_to_store(now.steady_ms) {
            self.actions.push_back(Action::Store(ledger, record));
        }
    }

    /// The ledger to build on by the trusted validations, when we are on `ours`. `None` if there are none.
    fn preferred_ledger(&self, ours: &Held, now: Now) -> Option<Hash256> {
        let (time, ours) = (self.time(now), &ours.lineage);
        // A branch that runs ahead takes all others for undecided, and so would never yield to them. After
        // a restart, too, we may stand below our own signature.
        let signed_index =
            if self.is_stalled(ours) { 0 } else { self.pledges.signed_index.min(ours.index()) };
        let choice = match preferred(&self.roster.tips(time), signed_index) {
            // Our own round may be about to build it.
            Some((index, tip)) if index > 0 && tip.back_to(index - 1, ours.hash()).is_some() => {
                Some((0, ours.hash()))
            }
            Some((index, tip)) => Some(tip.hash_at(index).map_or((0, ours.hash()), |hash| (index, hash))),
            None => self.roster.unknown_ledgers(time).first().map(|unknown| (unknown.index, unknown.hash)),
        };
        let is_usable = |&(index, hash): &(u32, Hash256)| {
            index >= self.ledgers.validated_index().max(1)
                && ours.hash_at(index) != Some(hash)
                && self.ledgers.get(hash).is_none_or(|held| self.ledgers.is_compatible(&held.lineage))
        };
        let has_passed_us = |validated: &&Held| {
            let parent = validated.ledger.header().parent_hash;
            ours.rules_out(validated.index(), validated.hash())
                || validated.index() > ours.index() && parent != ours.hash()
        };
        let fallback = self.ledgers.validated.as_ref().filter(has_passed_us).map(Held::hash);
        choice.filter(is_usable).map(|(_, hash)| hash).or(fallback).or(choice.map(|_| ours.hash()))
    }

    /// Whether our branch has gone on for long without a quorum, or so many have signed another that it
    /// cannot have had one.
    fn is_stalled(&self, ours: &Lineage) -> bool {
        let validated_index = self.ledgers.validated_index();
        let is_denied = |index| ours.hash_at(index).is_some_and(|hash| !self.may_have_quorum(index, hash));
        ours.index() > validated_index.saturating_add(STALLED_AFTER_LEDGERS)
            || (validated_index.saturating_add(1)..=ours.index()).any(is_denied)
    }

    /// In the middle of a round: leaves it if the validators turn out to build on another ledger.
    pub(super) fn follow_validators(&mut self, now: Now) -> Result<(), Fault> {
        let previous_hash = self.round.previous.hash();
        let choice = self.preferred_ledger(&self.round.previous, now).unwrap_or(previous_hash);
        let target = self.loyal_choice(&self.round.previous, choice);
        self.weigh_pledges(target != choice);
        if target == previous_hash && target == self.round.target {
            return Ok(());
        }
        self.lose_sync(target, now);
        self.round.bow_out(&mut self.actions);
        if let Some(held) = self.ledgers.get(target).filter(|_| target != previous_hash).cloned() {
            let held = self.switch_to(held)?;
            // Or else it would wait for validators long gone, fall behind, and switch again, round after round.
            let last = LastRound {
                proposers: self.round.proposers().min(self.round.last.proposers),
                ..self.round.last
            };
            self.begin_round(held, target, last, now)?;
            self.round.role = Role::SwitchedLedger;
            return Ok(());
        }
        if std::mem::replace(&mut self.round.target, target) != target {
            self.replay_positions();
        }
        self.round.role = if target == previous_hash { Role::Observing } else { Role::WrongLedger };
        Ok(())
    }

    /// Between rounds: the ledger that the next one builds on.
    pub(super) fn choose_next(&self, built: &Held, peer_ledgers: &[Hash256], now: Now) -> Hash256 {
        let parent_hash = built.ledger.header().parent_hash;
        let by_peers = || {
            let mut counts = BTreeMap::from([(built.hash(), usize::from(self.mode >= Mode::Tracking))]);
            for hash in peer_ledgers.iter().filter(|hash| !hash.is_zero() && **hash != parent_hash) {
                *counts.entry(*hash).or_default() += 1;
            }
            counts.into_iter().max_by_key(|&(hash, count)| (count, hash)).map(|(hash, _)| hash)
        };
        let is_usable =
            |held: &Held| self.can_be_current(held, now) && self.ledgers.is_compatible(&held.lineage);
        // Validators that have all restarted can find each other no other way. Any other node just waits.
        let choice =
            self.preferred_ledger(built, now).or_else(|| self.settings.keys.and_then(|_| by_peers()));
        let choice =
            choice.filter(|&hash| hash != parent_hash && self.ledgers.get(hash).is_none_or(is_usable));
        self.loyal_choice(built, choice.unwrap_or(built.hash()))
    }

    fn can_be_current(&self, held: &Held, now: Now) -> bool {
        let time = self.time(now);
        let is_timely = held.ledger.header().parent_close_time.abs_diff(time) <= CURRENT_WITHIN_S;
        let Some(validated) = &self.ledgers.validated else { return is_timely || held.index() <= 10 };
        // A network closes no more than a ledger every two seconds.
        let reach = 10 + time.saturating_sub(validated.ledger.header().parent_close_time) / 2;
        is_timely && held.index().checked_sub(validated.index()).is_some_and(|lead| lead <= reach)
    }

    pub(super) fn want_ledgers(&mut self, now: Now) {
        let (time, validated_index) = (self.time(now), self.ledgers.validated_index());
        let building_index = self.round.previous.index().saturating_add(1);
        let mut signed = self.roster.unknown_ledgers(time);
        let is_ours_to_build = |index, heard_at: u32| {
            index == building_index && time < heard_at.saturating_add(OWN_BUILD_GRACE_S)
        };
        let left_to_us: Vec<_> = signed
            .extract_if(.., |one| is_ours_to_build(one.index, one.first_heard_at))
            .map(|one| one.hash)
            .collect();
        let sure = |(index, hash): (u32, Hash256)| (index, hash, usize::MAX);
        let signed = signed.iter().map(|one| (one.index, one.hash, one.support));
        let newer = self.ledgers.finalized.map(sure).into_iter().chain(signed);
        let newer = newer.filter(|(index, hash, _)| *index > validated_index && !left_to_us.contains(hash));
        let target = (self.round.role == Role::WrongLedger).then_some((self.round.target, None, 1));
        let pledged = {
            let mut lost = self.broken_by(&self.round.previous.lineage);
            [lost.next_back(), lost.next()].into_iter().flatten()
        };
        let named = self.ledgers.missing().take(MAX_WANTED / 2).chain(pledged).map(sure).chain(newer);
        let named = named.map(|(index, hash, support)| (hash, Some(index), support));
        let mut wanted: Vec<(Hash256, Option<u32>, usize)> = Vec::new();
        for (hash, index, support) in
            target.into_iter().chain(named).filter(|(hash, ..)| self.ledgers.get(*hash).is_none())
        {
            match wanted.iter_mut().find(|(known, ..)| *known == hash) {
                Some((_, known, most)) => (*known, *most) = (known.or(index), support.max(*most)),
                None => wanted.push((hash, index, support)),
            }
        }
        wanted.truncate(MAX_WANTED);
        if std::mem::replace(&mut self.is_fetching, !wanted.is_empty()) || self.is_fetching {
            self.actions.push_back(Action::WantLedgers(wanted));
        }
    }
}

fn median(values: impl Iterator<Item = u32>) -> Option<u32> {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values.get(values.len() / 2).copied()
}
