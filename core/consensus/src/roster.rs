//! The trusted validators, and what each has lately said. Nobody else's word is kept.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use millrace_protocol::{Hash256, PublicKey, sf};

use crate::lineage::Lineage;
use crate::preferred::Tip;
use crate::round::Position;
use crate::{Trusted, Validation};

/// A vote on the negative UNL looks back over 257 ledgers.
const KEPT_VALIDATIONS: usize = 320;
const KEPT_POSITIONS: usize = 10;
/// A validator that has been silent this long may start again from a lower index.
const INDEX_MEMORY_S: u32 = 600;
/// A validator that has been silent this long is taken to be offline.
const FRESH_S: u32 = 20;

/// A validator's place in the roster, which changes when the trusted set does.
pub(crate) type Seat = usize;

pub(crate) struct Member {
    pub keys: Trusted,
    /// On the negative UNL, so its validations do not count towards a quorum.
    pub is_disabled: bool,
    /// The ledger from which we have trusted it.
    pub trusted_from_index: u32,
    /// With the ledger that each follows, since one may come before our own round has begun.
    pub positions: VecDeque<(Hash256, Position)>,
    /// In rising order of index.
    validations: VecDeque<Arc<Validation>>,
    heard_at: u32,
    /// The newest of its ledgers that we hold.
    tip: Option<Lineage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    New,
    /// Stale, a copy, or behind what the validator has said since.
    Old,
    /// The validator has signed something else at this index.
    Conflicting,
}

impl Member {
    fn new(keys: Trusted, trusted_from_index: u32) -> Self {
        let (positions, validations) = (VecDeque::new(), VecDeque::new());
        Self { keys, is_disabled: false, trusted_from_index, positions, validations, heard_at: 0, tip: None }
    }

    pub fn remember(&mut self, previous_ledger: Hash256, position: Position) {
        if self.positions.len() == KEPT_POSITIONS {
            self.positions.pop_front();
        }
        self.positions.push_back((previous_ledger, position));
    }

    pub fn admit(&mut self, validation: &Arc<Validation>, now: u32) -> Admission {
        if !validation.is_current(now) {
            return Admission::Old;
        }
        let index = validation.ledger_index();
        if now > self.heard_at.saturating_add(INDEX_MEMORY_S) {
            self.validations.retain(|earlier| earlier.ledger_index() < index);
        }
        if let Some(earlier) = self.at(index) {
            let said = |one: &Validation| (one.ledger_hash(), one.signing_time(), one.at(sf::Cookie));
            return if said(earlier) == said(validation) { Admission::Old } else { Admission::Conflicting };
        }
        if self.validations.back().is_some_and(|last| last.ledger_index() > index) {
            return Admission::Old;
        }
        if self.current(now).is_none() {
            self.tip = None;
        }
        if self.validations.len() == KEPT_VALIDATIONS {
            self.validations.pop_front();
        }
        self.validations.push_back(validation.clone());
        self.heard_at = now;
        Admission::New
    }

    /// Replaces a validation with a copy that differs at most in its signature.
    pub fn swap_in(&mut self, copy: &Arc<Validation>) {
        let said =
            |one: &Validation| (one.ledger_index(), one.ledger_hash(), one.is_full(), one.signing_time());
        if let Some(held) = self.validations.iter_mut().rfind(|held| said(held) == said(copy)) {
            *held = copy.clone();
        }
    }

    pub fn at(&self, index: u32) -> Option<&Arc<Validation>> {
        match self.validations.back()? {
            last if last.ledger_index() <= index => (last.ledger_index() == index).then_some(last),
            _ => self
                .validations
                .get(self.validations.binary_search_by_key(&index, |one| one.ledger_index()).ok()?),
        }
    }

    /// Its full validation of that ledger.
    pub fn validation_of(&self, index: u32, hash: Hash256) -> Option<&Validation> {
        self.at(index).map(|one| &**one).filter(|one| one.is_full() && one.ledger_hash() == hash)
    }

    /// Whether it has signed something else at that index, or a later ledger of another branch.
    pub fn has_denied(&self, index: u32, hash: Hash256) -> bool {
        match self.at(index) {
            Some(_) => self.validation_of(index, hash).is_none(),
            None => self.tip.as_ref().is_some_and(|tip| tip.rules_out(index, hash)),
        }
    }

    /// Its newest validation, unless that is stale.
    pub fn current(&self, now: u32) -> Option<&Validation> {
        self.validations.back().map(|last| &**last).filter(|last| last.is_current(now))
    }

    fn tip(&self, now: u32) -> Option<&Lineage> {
        self.current(now).and(self.tip.as_ref())
    }

