//! The fee queue. Once the open ledger is fuller than usual, the price of getting in rises, and
//! transactions that pay less wait here for a later ledger.

mod admission;
mod escalation;
mod refill;

use std::cmp::Reverse;
use std::sync::Arc;

use imbl::OrdMap;
use millrace_shamap::Fault;

use self::escalation::Escalation;
pub use self::escalation::FeeLevel;
use crate::apply::{self, LoadFactor, Options, Outcome};
use crate::prelude::*;
use crate::{ClosedLedger, OpenLedger, Simulation, base_fee_drops};

/// How often a queued transaction is tried before it is dropped.
const RETRIES: i32 = 10;
/// The bound on the queue until a first ledger has closed and shown how big it should be.
const FIRST_CAPACITY: usize = 10_000;

/// As in the `[transaction_queue]` section.
#[derive(Clone, Copy, Debug)]
pub struct QueueSettings {
    pub ledgers_in_queue: u32,
    pub minimum_queue_size: u32,
    pub retry_sequence_percent: u32,
    pub minimum_escalation_multiplier: u64,
    pub minimum_txn_in_ledger: u32,
    pub target_txn_in_ledger: u32,
    pub maximum_txn_in_ledger: Option<u32>,
    pub normal_consensus_increase_percent: u32,
    pub slow_consensus_decrease_percent: u32,
    pub maximum_txn_per_account: u32,
    pub minimum_last_ledger_buffer: u32,
}

