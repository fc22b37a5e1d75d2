//! The open ledger, on which transactions get their provisional results.

use std::sync::Arc;

use millrace_shamap::Fault;

use super::view::Draft;
use super::{Ledger, LedgerView, metadata};
use crate::apply::{Effects, Options, Outcome, execute, execute_checked, preclaim};
use crate::prelude::*;

/// A clone is a snapshot, and costs the same however many transactions the ledger holds.
#[derive(Clone)]
pub struct OpenLedger {
    parent: Arc<Ledger>,
    draft: Draft,
}

/// What a transaction would do.
pub struct Simulation {
    pub result: Ter,
    /// `None` if it would not get into a ledger.
    pub metadata: Option<Vec<u8>>,
}

impl OpenLedger {
    pub fn new(parent: Arc<Ledger>) -> Self {
        Self { draft: Draft::new(&parent, parent.header.close_time, true), parent }
    }

    /// Replaces the parent's rules, as with those of the last validated ledger.
    pub fn set_rules(&mut self, rules: Rules) {
        self.draft.rules = rules;
    }

    pub fn parent(&self) -> &Arc<Ledger> {
        &self.parent
    }

    pub fn header(&self) -> &LedgerHeader {
        &self.draft.header
    }

    pub fn rules(&self) -> Rules {
        self.draft.rules
    }

    pub fn view(&self) -> LedgerView<'_> {
        self.draft.view(&self.parent)
    }

    /// In the order of their IDs.
    pub fn transactions(&self) -> impl Iterator<Item = &Arc<Transaction>> {
        self.draft.transactions.values()
    }

    /// The entries that its transactions have made or changed, and not erased.
    pub(crate) fn changed_entries(&self) -> impl Iterator<Item = &Entry> {
        self.draft.entries.values()
    }

    pub fn transaction_count(&self) -> usize {
        self.draft.transactions.len()
    }

    pub fn transaction(&self, id: &Hash256) -> Option<&Arc<Transaction>> {
        self.draft.transactions.get(id)
    }

    /// Makes the transactions that are about to be applied run faster.
    pub fn expect<'a>(&self, transactions: impl IntoIterator<Item = &'a Arc<Transaction>>) {
        self.draft.state.warm(transactions.into_iter().flat_map(|tx| tx.account_keys()));
    }

    /// Applies a transaction at the base fee, past any queue.
    pub fn apply(&mut self, tx: &Arc<Transaction>, options: Options) -> Result<Outcome, Fault> {
        let executed = self.view().run(|view| execute(view, tx, options))?;
        self.keep(tx, executed)
    }

    /// Applies a transaction that has passed preflight, provided that `is_due` says so of what preclaim found.
    pub(crate) fn apply_if(
        &mut self,
        tx: &Arc<Transaction>,
        options: Options,
        is_due: impl FnOnce(&dyn ReadView, TxResult) -> bool,
    ) -> Result<Option<Outcome>, Fault> {
        let executed = self.view().run(|view| {
            let checked = preclaim(view, tx, options);
            is_due(view, checked).then(|| execute_checked(view, tx, options, checked))
        })?;
        executed.map(|executed| self.keep(tx, executed)).transpose()
    }

    fn keep(
        &mut self,
        tx: &Arc<Transaction>,
        (outcome, effects): (Outcome, Option<Effects>),
    ) -> Result<Outcome, Fault> {
        if let Some(effects) = effects.filter(|_| outcome.applied) {
            self.draft.commit(effects.changes)?;
            self.draft.transactions.insert(tx.id(), tx.clone());
        }
        Ok(outcome)
    }

    /// Runs an unsigned transaction and keeps nothing.
    pub(crate) fn simulate(&self, tx: &Transaction, options: Options) -> Result<Simulation, Fault> {
        self.view().run(|view| {
            let (outcome, effects) = execute(view, tx, Options { dry_run: true, ..options });
            let place = metadata::Place { index: self.transaction_count() as u32, parent_batch: None };
            let record = effects.map(|effects| metadata::record(view, tx, place, outcome.result, effects));
            Simulation { result: outcome.result, metadata: record.map(|record| record.bytes) }
        })
    }
}
