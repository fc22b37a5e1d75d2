//! Transactions that get another try. Both sets are bounded in bytes; a full one takes no more.

use std::collections::BTreeMap;
use std::sync::Arc;

use millrace_engine::{Ledger, ReadView};
use millrace_protocol::{Hash256, Keylet, Transaction, Turn, sf};
use millrace_shamap::Fault;

/// For how many ledgers a client's transaction is tried again.
pub const HOLD_LEDGERS: u32 = 5;
const MAX_FOLLOWERS: usize = 10;
const BUDGET_BYTES: usize = 32 << 20;

/// About what a transaction takes in memory, with its decoded fields.
fn weight_bytes(tx: &Transaction) -> usize {
    512 + 2 * tx.bytes().len()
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
}

impl HeldSet {
    fn salted_account(&self, tx: &Transaction) -> [u8; 20] {
        std::array::from_fn(|at| tx.account().0[at] ^ self.salt.0[at])
    }

    pub fn insert(&mut self, held: Held) {
        let tx = &held.transaction;
        let (key, weight) = ((self.salted_account(tx), tx.turn(), tx.id()), weight_bytes(tx));
        if self.weight_bytes + weight <= BUDGET_BYTES && self.by_turn.insert(key, held).is_none() {
            self.weight_bytes += weight;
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

/// Clients' transactions, each with the last ledger after which it is tried in the new open ledger.
#[derive(Default)]
pub struct LocalSet {
    kept: Vec<(Arc<Transaction>, u32)>,
    weight_bytes: usize,
}

impl LocalSet {
    /// False if there is no room. One that is `applied` always fits, since the open ledger holds it anyway.
    pub fn keep(&mut self, tx: &Arc<Transaction>, open_index: u32, applied: bool) -> bool {
        let weight = if applied { 0 } else { weight_bytes(tx) };
        if !applied && self.weight_bytes + weight > BUDGET_BYTES {
            return false;
        }
        let own_limit = tx.get(sf::LastLedgerSequence).map_or(u32::MAX, |last| last.wrapping_add(1));
        self.kept.push((tx.clone(), own_limit.min(open_index.saturating_add(HOLD_LEDGERS))));
        self.weight_bytes += weight;
        true
    }

    /// Gives those that `closed` lacks, for a try after it, and forgets all that have no further chance.
    pub fn sweep(&mut self, closed: &Ledger) -> Result<Vec<Arc<Transaction>>, Fault> {
        closed.view().run(|view| {
            self.kept.retain(|(tx, _)| !view.holds_transaction(&tx.id()));
            let missing = self.kept.iter().map(|(tx, _)| tx.clone()).collect();
            self.kept
                .retain(|(tx, last_index)| closed.index() <= *last_index && !has_lost_its_turn(view, tx));
            self.weight_bytes = self.kept.iter().map(|(tx, _)| weight_bytes(tx)).sum();
            missing
        })
    }
}

fn has_lost_its_turn(view: &dyn ReadView, tx: &Transaction) -> bool {
    let (turn, account) = (tx.turn(), view.read(tx.account_keylet()));
    let is_past = account.is_some_and(|account| account.at(sf::Sequence) > turn.number());
    is_past && !(turn.is_ticket() && view.exists(Keylet::ticket(tx.account(), turn.number())))
}
