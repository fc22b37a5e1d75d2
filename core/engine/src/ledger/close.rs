//! Building the next ledger from an agreed set of transactions.

use std::sync::Arc;

use bytes::Bytes;
use millrace_shamap::{Fault, LeafKind, ShaMap};

use super::view::Draft;
use super::{Fees, Ledger, metadata, read_settings, upkeep};
use crate::apply::{Options, Outcome, execute};
use crate::prelude::*;
use crate::transactions::inner_options;

/// Passes over the set. In the last, a `tec` result is final instead of being tried again.
const PASSES: usize = 3;
/// How many transactions' accounts are brought into the processor's caches together.
const WARMED_TOGETHER: usize = 32;

/// What validators agree on to close a ledger.
pub struct Close {
    pub transactions: Vec<Arc<Transaction>>,
    /// The [`set_hash`] of the set as proposed. It salts the order, so that nobody can choose it.
    pub set_hash: Hash256,
    /// Already rounded: see [`LedgerHeader::child_close_time`].
    pub close_time: u32,
    pub close_time_agreed: bool,
}

/// The hash that names the set of transactions with these IDs.
pub fn set_hash(ids: impl IntoIterator<Item = Hash256>) -> Hash256 {
    let mut set = ShaMap::new(LeafKind::Transaction);
    for id in ids {
        // A leaf's hash is its ID, whatever it holds, and a tree wholly in memory has no faults.
        let _ = set.set(id, Bytes::new());
    }
    set.hash()
}

impl Close {
    pub fn new(transactions: Vec<Arc<Transaction>>, close_time: u32) -> Self {
        let set_hash = set_hash(transactions.iter().map(|tx| tx.id()));
        Self { transactions, set_hash, close_time, close_time_agreed: true }
    }
}

/// An entry that differs from the parent ledger's.
#[derive(Clone, Debug)]
pub struct StateChange {
    pub key: Hash256,
    pub before: Option<Bytes>,
    pub after: Option<Bytes>,
}

#[derive(Clone, Debug)]
pub struct AppliedTransaction {
    pub transaction: Arc<Transaction>,
    pub result: Ter,
    /// Its leaf in the transaction tree, of which `metadata` is the tail.
    pub leaf: Bytes,
    pub metadata: Bytes,
    /// The accounts in whose history it belongs, sorted.
    pub accounts: Vec<AccountId>,
}

/// A new ledger with the record of how it came from its parent.
pub struct ClosedLedger {
    pub ledger: Arc<Ledger>,
    /// In key order.
    pub changes: Vec<StateChange>,
    /// In the order of execution.
    pub applied: Vec<AppliedTransaction>,
    /// Members of the set that were left out but may yet succeed, in canonical order.
    pub retries: Vec<Arc<Transaction>>,
}

/// A ledger whose transactions have run. Its trees may now be hashed on any threads.
pub struct ClosingLedger {
    pub state: ShaMap,
    pub transactions: ShaMap,
    pub seal: Seal,
}

/// All of a closing ledger but its trees.
pub struct Seal {
    header: LedgerHeader,
    rules: Rules,
    fees: Fees,
    changes: Vec<StateChange>,
    applied: Vec<AppliedTransaction>,
    retries: Vec<Arc<Transaction>>,
}

impl ClosingLedger {
    /// Hashes the trees on this thread.
    pub fn finish(self) -> ClosedLedger {
        self.seal.finish(self.state, self.transactions)
    }
}

impl Seal {
    /// Takes back the trees, and hashes whatever is not hashed yet.
    pub fn finish(self, mut state: ShaMap, mut transactions: ShaMap) -> ClosedLedger {
        let Self { header, rules, fees, changes, applied, retries } = self;
        let header =
            LedgerHeader { state_hash: state.hash(), transaction_hash: transactions.hash(), ..header };
        let ledger = Arc::new(Ledger { header, hash: header.hash(), rules, fees, state, transactions });
        ClosedLedger { ledger, changes, applied, retries }
    }
}

