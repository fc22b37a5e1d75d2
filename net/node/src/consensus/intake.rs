//! The open ledger, and the transactions that wait to get into it. Nothing here knows of threads or time.

use std::sync::Arc;

use millrace_api::{Submission, Submitted};
use millrace_engine::{Ledger, OpenLedger, Options, Outcome, ReadView, base_fee_drops, canonical_order};
use millrace_protocol::{Hash256, Ter, TerClass, Transaction, sf};
use millrace_storage::Fault;

use super::waiting::{HOLD_LEDGERS, Held, HeldSet, LocalSet};

/// Whether a `tec` result is tried again, in each pass over what a close left out.
const RETRY_PASSES: [bool; 3] = [true, true, false];

pub struct Intake {
    open: OpenLedger,
    held: HeldSet,
    local: LocalSet,
    latecomers: Vec<(Arc<Transaction>, Ter)>,
}

impl Intake {
    pub fn new(parent: Arc<Ledger>) -> Self {
        Self {
            open: OpenLedger::new(parent),
            held: HeldSet::default(),
            local: LocalSet::default(),
            latecomers: Vec::new(),
        }
    }

    pub fn open(&self) -> &OpenLedger {
        &self.open
    }

    /// The held transactions that have got in since the last call.
    pub fn take_latecomers(&mut self) -> Vec<(Arc<Transaction>, Ter)> {
        std::mem::take(&mut self.latecomers)
    }

    /// Applies a client's transaction, and then any held ones that were waiting for it.
    pub fn submit(
        &mut self,
        submission: &Submission,
        validated_ledger_index: u32,
    ) -> Result<Submitted, Fault> {
        let Submission { transaction: tx, fail_hard, .. } = submission;
        let Outcome { result, applied, .. } =
            self.apply(tx, Options { fail_hard: *fail_hard, ..Options::default() })?;
        let wanted = !fail_hard || result.is_success();
        let kept = wanted && self.local.keep(tx, self.open.header().index, applied);
        if wanted && is_worth_holding(result) {
            self.held.insert(Held { transaction: tx.clone(), has_had_grace: false });
        }
        let (sequence, cost_drops) = self.open.view().run(|view| {
            let sequence = view.read(tx.account_keylet()).map_or(0, |account| account.at(sf::Sequence));
            (sequence, base_fee_drops(view, tx).unwrap_or(view.fees().base_drops))
        })?;
        if result.is_success() {
            let followers = self.held.take_followers(tx);
            self.retry_held(followers)?;
        }
        Ok(Submitted {
            result,
            applied,
            broadcast: applied && wanted,
            queued: false,
            kept,
            account_sequence_next: sequence,
            account_sequence_available: sequence,
            open_ledger_cost_drops: cost_drops.unsigned_abs(),
            validated_ledger_index,
        })
    }

    /// The set to close with, after the held transactions have had another try.
    pub fn propose(&mut self) -> Result<Vec<Arc<Transaction>>, Fault> {
        let held = self.held.take_all(self.open.header().parent_hash);
        self.retry_held(held)?;
        Ok(self.open.transactions().cloned().collect())
    }

    /// Opens the ledger after `closed`, with what that left out. Gives back the old open ledger.
    pub fn reopen(
        &mut self,
        closed: Arc<Ledger>,
        mut retries: Vec<Arc<Transaction>>,
        set_hash: &Hash256,
    ) -> Result<OpenLedger, Fault> {
        let last = std::mem::replace(&mut self.open, OpenLedger::new(closed.clone()));
        // The last validated ledger's rules, so an amendment reaches the open ledger one close late.
        self.open.set_rules(last.parent().rules());
        for tx in last.transactions() {
            let is_left_out = closed.transactions().get(&tx.id())?.is_none();
            if is_left_out && self.apply(tx, Options { retry: true, ..Options::default() })?.may_retry() {
                retries.push(tx.clone());
            }
        }
        self.retry_in_passes(canonical_order(retries, set_hash))?;
        for tx in canonical_order(self.local.sweep(&closed)?, &Hash256::ZERO) {
            self.apply(&tx, Options::default())?;
        }
        Ok(last)
    }

    fn apply(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        let outcome = self.open.apply(tx, options)?;
        if let Some(invariant) = outcome.violation {
            tracing::error!(transaction = %tx.id(), invariant, "a transaction broke an invariant");
        }
        Ok(outcome)
    }

    fn retry_in_passes(&mut self, mut waiting: Vec<Arc<Transaction>>) -> Result<(), Fault> {
        let mut may_retry = true;
        for retry in RETRY_PASSES {
            let (retry, before) = (retry && may_retry, self.open.transaction_count());
            for tx in std::mem::take(&mut waiting) {
                if self.apply(&tx, Options { retry, ..Options::default() })?.may_retry() {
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
                let Outcome { result, applied, .. } = self.apply(&tx, Options::default())?;
                self.latecomers.extend(applied.then(|| (tx.clone(), result)));
                let ledgers_left =
                    tx.get(sf::LastLedgerSequence).map(|last| last.wrapping_sub(self.open.header().index));
                let ends_soon = ledgers_left.is_some_and(|left| left <= HOLD_LEDGERS);
                if result.is_success() {
                    round.extend(self.held.take_followers(&tx));
                } else if is_worth_holding(result) && (ends_soon || !has_had_grace) {
                    self.held.insert(Held { transaction: tx, has_had_grace: has_had_grace || !ends_soon });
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
