//! The open ledger, and the transactions that wait to get into it. Nothing here knows of threads or time.

mod waiting;

use std::sync::Arc;

use millrace_engine::{
    ClosedLedger, FeeQueue, Ledger, LoadFactor, OpenLedger, Options, Outcome, canonical_order,
};
use millrace_protocol::{Hash256, Rules, Ter, TerClass, Transaction, sf};
use millrace_shamap::Fault;

use self::waiting::{HOLD_LEDGERS, Held, HeldSet, LocalSet, is_priced_out};

/// Whether a `tec` result is tried again, in each pass over what a close left out.
const RETRY_PASSES: [bool; 3] = [true, true, false];
const MAX_VIOLATIONS: usize = 64;
/// On a network, no more than this get another try just for a lower price. Under overload nearly all do not
/// get in, and trying each at every close would leave no time for the round.
const MAX_PRICED_OUT: usize = 2048;
/// What a close left out gets back into the open ledger at any fee, up to its expected size or this. Without a
/// bound, a validator whose set is too large for the others to fetch in time would carry it for ever.
const MIN_CARRIED_OVER: usize = 2048;

pub struct Submission {
    pub transaction: Arc<Transaction>,
    /// Do not hold, retry or relay it if it fails.
    pub fail_hard: bool,
    /// From an admin or an identified user, whom load scaling spares.
    pub unlimited: bool,
}

/// What became of a submission, and where its account then stood in the open ledger.
#[derive(Clone, Copy, Debug)]
pub struct Submitted {
    pub result: Ter,
    pub applied: bool,
    pub broadcast: bool,
    pub queued: bool,
    pub kept: bool,
    pub account_sequence_next: u32,
    pub account_sequence_available: u32,
    pub open_ledger_cost_drops: u64,
    pub validated_ledger_index: u32,
}

/// How the last ledger came about.
pub struct Reopening {
    pub set_hash: Hash256,
    /// Transactions that lost their dispute.
    pub disputed: Vec<Arc<Transaction>>,
    pub was_slow: bool,
    /// The validated ledger's, so an amendment reaches the open ledger one close late.
    pub rules: Rules,
}

pub struct Intake {
    open: OpenLedger,
    queue: FeeQueue,
    pub load: LoadFactor,
    held: HeldSet,
    local: LocalSet,
    /// A standalone node has no round to keep up with, and tries all again just as xrpld does.
    is_on_network: bool,
    latecomers: Vec<(Arc<Transaction>, Ter)>,
    violations: Vec<(Hash256, &'static str)>,
}

impl Intake {
    pub fn new(parent: Arc<Ledger>, queue: FeeQueue) -> Self {
        Self {
            open: OpenLedger::new(parent),
            queue,
            load: LoadFactor::NORMAL,
            held: HeldSet::default(),
            local: LocalSet::default(),
            is_on_network: false,
            latecomers: Vec::new(),
            violations: Vec::new(),
        }
    }

    pub(crate) fn on_network(parent: Arc<Ledger>, queue: FeeQueue) -> Self {
        Self { is_on_network: true, ..Self::new(parent, queue) }
    }

    pub fn open(&self) -> &OpenLedger {
        &self.open
    }

    pub fn queue(&self) -> &FeeQueue {
        &self.queue
    }

    /// The held transactions that have got in since the last call.
    pub fn take_latecomers(&mut self) -> Vec<(Arc<Transaction>, Ter)> {
        std::mem::take(&mut self.latecomers)
    }

    /// The transactions that have broken an invariant since the last call, each with its name.
    pub fn take_violations(&mut self) -> Vec<(Hash256, &'static str)> {
        std::mem::take(&mut self.violations)
    }

