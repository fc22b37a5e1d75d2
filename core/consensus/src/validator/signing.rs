//! What only a validator does: signing ledgers, and voting.

use std::sync::Arc;

use millrace_engine::LoadFactor;
use millrace_protocol::{Hash256, LedgerHeader, Object, sf};
use millrace_shamap::Fault;

use super::Validator;
use crate::ledgers::Held;
use crate::voting::amendments::Record;
use crate::voting::{fees, negative_unl};
use crate::{Action, Now, Role, Validation};

/// How far a ledger may lie beyond the plausible index and still be signed.
const INDEX_SLACK: u32 = 16;
/// Signing times rise, unless a clock that was set back would leave them too far ahead for others to take.
const MAX_SIGNING_LEAD_S: u32 = 240;

impl Validator {
    /// Signs at most once at any index, never below an earlier signature, and never against a pledge.
    pub(super) fn validate(&mut self, built: &Held, set_hash: Hash256, now: Now) -> Result<(), Fault> {
        let Some(keys) = self.settings.keys else { return Ok(()) };
        let is_plausible = self.is_plausible(built.index(), now);
        self.is_validating &=
            self.ledgers.is_compatible(&built.lineage) && !self.is_blocked() && !self.abstains;
        let is_allowed =
            built.index() > self.pledges.signed_index && self.broken_by(&built.lineage).next().is_none();
        if !self.is_validating || !is_plausible || !is_allowed {
            return Ok(());
        }
        let (time, next) = (self.time(now), self.signed_at.saturating_add(1));
        self.signed_at = if next.saturating_sub(time) > MAX_SIGNING_LEAD_S { time } else { time.max(next) };
        let fields = self.validation_fields(built)?.with(sf::ConsensusHash, set_hash);
        // One that wants to leave its branch makes no new pledge on it, or it could never get away.
        let is_full = self.round.role == Role::Proposing && self.strained_ticks == 0;
        let ledger = (built.index(), built.hash());
        let validation =
            Arc::new(Validation::new(keys.signing_key(), ledger, self.signed_at, is_full, fields));
        self.pledges.add(&built.lineage, is_full);
        self.actions.push_back(Action::Validate(validation.clone(), self.pledges.clone()));
        self.on_validation(&validation, now)
    }

    /// A signature bars every index up to its own for good. So a far higher index is signed only if more
    /// validators have reached it than a quorum could do without, and never on the word of a mere peer.
    fn is_plausible(&mut self, index: u32, now: Now) -> bool {
        let witnesses = self.quorum().map(|quorum| self.roster.members.len().saturating_sub(quorum) + 1);
        let witnessed = witnesses.and_then(|count| self.roster.index_reached_by(count, self.time(now)));
        let known = self.ledgers.validated_index().max(witnessed.unwrap_or(0));
        self.plausible_index = self.plausible_index.saturating_add(1).max(known);
        index <= self.plausible_index.saturating_add(INDEX_SLACK)
    }

    fn validation_fields(&self, built: &Held) -> Result<Object, Fault> {
        let mut fields = Object::new().with(sf::Cookie, self.settings.cookie);
        fields.set_or_remove(sf::ValidatedHash, self.ledgers.validated.as_ref().map(Held::hash));
        fields.set_or_remove(sf::LoadFee, (self.own_load > LoadFactor::NORMAL).then_some(self.own_load.0));
        if precedes_flag(built) {
            fields.set(sf::ServerVersion, self.settings.server_version);
            fees::state_wishes(&mut fields, &built.ledger, self.settings.fees);
            self.amendments.state_wishes(&mut fields, &Record::of(&built.ledger)?);
        }
        Ok(fields)
    }

    /// What the votes add to our first position in this round.
    pub(super) fn pseudo_transactions(&mut self) -> Result<Vec<Object>, Fault> {
        let (previous, header) = (&self.round.previous, self.round.previous.ledger.header());
        if let Some(keys) = self.settings.keys.filter(|_| precedes_flag(previous)) {
            return negative_unl::vote(previous, &self.roster, keys.master);
        }
        if !header.is_flag_ledger() {
            return Ok(Vec::new());
        }
        let votes = self.roster.votes_for(header.index.wrapping_sub(1), header.parent_hash);
        let (masters, wishes): (Vec<_>, Vec<&Object>) =
            votes.map(|(member, one)| (member.keys.master, &**one)).unzip();
        if self.quorum().is_none_or(|quorum| wishes.len() < quorum) {
            return Ok(Vec::new());
        }
        let fees = fees::vote(&previous.ledger, self.settings.fees, &wishes);
        let ballots = masters.into_iter().zip(wishes);
        let mut transactions =
            self.amendments.vote(&previous.ledger, ballots, self.settings.majority_time_s)?;
        transactions.extend(fees);
        Ok(transactions)
    }
}

fn precedes_flag(held: &Held) -> bool {
    held.index().wrapping_add(1).is_multiple_of(LedgerHeader::FLAG_INTERVAL)
}