impl Ledger {
    /// Runs the agreed transactions on top of this ledger.
    pub fn close_next(&self, close: Close) -> Result<ClosingLedger, Fault> {
        let mut builder = self.builder(close.close_time)?;
        let retries = builder.apply_in_passes(canonical_order(close.transactions, &close.set_hash))?;
        let close_flags = if close.close_time_agreed { 0 } else { LedgerHeader::NO_CONSENSUS_TIME };
        builder.finish(close.close_time, close_flags, retries)
    }

    /// Builds the next ledger again, from its header's close time and its transactions in their order.
    pub fn replay_next(
        &self,
        header: &LedgerHeader,
        transactions: &[Arc<Transaction>],
    ) -> Result<ClosingLedger, Fault> {
        let mut builder = self.builder(header.close_time)?;
        for tx in transactions.iter().filter(|tx| !tx.has_flag(tfInnerBatchTxn)) {
            builder.apply_with_inner(tx, Options::default())?;
        }
        builder.finish(header.close_time, header.close_flags, Vec::new())
    }

    /// The next ledger, before its transactions.
    fn builder(&self, close_time: u32) -> Result<Builder<'_>, Fault> {
        let provisional_time = match self.header.close_time {
            0 => self.header.child_close_time(close_time),
            time => time.wrapping_add(self.header.child().close_time_resolution.into()),
        };
        let draft = Draft::new(self, provisional_time, false);
        let mut builder = Builder { parent: self, draft, applied: Vec::new() };
        builder.maintain(upkeep::update_negative_unl).map(|()| builder)
    }
}

/// Groups transactions by account, in an order set by the salt, and each account's by sequence.
pub fn canonical_order(mut set: Vec<Arc<Transaction>>, salt: &Hash256) -> Vec<Arc<Transaction>> {
    set.sort_by_cached_key(|tx| {
        let salted: [u8; 20] = std::array::from_fn(|at| tx.account().0[at] ^ salt.0[at]);
        (salted, tx.turn(), tx.id())
    });
    set.dedup_by_key(|tx| tx.id());
    set
}

struct Builder<'a> {
    parent: &'a Ledger,
    draft: Draft,
    applied: Vec<AppliedTransaction>,
}