    /// Applies or queues a peer's transaction. Gives the result if it did, which makes it worth passing on.
    pub fn relayed(&mut self, tx: &Arc<Transaction>) -> Result<Option<Ter>, Fault> {
        if self.open.transaction(&tx.id()).is_some() {
            return Ok(None);
        }
        let Outcome { result, applied, .. } = self.offer(tx, self.options())?;
        if result.is_success() {
            let followers = self.held.take_followers(tx);
            self.retry_held(followers)?;
        } else if is_worth_holding(result) {
            self.hold(Held { transaction: tx.clone(), has_had_grace: true }, result);
        }
        Ok((applied || result == Ter::terQUEUED).then_some(result))
    }

    /// Applies or queues a client's transaction, and then any held ones that were waiting for it.
    pub fn submit(
        &mut self,
        submission: &Submission,
        validated_ledger_index: u32,
    ) -> Result<Submitted, Fault> {
        let &Submission { transaction: ref tx, fail_hard, unlimited } = submission;
        let outcome @ Outcome { result, applied, .. } =
            self.offer(tx, Options { fail_hard, unlimited, ..self.options() })?;
        let queued = result == Ter::terQUEUED;
        let wanted = !fail_hard || result.is_success();
        let has_room = self.has_room(result, self.local.priced_out) || self.local.holds(tx);
        let kept = wanted && has_room && self.local.keep(tx, self.open.header().index, &outcome);
        // A client that is told of no further try may send a replacement, and must not pay twice.
        if kept && is_worth_holding(result) {
            self.hold(Held { transaction: tx.clone(), has_had_grace: false }, result);
        }
        let standing =
            self.open.view().run(|view| self.queue.standing(view, self.open.transaction_count(), tx))?;
        if result.is_success() {
            let followers = self.held.take_followers(tx);
            self.retry_held(followers)?;
        }
        Ok(Submitted {
            result,
            applied,
            broadcast: applied && wanted || queued,
            queued,
            kept: kept || queued,
            account_sequence_next: standing.next_sequence,
            account_sequence_available: standing.free_sequence,
            open_ledger_cost_drops: standing.open_ledger_cost_drops,
            validated_ledger_index,
        })
    }

    /// The set to close with, after the held transactions have had another try.
    pub fn propose(&mut self) -> Result<Vec<Arc<Transaction>>, Fault> {
        let held = self.held.take_all(self.open.header().parent_hash);
        self.retry_held(held)?;
        Ok(self.open.transactions().cloned().collect())
    }

    /// Opens the next ledger: first with what the close left out, then from the queue, and then with
    /// clients' transactions that are still missing. Gives back the old open ledger.
    pub fn reopen(&mut self, record: &ClosedLedger, reopening: Reopening) -> Result<OpenLedger, Fault> {
        let Reopening { set_hash, disputed, was_slow, rules } = reopening;
        self.queue.ledger_closed(record, was_slow)?;
        let (closed, mut retries) = (record.ledger.clone(), record.retries.clone());
        let last = std::mem::replace(&mut self.open, OpenLedger::new(closed.clone()));
        self.open.set_rules(rules);
        // These go first, so that of two rivals every validator now takes the same one.
        if !disputed.is_empty() {
            retries.extend(disputed);
            for tx in canonical_order(std::mem::take(&mut retries), &set_hash) {
                if !self.carry_over(&tx)? {
                    retries.push(tx);
                }
            }
        }
        for tx in last.transactions() {
            let is_left_out = closed.transactions().get(&tx.id())?.is_none();
            if is_left_out && !self.carry_over(tx)? {
                retries.push(tx.clone());
            }
        }
        self.retry_in_passes(canonical_order(retries, &set_hash))?;
        self.queue.refill(&mut self.open, self.load)?;
        for tx in canonical_order(self.local.sweep(&closed)?, &Hash256::ZERO) {
            self.offer(&tx, self.options())?;
        }
        Ok(last)
    }

