//! Where the sampled transactions and rounds stand in their traces. Keeping that here spares the ledger's
//! own types from carrying it.

use std::collections::VecDeque;
use std::mem;

use foldhash::HashMap;
use millrace_protocol::Hash256;
use parking_lot::Mutex;

use super::Context;
use crate::stripe::Stripe;

const SHELVES: usize = 32;
/// With two generations on each shelf, the last 65,536 sampled transactions are known at least.
const GENERATION: usize = 2048;
/// A validation often arrives after the next round has begun.
const KEPT_ROUNDS: usize = 2;

#[derive(Default)]
struct Shelf {
    young: HashMap<Hash256, Context>,
    old: HashMap<Hash256, Context>,
}

pub(super) struct Followed {
    shelves: [Stripe<Mutex<Shelf>>; SHELVES],
    rounds: Mutex<VecDeque<(u32, Hash256, Context)>>,
}

/// How a message names its round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Round {
    /// By the ledger that it builds on.
    After(Hash256),
    /// By the index of the ledger that it builds.
    Building(u32),
}

impl Followed {
    pub fn new() -> Self {
        Self { shelves: std::array::from_fn(|_| Stripe(Mutex::default())), rounds: Mutex::default() }
    }

    fn shelf(&self, id: &Hash256) -> &Mutex<Shelf> {
        &self.shelves[usize::from(id.0[0]) % SHELVES].0
    }

    pub fn follow(&self, id: Hash256, context: Context) {
        let mut shelf = self.shelf(&id).lock();
        if shelf.young.len() >= GENERATION {
            shelf.old = mem::take(&mut shelf.young);
        }
        shelf.young.insert(id, context);
    }

    pub fn transaction(&self, id: &Hash256) -> Option<Context> {
        let shelf = self.shelf(id).lock();
        shelf.young.get(id).or_else(|| shelf.old.get(id)).copied()
    }

    pub fn forget(&self, id: &Hash256) -> Option<Context> {
        let mut shelf = self.shelf(id).lock();
        shelf.young.remove(id).or_else(|| shelf.old.remove(id))
    }

    pub fn begin_round(&self, index: u32, previous: Hash256, context: Context) {
        let mut rounds = self.rounds.lock();
        rounds.truncate(KEPT_ROUNDS - 1);
        rounds.push_front((index, previous, context));
    }

    pub fn round(&self, round: Round) -> Option<Context> {
        let rounds = self.rounds.lock();
        let mut named = rounds.iter().filter(|&&(index, previous, _)| {
            round == Round::Building(index) || round == Round::After(previous)
        });
        named.next().map(|&(.., context)| context)
    }
}