impl Builder<'_> {
    /// Makes changes that belong to no transaction.
    fn maintain(&mut self, work: fn(&mut Sandbox<'_>) -> TxResult) -> Result<(), Fault> {
        let changes = self.draft.view(self.parent).run(|view| {
            let mut sandbox = Sandbox::new(view);
            work(&mut sandbox).map(|()| sandbox.into_changes())
        })?;
        let misplaced = |_| Fault::Corrupt("an entry of another type sits at a reserved key".into());
        self.draft.commit(changes.map_err(misplaced)?)
    }

    /// Gives the transactions that neither got in nor failed for good.
    fn apply_in_passes(
        &mut self,
        mut waiting: Vec<Arc<Transaction>>,
    ) -> Result<Vec<Arc<Transaction>>, Fault> {
        let mut retry = true;
        for pass in 1..=PASSES {
            let applied_before = self.applied.len();
            let set = std::mem::take(&mut waiting);
            for (place, tx) in set.iter().enumerate() {
                if place % WARMED_TOGETHER == 0 {
                    self.draft
                        .state
                        .warm(set[place..].iter().take(WARMED_TOGETHER).flat_map(|tx| tx.account_keys()));
                }
                if self.apply_with_inner(tx, Options { retry, ..Options::default() })?.may_retry() {
                    waiting.push(tx.clone());
                }
            }
            let progressed = self.applied.len() > applied_before;
            if !progressed && !retry {
                break;
            }
            retry &= progressed && pass + 1 < PASSES;
        }
        Ok(waiting)
    }

    /// A batch that gets in is followed by the transactions inside it.
    fn apply_with_inner(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        let outcome = self.apply(tx, options)?;
        if outcome.result.is_success() && tx.kind() == TxType::Batch {
            self.apply_inner(tx)?;
        }
        Ok(outcome)
    }

    fn apply_inner(&mut self, batch: &Transaction) -> Result<(), Fault> {
        let before = batch.has_flag(tfAllOrNothing).then(|| (self.draft.clone(), self.applied.len()));
        for inner in batch.inner().unwrap_or_default() {
            let succeeded = self.apply(inner, inner_options(batch))?.result.is_success();
            if let Some((draft, count)) = before.as_ref().filter(|_| !succeeded) {
                self.draft = draft.clone();
                self.applied.truncate(*count);
                break;
            }
            if batch.has_flag(if succeeded { tfOnlyOne } else { tfUntilFailure }) {
                break;
            }
        }
        Ok(())
    }

    fn apply(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        let place = metadata::Place { index: self.applied.len() as u32, parent_batch: options.parent_batch };
        let (outcome, record) = self.draft.view(self.parent).run(|view| {
            let (outcome, effects) = execute(view, tx, options);
            (outcome, effects.map(|effects| metadata::record(view, tx, place, outcome.result, effects)))
        })?;
        let Some(record) = record else { return Ok(outcome) };
        let mut leaf = Vec::with_capacity(tx.bytes().len() + record.bytes.len() + 6);
        if tx.bytes().len().max(record.bytes.len()) > MAX_SIZED_BYTES {
            return Ok(Outcome::rejected(tefEXCEPTION));
        }
        write_sized(&mut leaf, tx.bytes());
        write_sized(&mut leaf, &record.bytes);
        let leaf = Bytes::from(leaf);
        self.draft.header.total_drops = self.draft.header.total_drops.saturating_sub(record.fee_drops as u64);
        self.draft.commit(record.changes)?;
        self.applied.push(AppliedTransaction {
            transaction: tx.clone(),
            result: outcome.result,
            metadata: leaf.slice(leaf.len() - record.bytes.len()..),
            leaf,
            accounts: record.accounts,
        });
        Ok(outcome)
    }

    fn finish(
        mut self,
        close_time: u32,
        close_flags: u8,
        retries: Vec<Arc<Transaction>>,
    ) -> Result<ClosingLedger, Fault> {
        self.maintain(upkeep::update_skip_lists)?;
        self.draft.header = LedgerHeader { close_time, close_flags, ..self.draft.header };
        self.into_trees(retries)
    }

    /// Serializes each changed entry, once however many transactions touched it.
    fn into_trees(self, retries: Vec<Arc<Transaction>>) -> Result<ClosingLedger, Fault> {
        let Self { parent, draft, applied } = self;
        let (rules, fees) = draft.view(parent).run(|view| read_settings(view, parent.rules, parent.fees))?;
        let Draft { header, mut state, entries, mut erased, .. } = draft;
        let (mut changes, mut encoded) = (Vec::with_capacity(entries.len() + erased.len()), Vec::new());
        for (key, entry) in entries {
            encoded.clear();
            entry.encode(&mut encoded);
            let after = Bytes::copy_from_slice(&encoded);
            let before = state.set(key, after.clone())?.or_else(|| erased.remove(&key));
            if before.as_ref() != Some(&after) {
                changes.push(StateChange { key, before, after: Some(after) });
            }
        }
        changes.extend(erased.into_iter().map(|(key, before)| StateChange {
            key,
            before: Some(before),
            after: None,
        }));
        changes.sort_by_key(|change| change.key);
        let mut transactions = ShaMap::new(LeafKind::TransactionWithMeta);
        for one in &applied {
            transactions.set(one.transaction.id(), one.leaf.clone())?;
        }
        let seal = Seal { header, rules, fees, changes, applied, retries };
        Ok(ClosingLedger { state, transactions, seal })
    }
}
