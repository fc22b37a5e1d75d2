//! The `validations` and `consensus` streams.

use millrace_consensus::{Phase, Validation};
use millrace_protocol::{Amount, Field, PublicKey};

use super::{Stream, Topic, message};
use crate::Api;
use crate::load::clipped;
use crate::prelude::*;
use crate::render::{node_name, phase_name};

impl Api {
    pub fn publish_phase(&self, phase: Phase) {
        self.streams.announce(Stream::Consensus, |w| {
            w.field("type", "consensusPhase").field("consensus", phase_name(phase));
            Ok(())
        });
    }

    /// It never waits. `master` is the key behind the signing key, if that is known.
    pub fn publish_validation(&self, validation: &Validation, master: Option<PublicKey>) {
        self.agreement.note_validation(validation, master, &self.node.trust());
        let listeners = self.streams.listeners([Topic::Stream(Stream::Validations)]);
        for is_first_version in [true, false] {
            let mut listeners =
                listeners.iter().filter(|one| (one.version() == 1) == is_first_version).peekable();
            let members = |w: &mut Writer<'_>| {
                match is_first_version {
                    true => w.field("ledger_index", Quoted(validation.ledger_index())),
                    false => w.field("ledger_index", validation.ledger_index()),
                };
                write_validation(validation, master, w.field("network_id", self.config.network_id));
                Ok(())
            };
            if listeners.peek().is_some()
                && let Some(text) = message::render(members)
            {
                listeners.for_each(|listener| listener.send(text.clone()));
            }
        }
    }
}

fn write_validation(validation: &Validation, master: Option<PublicKey>, w: &mut Writer<'_>) {
    let drops = |field: Field<Amount>| validation.get(field)?.drops().map(clipped);
    w.field("type", "validationReceived")
        .field("validation_public_key", node_name(validation.key()))
        .optional("master_key", master.filter(|master| *master != validation.key()).map(node_name))
        .field("ledger_hash", validation.ledger_hash())
        .field("signature", Hex(validation.at(sf::Signature)))
        .field("full", validation.is_full())
        .field("flags", validation.flags())
        .field("signing_time", validation.signing_time())
        .field("data", Hex(&validation.to_bytes()))
        .optional("server_version", validation.get(sf::ServerVersion).map(Quoted))
        .optional("cookie", validation.get(sf::Cookie).map(Quoted))
        .optional("validated_hash", validation.get(sf::ValidatedHash))
        .optional("close_time", validation.get(sf::CloseTime))
        .optional("load_fee", validation.get(sf::LoadFee))
        .optional("base_fee", drops(sf::BaseFeeDrops).or(validation.get(sf::BaseFee).map(clipped)))
        .optional("reserve_base", drops(sf::ReserveBaseDrops).or(validation.get(sf::ReserveBase)))
        .optional("reserve_inc", drops(sf::ReserveIncrementDrops).or(validation.get(sf::ReserveIncrement)));
    if let Some(amendments) = validation.get(sf::Amendments) {
        w.key("amendments").list(amendments);
    }
}
