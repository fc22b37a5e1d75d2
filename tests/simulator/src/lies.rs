//! How a dishonest validator bends what it says.

use std::sync::Arc;

use bytes::Bytes;
use millrace_consensus::{Proposal, TransactionSet, Validation};
use millrace_protocol::{Hash256, Object, sf, sha512_half};

use crate::dice::Dice;
use crate::network::Network;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lie {
    /// Runs on two machines with the same keys, each of which talks to half of the network.
    Equivocate,
    /// Proposes sets with bytes that are no transaction, a forged one, and a leaf out of place.
    BadSets,
    /// Names sets and ledgers that do not exist.
    Phantoms,
    /// Proposes close times up to a day off.
    WildTimes,
}

impl Lie {
    pub const ALL: [Self; 4] = [Self::Equivocate, Self::BadSets, Self::Phantoms, Self::WildTimes];
}

fn random_hash(dice: &mut Dice) -> Hash256 {
    sha512_half(&[&dice.next().to_be_bytes()])
}

impl Network {
    pub(crate) fn bend_proposal(&mut self, from: usize, proposal: &mut Proposal) {
        match self.lie_of(from) {
            Some(Lie::BadSets) => proposal.set_hash = self.offer_bad_set(from, proposal.set_hash),
            Some(Lie::Phantoms) => proposal.set_hash = random_hash(&mut self.dice),
            Some(Lie::WildTimes) => {
                proposal.close_time =
                    proposal.close_time.wrapping_add_signed(self.dice.around_zero(86_400) as i32)
            }
            Some(Lie::Equivocate) | None => {}
        }
    }

    pub(crate) fn bend_validation(&mut self, from: usize, validation: &mut Arc<Validation>) {
        if self.lie_of(from) == Some(Lie::Phantoms) {
            let ledger =
                (validation.ledger_index() + self.dice.pick(&[0, 0, 1, 3]), random_hash(&mut self.dice));
            let time = validation.signing_time();
            *validation = Arc::new(Validation::new(validation.key(), ledger, time, true, Object::new()));
        }
    }

    /// Gives the hash under which the liar serves it.
    fn offer_bad_set(&mut self, from: usize, honest_hash: Hash256) -> Hash256 {
        let Some((honest, _)) = self.sets.get(&honest_hash) else { return honest_hash };
        let forged =
            honest.transactions().take(1).map(|tx| Object::clone(tx).with(sf::SourceTag, 1).to_bytes());
        let mut tree = honest.tree().clone();
        for bytes in forged.chain([self.dice.next().to_be_bytes().repeat(8)]) {
            let _ = tree.set(random_hash(&mut self.dice), Bytes::from(bytes));
        }
        let Ok(set) = TransactionSet::from_tree(&tree, |id, _| {
            honest.transactions().find(|tx| tx.id() == *id).cloned()
        }) else {
            return honest_hash;
        };
        // The tree's own hash stands for the leaves as misplaced, the set's for the same in their places.
        let hash = if self.dice.chance(25) { tree.hash() } else { set.hash() };
        self.sets.insert(hash, (Arc::new(set), 1 << from));
        hash
    }
}