    /// Reopens on top of a ledger that others have built. The queue starts from its lowest allowance.
    pub fn jump(&mut self, ledger: Arc<Ledger>, rules: Rules) -> Result<OpenLedger, Fault> {
        let set_hash = ledger.hash();
        let record = ClosedLedger { ledger, changes: Vec::new(), applied: Vec::new(), retries: Vec::new() };
        self.reopen(&record, Reopening { set_hash, disputed: Vec::new(), was_slow: true, rules })
    }

    fn options(&self) -> Options {
        Options { load: self.load, ..Options::default() }
    }

    /// At the open ledger's price, or else into the queue.
    fn offer(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        self.queue.submit(&mut self.open, tx, options).inspect(|outcome| self.note_violation(tx, outcome))
    }

    /// Past the queue, for a transaction that has paid its way into an open ledger before.
    fn apply(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        self.open.apply(tx, options).inspect(|outcome| self.note_violation(tx, outcome))
    }

    fn has_room(&self, result: Ter, priced_out: usize) -> bool {
        !self.is_on_network || !is_priced_out(result) || priced_out < MAX_PRICED_OUT
    }

    fn hold(&mut self, held: Held, result: Ter) {
        if self.has_room(result, self.held.priced_out) {
            self.held.insert(held, result);
        }
    }

    fn note_violation(&mut self, tx: &Transaction, outcome: &Outcome) {
        let has_room = self.violations.len() < MAX_VIOLATIONS;
        self.violations.extend(outcome.violation.filter(|_| has_room).map(|invariant| (tx.id(), invariant)));
    }

    /// False if it is left for the passes that follow.
    fn carry_over(&mut self, tx: &Arc<Transaction>) -> Result<bool, Fault> {
        Ok(!self.has_carried_enough()
            && !self.apply(tx, Options { retry: true, ..self.options() })?.may_retry())
    }

    fn has_carried_enough(&self) -> bool {
        let count = self.open.transaction_count();
        self.is_on_network
            && count >= MIN_CARRIED_OVER
            && count as u64 >= self.queue.status(count).expected_count
    }

    fn retry_in_passes(&mut self, mut waiting: Vec<Arc<Transaction>>) -> Result<(), Fault> {
        let mut may_retry = true;
        for retry in RETRY_PASSES {
            let (retry, before) = (retry && may_retry, self.open.transaction_count());
            for tx in std::mem::take(&mut waiting) {
                if self.has_carried_enough() {
                    self.offer(&tx, self.options())?;
                } else if self.apply(&tx, Options { retry, ..self.options() })?.may_retry() {
                    waiting.push(tx);
                }
            }
            let progressed = self.open.transaction_count() > before;
            if !progressed && !retry {
                break;
            }
            may_retry &= progressed;
        }
        Ok(())
    }

    /// Ends, since each round takes its transactions out of the held set, and only a success adds a round.
    fn retry_held(&mut self, mut round: Vec<Held>) -> Result<(), Fault> {
        while !round.is_empty() {
            for Held { transaction: tx, has_had_grace } in std::mem::take(&mut round) {
                let Outcome { result, applied, .. } = self.offer(&tx, self.options())?;
                self.latecomers.extend(applied.then(|| (tx.clone(), result)));
                let ledgers_left =
                    tx.get(sf::LastLedgerSequence).map(|last| last.wrapping_sub(self.open.header().index));
                let ends_soon = ledgers_left.is_some_and(|left| left <= HOLD_LEDGERS);
                if result.is_success() {
                    round.extend(self.held.take_followers(&tx));
                } else if result == Ter::terQUEUED {
                    self.hold(Held { transaction: tx, has_had_grace }, result);
                } else if is_worth_holding(result) && (ends_soon || !has_had_grace) {
                    self.hold(Held { transaction: tx, has_had_grace: has_had_grace || !ends_soon }, result);
                }
            }
        }
        Ok(())
    }
}

fn is_worth_holding(result: Ter) -> bool {
    result != Ter::tefPAST_SEQ
        && matches!(result.class(), TerClass::Retry | TerClass::Local | TerClass::Failure)
}