    /// Makes this ledger its tip if it has signed it, unless it has a later one.
    pub fn follow(&mut self, ledger: &Lineage) {
        let has_signed =
            |one: &Lineage| self.at(one.index()).is_some_and(|signed| signed.ledger_hash() == one.hash());
        let has_later = self.tip.as_ref().is_some_and(|tip| tip.index() >= ledger.index() && has_signed(tip));
        if has_signed(ledger) && !has_later {
            self.tip = Some(ledger.clone());
        }
    }
}

/// A ledger that validators have signed and we lack.
pub(crate) struct Unknown {
    pub index: u32,
    pub hash: Hash256,
    pub support: usize,
    pub first_heard_at: u32,
}

#[derive(Default)]
pub(crate) struct Roster {
    pub members: Vec<Member>,
    seats: BTreeMap<PublicKey, Seat>,
}

impl Roster {
    /// Those that stay keep their record, through a change of signing key too. True if seats have moved.
    pub fn replace(&mut self, trusted: &[Trusted], next_index: u32) -> bool {
        let trusted: BTreeMap<_, _> = trusted.iter().map(|keys| (keys.master, *keys)).collect();
        let have_moved = !self.members.iter().map(|member| &member.keys.master).eq(trusted.keys());
        let mut before: BTreeMap<_, _> = self.members.drain(..).map(|one| (one.keys.master, one)).collect();
        self.members.extend(trusted.into_values().map(|keys| match before.remove(&keys.master) {
            Some(member) => Member { keys, ..member },
            None => Member::new(keys, next_index),
        }));
        self.seats =
            self.members.iter().enumerate().map(|(seat, one)| (one.keys.signing_key(), seat)).collect();
        have_moved
    }

    pub fn seat_of(&self, signing_key: &PublicKey) -> Option<Seat> {
        self.seats.get(signing_key).copied()
    }

    /// The full validations of a ledger.
    pub fn validations_of(&self, index: u32, hash: Hash256) -> impl Iterator<Item = (&Member, &Validation)> {
        self.members.iter().filter_map(move |member| Some((member, member.validation_of(index, hash)?)))
    }

    /// Those that count towards its quorum.
    pub fn votes_for(&self, index: u32, hash: Hash256) -> impl Iterator<Item = (&Member, &Validation)> {
        self.validations_of(index, hash).filter(|(member, _)| !member.is_disabled)
    }

    pub fn tips(&self, now: u32) -> Vec<Tip<'_>> {
        let mut tips: Vec<Tip<'_>> = Vec::new();
        for tip in self.members.iter().filter_map(|member| member.tip(now)) {
            match tips.iter_mut().find(|(known, _)| known.hash() == tip.hash()) {
                Some((_, count)) => *count += 1,
                None => tips.push((tip, 1)),
            }
        }
        tips
    }

    /// The best supported first.
    pub fn unknown_ledgers(&self, now: u32) -> Vec<Unknown> {
        let mut unknown: Vec<Unknown> = Vec::new();
        for member in &self.members {
            let Some(newest) = member.current(now) else { continue };
            let (index, hash) = (newest.ledger_index(), newest.ledger_hash());
            if member.tip.as_ref().is_some_and(|tip| tip.hash() == hash) {
                continue;
            }
            match unknown.iter_mut().find(|one| (one.index, one.hash) == (index, hash)) {
                Some(one) => {
                    one.support += 1;
                    one.first_heard_at = one.first_heard_at.min(member.heard_at);
                }
                None => unknown.push(Unknown { index, hash, support: 1, first_heard_at: member.heard_at }),
            }
        }
        unknown.sort_by_key(|one| std::cmp::Reverse((one.support, one.hash)));
        unknown
    }

    /// How many have signed a descendant of this ledger.
    pub fn count_past(&self, hash: Hash256, index: Option<u32>, now: u32) -> usize {
        let is_past = |tip: &&Lineage| {
            let index = index.unwrap_or(tip.index().saturating_sub(1));
            tip.index() > index && tip.hash_at(index) == Some(hash)
        };
        self.members.iter().filter_map(|member| member.tip(now)).filter(is_past).count()
    }

    /// How many are online but have yet to sign at `index`, and how many are offline.
    pub fn count_lagging(&self, index: u32, now: u32) -> (usize, usize) {
        let fresh = self.members.iter().filter(|member| now < member.heard_at.saturating_add(FRESH_S));
        let indexes: Vec<_> = fresh.filter_map(|member| Some(member.current(now)?.ledger_index())).collect();
        (indexes.iter().filter(|&&signed| signed < index).count(), self.members.len() - indexes.len())
    }

    /// The highest index that at least `count` validators have reached.
    pub fn index_reached_by(&self, count: usize, now: u32) -> Option<u32> {
        let mut indexes: Vec<_> =
            self.members.iter().filter_map(|one| Some(one.current(now)?.ledger_index())).collect();
        indexes.sort_unstable();
        indexes.into_iter().rev().nth(count.checked_sub(1)?)
    }
}