/// xrpld's settings on a network.
impl Default for QueueSettings {
    fn default() -> Self {
        Self {
            ledgers_in_queue: 20,
            minimum_queue_size: 2000,
            retry_sequence_percent: 25,
            minimum_escalation_multiplier: 256 * 500,
            minimum_txn_in_ledger: 32,
            target_txn_in_ledger: 256,
            maximum_txn_in_ledger: None,
            normal_consensus_increase_percent: 20,
            slow_consensus_decrease_percent: 50,
            maximum_txn_per_account: 10,
            minimum_last_ledger_buffer: 2,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Queued {
    pub transaction: Arc<Transaction>,
    pub level: FeeLevel,
    pub retries_left: i32,
    pub last_result: Option<Ter>,
    /// Its `LastLedgerSequence`, at hand for the look that each close takes at the whole queue.
    last_index: Option<u32>,
    consequences: Consequences,
    unlimited: bool,
}

impl Queued {
    /// Whether it may change who can sign for its account.
    pub fn is_blocker(&self) -> bool {
        self.consequences == Consequences::Blocker
    }

    /// The most XRP that it can spend, besides its fee.
    pub fn spend_drops(&self) -> i64 {
        if let Consequences::Spends(drops) = self.consequences { drops } else { 0 }
    }

    /// How it is applied when its time comes.
    fn options(&self, load: LoadFactor) -> Options {
        Options { load, unlimited: self.unlimited, ..Options::default() }
    }

    fn turn(&self) -> Turn {
        self.transaction.turn()
    }

    fn following_sequence(&self) -> u32 {
        let used = if let Consequences::Sequences(count) = self.consequences { count } else { 1 };
        self.turn().number().wrapping_add(used)
    }
}

/// One account's queued transactions.
#[derive(Clone, Default)]
struct Line {
    waiting: OrdMap<Turn, Queued>,
    /// One of them ran out of retries, so the others get fewer.
    retry_penalty: bool,
    /// One of them failed or expired, so the others go first when room is short.
    drop_penalty: bool,
}

/// The highest fee first; among equals, an order that changes with each ledger.
type Rank = (Reverse<FeeLevel>, [u8; 32]);
type Slot = (AccountId, Turn);

/// A clone is a cheap snapshot.
#[derive(Clone)]
pub struct FeeQueue {
    settings: QueueSettings,
    escalation: Escalation,
    capacity: Option<usize>,
    max_capacity: u64,
    lines: OrdMap<AccountId, Line>,
    ranking: OrdMap<Rank, Slot>,
    salt: Hash256,
}

/// The figures of the `fee` method.
#[derive(Clone, Copy, Debug)]
pub struct QueueStatus {
    pub queued_count: usize,
    pub capacity: Option<usize>,
    /// How many transactions the open ledger takes before its price rises.
    pub expected_count: u64,
    /// What it takes to get into the queue.
    pub minimum_level: FeeLevel,
    pub median_level: FeeLevel,
    /// What it takes to get into the open ledger.
    pub open_ledger_level: FeeLevel,
}

/// What an account's next transaction should carry.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// Zero if there is no such account.
    pub next_sequence: u32,
    /// The first sequence that none of its queued transactions uses.
    pub free_sequence: u32,
    pub open_ledger_cost_drops: u64,
}

impl FeeQueue {
    pub fn new(settings: QueueSettings) -> Self {
        Self {
            escalation: Escalation::new(&settings),
            settings,
            capacity: None,
            max_capacity: u64::MAX,
            lines: OrdMap::new(),
            ranking: OrdMap::new(),
            salt: Hash256::ZERO,
        }
    }

    /// Bounds the open ledger and the queue, which otherwise grow with the recent ledgers. A larger
    /// `minimum_queue_size` still holds.
    pub fn bounded(mut self, open_count: u64, queued_count: u64) -> Self {
        (self.escalation.ceiling_count, self.max_capacity) = (open_count, queued_count);
        self
    }

    /// Applies the transaction if it pays enough and its turn has come, or else tries to queue it.
    pub fn submit(
        &mut self,
        open: &mut OpenLedger,
        tx: &Arc<Transaction>,
        options: Options,
    ) -> Result<Outcome, Fault> {
        if let Err(result) = apply::preflight(tx, open.rules(), options) {
            return Ok(Outcome::rejected(result));
        }
        let count = open.transaction_count();
        let is_quiet = self.escalation.level(count) == FeeLevel::BASE;
        if !is_quiet && !open.view().run(|view| self.admits_at_once(view, count, tx))? {
            return self.enqueue(open, tx, options);
        }
        // A transaction that can claim its fee has its turn and pays the base fee, so no more need be read.
        let is_due = |view: &dyn ReadView, checked: TxResult| {
            !is_quiet || checked.err().is_none_or(Ter::is_claimed) || self.admits_at_once(view, count, tx)
        };
        let Some(outcome) = open.apply_if(tx, options, is_due)? else {
            return self.enqueue(open, tx, options);
        };
        if outcome.applied {
            self.remove((tx.account(), tx.turn()));
        }
        Ok(outcome)
    }

    /// Runs an unsigned transaction and keeps nothing. One that would have to wait is refused.
    pub fn simulate(
        &self,
        open: &OpenLedger,
        tx: &Transaction,
        load: LoadFactor,
    ) -> Result<Simulation, Fault> {
        let options = Options { load, dry_run: true, ..Options::default() };
        let is_due = open.view().run(|view| self.admits_at_once(view, open.transaction_count(), tx))?;
        match apply::preflight(tx, open.rules(), options).and(require(is_due, telCAN_NOT_QUEUE)) {
            Ok(()) => open.simulate(tx, options),
            Err(result) => Ok(Simulation { result, metadata: None }),
        }
    }

    /// Where the transaction's account stands, and what one like it must pay to join `open_count` others.
    pub fn standing(&self, view: &dyn ReadView, open_count: usize, tx: &Transaction) -> Standing {
        let next = view.read(tx.account_keylet()).map(|root| root.at(sf::Sequence));
        let base_drops = base_fee_drops(view, tx).unwrap_or(view.fees().base_drops);
        Standing {
            next_sequence: next.unwrap_or(0),
            free_sequence: next.map_or(0, |next| self.free_sequence(tx.account(), next)),
            open_ledger_cost_drops: self.escalation.level(open_count).drops(base_drops).unsigned_abs(),
        }
    }

    /// Whether the transaction is next for its account, and pays the open ledger's price.
    fn admits_at_once(&self, view: &dyn ReadView, open_count: usize, tx: &Transaction) -> bool {
        let is_due = |root: Entry| tx.turn().is_ticket() || tx.turn().number() == root.at(sf::Sequence);
        view.read(tx.account_keylet()).is_some_and(is_due)
            && FeeLevel::paid(view, tx) >= self.escalation.level(open_count)
    }

    /// Learns from a closed ledger how much the network can take, and drops what has expired.
    pub fn ledger_closed(&mut self, closed: &ClosedLedger, was_slow: bool) -> Result<(), Fault> {
        let paid = |view: &dyn ReadView| {
            closed.applied.iter().map(|one| FeeLevel::paid(view, &one.transaction)).collect()
        };
        self.escalation.update(closed.ledger.view().run(|view| paid(view))?, was_slow, &self.settings);
        if !was_slow {
            let for_ledgers =
                self.escalation.expected_count.saturating_mul(self.settings.ledgers_in_queue.into());
            self.capacity = Some(
                for_ledgers.min(self.max_capacity).max(self.settings.minimum_queue_size.into()) as usize,
            );
        }
        let has_expired =
            |queued: &&Queued| queued.last_index.is_some_and(|last| last <= closed.ledger.index());
        // This walks a snapshot, and changes only the lines that need it.
        for (&account, line) in &self.lines.clone() {
            let mut left = line.waiting.len();
            for expired in line.waiting.values().filter(has_expired) {
                self.line_mut(account).drop_penalty = true;
                self.remove((account, expired.turn()));
                left -= 1;
            }
            if left == 0 {
                self.lines.remove(&account);
            }
        }
        Ok(())
    }

    pub fn status(&self, open_count: usize) -> QueueStatus {
        let lowest = self.ranking.get_max().filter(|_| self.is_full(100));
        QueueStatus {
            queued_count: self.ranking.len(),
            capacity: self.capacity,
            expected_count: self.escalation.expected_count,
            minimum_level: lowest
                .map_or(FeeLevel::BASE, |((Reverse(level), _), _)| FeeLevel(level.0.saturating_add(1))),
            median_level: self.escalation.multiplier,
            open_ledger_level: self.escalation.level(open_count),
        }
    }

    /// All that wait, the highest fee first.
    pub fn iter(&self) -> impl Iterator<Item = &Queued> {
        self.ranking.values().filter_map(|slot| self.get(*slot))
    }

    /// One account's, by sequence and then by ticket.
    pub fn of_account(&self, account: AccountId) -> impl DoubleEndedIterator<Item = &Queued> {
        self.lines.get(&account).into_iter().flat_map(|line| line.waiting.values())
    }

    /// The first sequence, from `next` on, that none of the account's queued transactions uses.
    pub fn free_sequence(&self, account: AccountId, next: u32) -> u32 {
        let mut free = next;
        for queued in self.of_account(account).filter(|queued| queued.turn() >= Turn::Sequence(next)) {
            if queued.turn() > Turn::Sequence(free) {
                break;
            }
            free = queued.following_sequence();
        }
        free
    }

    fn is_full(&self, percent: usize) -> bool {
        self.ranking.len() >= self.capacity.unwrap_or(FIRST_CAPACITY).saturating_mul(percent) / 100
    }

    fn rank(&self, queued: &Queued) -> Rank {
        (Reverse(queued.level), std::array::from_fn(|at| queued.transaction.id().0[at] ^ self.salt.0[at]))
    }

    fn get(&self, (account, turn): Slot) -> Option<&Queued> {
        self.lines.get(&account)?.waiting.get(&turn)
    }

    fn line_mut(&mut self, account: AccountId) -> &mut Line {
        self.lines.entry(account).or_default()
    }

    /// Takes the place of any other transaction on the same turn.
    fn insert(&mut self, queued: Queued) {
        let slot = (queued.transaction.account(), queued.turn());
        self.remove(slot);
        self.ranking.insert(self.rank(&queued), slot);
        self.line_mut(slot.0).waiting.insert(slot.1, queued);
    }

    /// The line stays until the next close, and with it any penalty.
    fn remove(&mut self, slot: Slot) {
        if let Some(rank) = self.get(slot).map(|queued| self.rank(queued)) {
            self.ranking.remove(&rank);
            self.line_mut(slot.0).waiting.remove(&slot.1);
        }
    }

    fn note_attempt(&mut self, (account, turn): Slot, result: Ter, retries_left: i32) {
        if let Some(queued) = self.line_mut(account).waiting.get_mut(&turn) {
            (queued.last_result, queued.retries_left) = (Some(result), retries_left);
        }
    }
}
