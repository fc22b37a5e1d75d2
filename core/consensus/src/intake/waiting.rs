//! Transactions that get another try. Both sets are bounded in bytes; a full one takes no more.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use millrace_engine::{Ledger, Outcome, ReadView};
use millrace_protocol::{Hash256, Keylet, Ter, TerClass, Transaction, Turn, sf};
use millrace_shamap::Fault;

/// For how many ledgers a client's transaction is tried again.
pub const HOLD_LEDGERS: u32 = 5;
const MAX_FOLLOWERS: usize = 10;
const BUDGET_BYTES: usize = 32 << 20;

/// About what a transaction takes in memory, with its decoded fields.
fn weight_bytes(tx: &Transaction) -> usize {
    512 + 2 * tx.bytes().len()
}

/// Whether it lacked only a lower price, or room in the fee queue.
pub fn is_priced_out(result: Ter) -> bool {
    result == Ter::terQUEUED || result.class() == TerClass::Local
}

pub struct Held {
    pub transaction: Arc<Transaction>,
    /// One that is not about to expire is held again only once.
    pub has_had_grace: bool,
}

/// Transactions that failed for now. They are tried when their predecessor succeeds, and at each close.
#[derive(Default)]
pub struct HeldSet {
    salt: Hash256,
    by_turn: BTreeMap<([u8; 20], Turn, Hash256), Held>,
    weight_bytes: usize,
    /// How many have been held for their price since the last close.
    pub priced_out: usize,
}

impl HeldSet {
    fn salted_account(&self, tx: &Transaction) -> [u8; 20] {
        std::array::from_fn(|at| tx.account().0[at] ^ self.salt.0[at])
    }

    pub fn insert(&mut self, held: Held, result: Ter) {
        let tx = &held.transaction;
        let (key, weight) = ((self.salted_account(tx), tx.turn(), tx.id()), weight_bytes(tx));
        if self.weight_bytes + weight <= BUDGET_BYTES && self.by_turn.insert(key, held).is_none() {
            self.weight_bytes += weight;
            self.priced_out += usize::from(is_priced_out(result));
        }
    }

    /// Takes those of the same account that `tx` has cleared the way for: the next in sequence, and tickets.
    pub fn take_followers(&mut self, tx: &Transaction) -> Vec<Held> {
        let (account, mut followers) = (self.salted_account(tx), Vec::new());
        while followers.len() < MAX_FOLLOWERS
            && let Some((&key @ (owner, turn, _), _)) =
                self.by_turn.range((account, tx.turn(), Hash256::ZERO)..).next()
            && owner == account
            && (turn.is_ticket() || turn.number() == tx.turn().number().wrapping_add(1))
        {
            followers.extend(self.by_turn.remove(&key));
        }
        self.weight_bytes -= followers.iter().map(|held| weight_bytes(&held.transaction)).sum::<usize>();
        followers
    }

    /// Takes all, in canonical order. `salt` orders those held from now on.
    pub fn take_all(&mut self, salt: Hash256) -> Vec<Held> {
        std::mem::replace(self, Self { salt, ..Self::default() }).by_turn.into_values().collect()
    }
}

struct Kept {
    transaction: Arc<Transaction>,
    /// The last ledger after which it is tried in the new open ledger.
    last_index: u32,
    is_priced_out: bool,
}

/// Clients' transactions.
#[derive(Default)]
pub struct LocalSet {
    kept: HashMap<Hash256, Kept>,
    weight_bytes: usize,
    /// How many are kept for their price.
    pub priced_out: usize,
}

impl LocalSet {
    pub fn holds(&self, tx: &Transaction) -> bool {
        self.kept.contains_key(&tx.id())
    }

    /// False if there is no room. One that was applied always fits, since the open ledger bounds those.
    pub fn keep(&mut self, tx: &Arc<Transaction>, open_index: u32, outcome: &Outcome) -> bool {
        let (applied, is_priced_out) = (outcome.applied, is_priced_out(outcome.result));
        let own_limit = tx.get(sf::LastLedgerSequence).map_or(u32::MAX, |last| last.wrapping_add(1));
        let last_index = own_limit.min(open_index.saturating_add(HOLD_LEDGERS));
        if let Some(known) = self.kept.get_mut(&tx.id()) {
            known.last_index = known.last_index.max(last_index);
            return true;
        }
        let weight = if applied { 0 } else { weight_bytes(tx) };
        if !applied && self.weight_bytes + weight > BUDGET_BYTES {
            return false;
        }
        self.kept.insert(tx.id(), Kept { transaction: tx.clone(), last_index, is_priced_out });
        self.weight_bytes += weight;
        self.priced_out += usize::from(is_priced_out);
        true
    }

    /// Gives those that `closed` lacks, for a try after it, and forgets all that have no further chance.
    pub fn sweep(&mut self, closed: &Ledger) -> Result<Vec<Arc<Transaction>>, Fault> {
        closed.view().run(|view| {
            self.kept.retain(|id, _| !view.holds_transaction(id));
            let missing = self.kept.values().map(|one| one.transaction.clone()).collect();
            self.kept.retain(|_, one| {
                closed.index() <= one.last_index && !has_lost_its_turn(view, &one.transaction)
            });
            self.weight_bytes = self.kept.values().map(|one| weight_bytes(&one.transaction)).sum();
            self.priced_out = self.kept.values().filter(|one| one.is_priced_out).count();
            missing
        })
    }
}

fn has_lost_its_turn(view: &dyn ReadView, tx: &Transaction) -> bool {
    let (turn, account) = (tx.turn(), view.read(tx.account_keylet()));
    let is_past = account.is_some_and(|account| account.at(sf::Sequence) > turn.number());
    is_past && !(turn.is_ticket() && view.exists(Keylet::ticket(tx.account(), turn.number())))
}
