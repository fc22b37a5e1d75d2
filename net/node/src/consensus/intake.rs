//! The open ledger, and the transactions that wait to get into it. Nothing here knows of threads or time.

use std::sync::Arc;

use millrace_api::{Submission, Submitted};
use millrace_config::TransactionQueue;
use millrace_engine::{
    ClosedLedger, FeeQueue, Ledger, LoadFactor, OpenLedger, Options, Outcome, QueueSettings, canonical_order,
};
use millrace_protocol::{Hash256, Ter, TerClass, Transaction, sf};
use millrace_storage::Fault;

use super::waiting::{HOLD_LEDGERS, Held, HeldSet, LocalSet};

/// Whether a `tec` result is tried again, in each pass over what a close left out.
const RETRY_PASSES: [bool; 3] = [true, true, false];

/// A standalone node's fee queue.
pub fn new_queue(config: &TransactionQueue) -> FeeQueue {
    FeeQueue::new(QueueSettings {
        ledgers_in_queue: config.ledgers_in_queue,
        minimum_queue_size: config.minimum_queue_size,
        retry_sequence_percent: config.retry_sequence_percent,
        minimum_escalation_multiplier: config.minimum_escalation_multiplier,
        minimum_txn_in_ledger: config.minimum_txn_in_ledger_standalone,
        target_txn_in_ledger: config.target_txn_in_ledger,
        maximum_txn_in_ledger: config.maximum_txn_in_ledger,
        normal_consensus_increase_percent: config.normal_consensus_increase_percent,
        slow_consensus_decrease_percent: config.slow_consensus_decrease_percent,
        maximum_txn_per_account: config.maximum_txn_per_account,
        minimum_last_ledger_buffer: config.minimum_last_ledger_buffer,
    })
}

pub struct Intake {
    open: OpenLedger,
    queue: FeeQueue,
    pub load: LoadFactor,
    held: HeldSet,
    local: LocalSet,
    latecomers: Vec<(Arc<Transaction>, Ter)>,
}

impl Intake {
    pub fn new(parent: Arc<Ledger>, queue: FeeQueue) -> Self {
        Self {
            open: OpenLedger::new(parent),
            queue,
            load: LoadFactor::NORMAL,
            held: HeldSet::default(),
            local: LocalSet::default(),
            latecomers: Vec::new(),
        }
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

    /// Applies or queues a client's transaction, and then any held ones that were waiting for it.
    pub fn submit(
        &mut self,
        submission: &Submission,
        validated_ledger_index: u32,
    ) -> Result<Submitted, Fault> {
        let &Submission { transaction: ref tx, fail_hard, unlimited } = submission;
        let Outcome { result, applied, .. } =
            self.offer(tx, Options { fail_hard, unlimited, ..self.options() })?;
        let queued = result == Ter::terQUEUED;
        let wanted = !fail_hard || result.is_success();
        let kept = wanted && self.local.keep(tx, self.open.header().index, applied);
        if wanted && is_worth_holding(result) {
            self.held.insert(Held { transaction: tx.clone(), has_had_grace: false });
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
    pub fn reopen(&mut self, record: &mut ClosedLedger, set_hash: &Hash256) -> Result<OpenLedger, Fault> {
        // A standalone node holds no consensus round that could be slow.
        self.queue.ledger_closed(record, false)?;
        let (closed, mut retries) = (record.ledger.clone(), std::mem::take(&mut record.retries));
        let last = std::mem::replace(&mut self.open, OpenLedger::new(closed.clone()));
        // The last validated ledger's rules, so an amendment reaches the open ledger one close late.
        self.open.set_rules(last.parent().rules());
        for tx in last.transactions() {
            let is_left_out = closed.transactions().get(&tx.id())?.is_none();
            if is_left_out && self.apply(tx, Options { retry: true, ..self.options() })?.may_retry() {
                retries.push(tx.clone());
            }
        }
        self.retry_in_passes(canonical_order(retries, set_hash))?;
        self.queue.refill(&mut self.open, self.load)?;
        for tx in canonical_order(self.local.sweep(&closed)?, &Hash256::ZERO) {
            self.offer(&tx, self.options())?;
        }
        Ok(last)
    }

    fn options(&self) -> Options {
        Options { load: self.load, ..Options::default() }
    }

    /// At the open ledger's price, or else into the queue.
    fn offer(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        self.queue.submit(&mut self.open, tx, options).inspect(|outcome| report_violation(tx, outcome))
    }

    /// Past the queue, for a transaction that has paid its way into an open ledger before.
    fn apply(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        self.open.apply(tx, options).inspect(|outcome| report_violation(tx, outcome))
    }

    fn retry_in_passes(&mut self, mut waiting: Vec<Arc<Transaction>>) -> Result<(), Fault> {
        let mut may_retry = true;
        for retry in RETRY_PASSES {
            let (retry, before) = (retry && may_retry, self.open.transaction_count());
            for tx in std::mem::take(&mut waiting) {
                if self.apply(&tx, Options { retry, ..self.options() })?.may_retry() {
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
                    self.held.insert(Held { transaction: tx, has_had_grace });
                } else if is_worth_holding(result) && (ends_soon || !has_had_grace) {
                    self.held.insert(Held { transaction: tx, has_had_grace: has_had_grace || !ends_soon });
                }
            }
        }
        Ok(())
    }
}

fn report_violation(tx: &Transaction, outcome: &Outcome) {
    if let Some(invariant) = outcome.violation {
        tracing::error!(transaction = %tx.id(), invariant, "a transaction broke an invariant");
    }
}

fn is_worth_holding(result: Ter) -> bool {
    result != Ter::tefPAST_SEQ
        && matches!(result.class(), TerClass::Retry | TerClass::Local | TerClass::Failure)
}
