//! Proposals and validations.
//!
//! A statement is known by what was signed, so no encoding or signature makes it new again. But that name
//! is recorded only once a signature has held, or a forgery could shut out the real thing. Until then a
//! shard claims the statement together with its signature, so that no other verifies the same pair.

use std::mem;
use std::sync::Arc;

use millrace_config::Untrusted;
use millrace_consensus::{Proposal, Validation};
use millrace_protocol::{Hash256, Object, PublicKey, SignatureCheck, sf, sha512_half, verify_many};
use millrace_telemetry::Context;
use millrace_wire::{self as wire, PeerId};
use parking_lot::Mutex;

use super::inbound::{Inbound, Outcome, require};
use crate::budget::Work;
use crate::relay::{proposal_message, validation_message};
use crate::seen::Seen;
use crate::{Dropped, Event, signature, spans};

const MAX_PROPOSAL_AGE_S: u32 = 600;

enum Statement {
    Proposal(Proposal),
    Validation(Validation),
}

impl Statement {
    fn key(&self) -> PublicKey {
        match self {
            Self::Proposal(proposal) => proposal.key,
            Self::Validation(validation) => validation.key(),
        }
    }

    fn traced(&self) -> spans::Statement<'_> {
        match self {
            Self::Proposal(proposal) => spans::Statement::Proposal(proposal),
            Self::Validation(validation) => spans::Statement::Validation(validation),
        }
    }

    fn signature(&self) -> &[u8] {
        match self {
            Self::Proposal(proposal) => &proposal.signature,
            Self::Validation(validation) => validation.at(sf::Signature),
        }
    }

    fn signing_message(&self) -> Vec<u8> {
        match self {
            Self::Proposal(proposal) => proposal.signing_message(),
            Self::Validation(validation) => validation.signing_message(),
        }
    }
}

/// A statement that this shard is to verify.
pub(super) struct Claim {
    statement: Statement,
    id: Hash256,
    signed_id: Hash256,
    is_trusted: bool,
    is_relayed: bool,
    trace: Option<Context>,
}

impl Inbound<'_> {
    pub fn proposal(&mut self, proposal: wire::Proposal) -> Outcome {
        let wire::Proposal { number, set_hash, previous_ledger, close_time, key, signature } = proposal;
        let signature = signature::lowered(&signature).unwrap_or_else(|| signature.into());
        let proposal = Proposal { key, previous_ledger, set_hash, sequence: number, close_time, signature };
        // An untrusted proposal is of no use but to relay.
        let is_wanted =
            self.peer.is_cluster || self.overlay.config.peers.untrusted_proposals == Some(Untrusted::Relay);
        let policy = if is_wanted { Untrusted::Relay } else { Untrusted::Drop };
        self.consider(proposal.id(), Statement::Proposal(proposal), policy)
    }

    pub fn validation(&mut self, bytes: &[u8]) -> Outcome {
        let decode = |bytes: &[u8]| Validation::decode(bytes).map_err(|_| Dropped::Malformed);
        let mut validation = decode(bytes)?;
        if let Some(signature) = signature::lowered(validation.at(sf::Signature)) {
            validation = decode(&Object::clone(&validation).with(sf::Signature, signature).to_bytes())?;
        }
        require(validation.is_current(self.host.now()), Dropped::Stale)?;
        let policy = self.overlay.config.peers.untrusted_validations.unwrap_or(Untrusted::Relay);
        self.consider(validation.id(), Statement::Validation(validation), policy)
    }

    fn table(&self, is_trusted: bool) -> &Mutex<Seen> {
        if is_trusted { &self.overlay.seen.trusted } else { &self.overlay.seen.strangers }
    }

    fn consider(&mut self, id: Hash256, statement: Statement, if_untrusted: Untrusted) -> Outcome {
        let is_trusted = self.host.is_trusted(&statement.key());
        if !is_trusted {
            require(if_untrusted != Untrusted::Drop, Dropped::Untrusted)?;
            require(!self.is_diverged(), Dropped::OutOfSync)?;
        }
        let signed_id = sha512_half(&[&id.0, statement.signature()]);
        let mut table = self.table(is_trusted).lock();
        if let Some(record) = table.get(&id) {
            let is_news = record.hold(self.peer.id);
            drop(table);
            if is_news && is_trusted {
                self.note_sources(statement.key(), &[self.peer.id]);
            }
            return Err(Dropped::Duplicate.into());
        }
        if !is_trusted {
            self.afford(Work::Strangers, 1)?;
        }
        require(table.entry(signed_id, self.now).claim(self.peer.id, self.now), Dropped::Duplicate)?;
        drop(table);
        let is_relayed = (is_trusted || if_untrusted == Untrusted::Relay) && self.is_timely(&statement);
        self.claims.push(Claim { statement, id, signed_id, is_trusted, is_relayed, trace: self.trace });
        Ok(())
    }

    /// A proposal never expires, so anyone could keep old ones and have the network pass them round.
    fn is_timely(&self, statement: &Statement) -> bool {
        let Statement::Proposal(proposal) = statement else { return true };
        proposal.close_time.abs_diff(self.host.now()) <= MAX_PROPOSAL_AGE_S
            || self.host.chain().closed.is_some_and(|(closed, _)| closed == proposal.previous_ledger)
    }

    pub fn verify_claims(&mut self) {
        let claims = mem::take(&mut self.claims);
        let messages: Vec<_> = claims.iter().map(|claim| claim.statement.signing_message()).collect();
        let checks = claims.iter().zip(&messages).map(|(Claim { statement, .. }, message)| SignatureCheck {
            key: statement.key(),
            message,
            signature: statement.signature(),
        });
        let verdicts = verify_many(&checks.collect::<Vec<_>>());
        self.overlay.counters.verified.add(claims.len());
        for (claim, holds) in claims.into_iter().zip(verdicts) {
            self.settle(require(holds, Dropped::BadSignature).and_then(|()| self.accept(claim)));
        }
    }

    fn accept(&self, Claim { statement, id, signed_id, is_trusted, is_relayed, trace }: Claim) -> Outcome {
        let mut table = self.table(is_trusted).lock();
        let holders = table.forget(&signed_id).map(|record| record.holders).unwrap_or_default();
        require(table.get(&id).is_none(), Dropped::Duplicate)?;
        table.entry(id, self.now).holders = holders.clone();
        drop(table);

        let key = statement.key();
        let trace = is_trusted.then(|| statement.traced().received(self.peer.id, trace, self.now)).flatten();
        let (message, event) = match statement {
            Statement::Proposal(one) => (proposal_message(&one), is_trusted.then_some(Event::Proposal(one))),
            Statement::Validation(one) => (validation_message(&one), Some(Event::Validation(Arc::new(one)))),
        };
        if let Some(event) = event {
            self.deliver(event).inspect_err(|_| _ = self.table(is_trusted).lock().forget(&id))?;
        }
        if is_relayed {
            self.overlay.relay_for(&key, &message, trace, &holders, self.now);
        }
        if is_trusted {
            self.note_sources(key, &holders);
        }
        Ok(())
    }

    fn note_sources(&self, validator: PublicKey, peers: &[PeerId]) {
        let Some(squelcher) = &self.overlay.squelcher else { return };
        for &peer in peers {
            let orders = squelcher.lock().heard(validator, peer, self.now);
            orders.iter().for_each(|(peer, order)| _ = self.overlay.send(*peer, order));
        }
    }
}

impl Drop for Inbound<'_> {
    /// A session can end with claims unverified, and other peers' copies must not wait for them.
    fn drop(&mut self) {
        self.verify_claims();
    }
}
