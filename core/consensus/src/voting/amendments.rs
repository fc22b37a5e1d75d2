//! The vote on amendments.

use std::collections::{BTreeMap, BTreeSet};

use millrace_engine::{Ledger, ReadView};
use millrace_protocol::flags::{tfGotMajority, tfLostMajority};
use millrace_protocol::{Amendment, Hash256, Keylet, Object, PublicKey, Support, TxType, sf};
use millrace_shamap::Fault;

use super::pseudo_transaction;

/// A validator's votes stand this long, so that a short absence costs no amendment its majority.
const VOTE_LIFE_S: u32 = 24 * 3600;

/// The amendments as a ledger has them.
#[derive(Default)]
pub(crate) struct Record {
    enabled: BTreeSet<Hash256>,
    /// Since when each has had its majority.
    majorities: BTreeMap<Hash256, u32>,
}

impl Record {
    pub fn of(ledger: &Ledger) -> Result<Self, Fault> {
        let Some(entry) = ledger.view().run(|view| view.read(Keylet::amendments()))? else {
            return Ok(Self::default());
        };
        let majorities =
            entry.at(sf::Majorities).iter().map(|one| (one.at(sf::Amendment), one.at(sf::CloseTime)));
        Ok(Self {
            enabled: entry.at(sf::Amendments).iter().copied().collect(),
            majorities: majorities.collect(),
        })
    }

    pub fn has_unsupported(&self) -> bool {
        self.enabled.iter().any(|id| !Amendment::from_id(id).is_some_and(Amendment::is_supported))
    }
}

/// The count at the last flag ledger.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AmendmentCount {
    pub votes: BTreeMap<Hash256, usize>,
    pub voters: usize,
}

impl AmendmentCount {
    /// A majority is more than this, unless there is only one voter.
    pub fn threshold(&self) -> usize {
        (self.voters * 4 / 5).max(1)
    }

    fn passes(&self, id: &Hash256) -> bool {
        self.votes.get(id).is_some_and(|&votes| votes > self.threshold() || self.voters == 1)
    }
}

#[derive(Default)]
pub(crate) struct AmendmentVote {
    wanted: BTreeSet<Hash256>,
    /// By master key: when each validator last voted, and for what.
    ballots: BTreeMap<PublicKey, (u32, BTreeSet<Hash256>)>,
    pub count: Option<AmendmentCount>,
}

impl AmendmentVote {
    /// Whatever the operator asks, we vote only for what we can follow.
    pub fn want(&mut self, amendments: impl IntoIterator<Item = Amendment>) {
        let is_votable = |one: &Amendment| matches!(one.support(), Support::VotedFor | Support::Supported);
        self.wanted = amendments.into_iter().filter(is_votable).map(Amendment::id).collect();
    }

    pub fn keep_voters(&mut self, is_trusted: impl Fn(&PublicKey) -> bool) {
        self.ballots.retain(|master, _| is_trusted(master));
    }

    pub fn state_wishes(&self, fields: &mut Object, record: &Record) {
        let wishes: Vec<_> = self.wanted.difference(&record.enabled).copied().collect();
        fields.set_or_remove(sf::Amendments, (!wishes.is_empty()).then_some(wishes));
    }

    pub fn vote<'a>(
        &mut self,
        flag_ledger: &Ledger,
        validations: impl Iterator<Item = (PublicKey, &'a Object)>,
        majority_time_s: u32,
    ) -> Result<Vec<Object>, Fault> {
        let (now, record) = (flag_ledger.header().parent_close_time, Record::of(flag_ledger)?);
        let ballot = |fields: &Object| (now, fields.at(sf::Amendments).iter().copied().collect());
        self.ballots.extend(validations.map(|(master, fields)| (master, ballot(fields))));
        self.ballots.retain(|_, (cast_at, _)| now <= cast_at.saturating_add(VOTE_LIFE_S));
        let count =
            self.count.insert(AmendmentCount { voters: self.ballots.len(), ..AmendmentCount::default() });
        for id in self.ballots.values().flat_map(|(_, ids)| ids) {
            *count.votes.entry(*id).or_default() += 1;
        }
        let decide = |id: &Hash256| {
            let is_wanted = self.wanted.contains(id);
            let flags = match (count.passes(id), record.majorities.get(id)) {
                (true, None) if is_wanted => Some(tfGotMajority),
                (false, Some(_)) => Some(tfLostMajority),
                (true, Some(since)) if is_wanted && since.saturating_add(majority_time_s) <= now => None,
                _ => return None,
            };
            let mut tx = pseudo_transaction(TxType::EnableAmendment, flag_ledger.index().wrapping_add(1));
            tx.set_or_remove(sf::Flags, flags);
            Some(tx.with(sf::Amendment, *id))
        };
        let at_stake: BTreeSet<_> = self.wanted.iter().chain(record.majorities.keys()).copied().collect();
        Ok(at_stake.difference(&record.enabled).filter_map(decide).collect())
    }
}
