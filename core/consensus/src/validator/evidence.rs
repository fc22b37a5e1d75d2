//! The validations that have made a ledger final, for those who keep them. Nothing here decides anything.

use std::sync::Arc;

use millrace_protocol::{Hash256, sf};

use super::Validator;
use crate::Validation;

impl Validator {
    /// Our own validation again, now that it has its signature.
    pub fn on_signed(&mut self, validation: &Arc<Validation>) {
        if let Some(seat) = self.roster.seat_of(&validation.key()) {
            self.roster.members[seat].swap_in(validation);
        }
    }

    /// The trusted validators' full validations of a ledger, or none unless they make a quorum.
    pub fn evidence(&self, index: u32, hash: Hash256) -> Vec<Arc<Validation>> {
        if self.quorum().is_none_or(|quorum| self.roster.votes_for(index, hash).count() < quorum) {
            return Vec::new();
        }
        let signed = self.roster.validations_of(index, hash).filter(|(_, one)| one.has(sf::Signature));
        signed.filter_map(|(member, _)| member.at(index).cloned()).collect()
    }
}
