//! The ledger that a method reads: open, closed or from history.

use std::ops::ControlFlow;

use bytes::Bytes;
use millrace_engine::{Fees, Ledger, LedgerView, OpenLedger};
use millrace_protocol::{Entry, LedgerHeader, Reader, Rules};
use millrace_storage::{Fault, StoredTransaction, StoredView};

use crate::ledgers::Ledgers;
use crate::prelude::*;

/// A failed read answers "absent". The failure reaches the request when the view is dropped.
pub(crate) struct View<'a> {
    ledgers: &'a Ledgers<'a>,
    source: Source<'a>,
}

enum Source<'a> {
    Open(&'a OpenLedger, LedgerView<'a>),
    Closed(&'a Ledger, LedgerView<'a>),
    Stored(StoredView, Hash256),
}

/// A transaction of some ledger. That of an open ledger has no metadata.
pub(crate) struct Row {
    pub id: Hash256,
    pub blob: Bytes,
    pub meta: Option<Bytes>,
}

impl Row {
    /// A closed ledger's transactions, in the order of their IDs.
    pub fn all_of(ledger: &Ledger) -> Result<Vec<Self>, Fault> {
        ledger
            .transactions()
            .iter()
            .map(|leaf| leaf.and_then(|(id, leaf)| Self::of_leaf(id, &leaf)))
            .collect()
    }

    fn of_leaf(id: Hash256, leaf: &Bytes) -> Result<Self, Fault> {
        let mut reader = Reader::new(leaf);
        match (reader.sized(), reader.sized()) {
            (Ok(blob), Ok(meta)) => {
                Ok(Self { id, blob: leaf.slice_ref(blob), meta: Some(leaf.slice_ref(meta)) })
            }
            _ => Err(Fault::Corrupt(format!("transaction {id} is cut short").into())),
        }
    }

    pub fn of_open(transaction: &millrace_protocol::Transaction) -> Self {
        Self { id: transaction.id(), blob: Bytes::copy_from_slice(transaction.bytes()), meta: None }
    }
}

impl From<StoredTransaction> for Row {
    fn from(stored: StoredTransaction) -> Self {
        Self { id: stored.id, blob: stored.blob, meta: Some(stored.meta) }
    }
}

impl<'a> View<'a> {
    pub fn open(ledgers: &'a Ledgers<'a>, ledger: &'a OpenLedger) -> Self {
        Self { ledgers, source: Source::Open(ledger, restricted(ledgers, ledger.view())) }
    }

    pub fn closed(ledgers: &'a Ledgers<'a>, ledger: &'a Ledger) -> Self {
        Self { ledgers, source: Source::Closed(ledger, restricted(ledgers, ledger.view())) }
    }

    pub fn stored(ledgers: &'a Ledgers<'a>, view: StoredView, hash: Hash256) -> Self {
        Self { ledgers, source: Source::Stored(view, hash) }
    }

    pub fn open_ledger(&self) -> Option<&OpenLedger> {
        if let Source::Open(ledger, _) = self.source { Some(ledger) } else { None }
    }

    /// An open ledger goes by its parent's hash.
    pub fn hash(&self) -> Hash256 {
        match &self.source {
            Source::Open(ledger, _) => ledger.parent().hash(),
            Source::Closed(ledger, _) => ledger.hash(),
            Source::Stored(_, hash) => *hash,
        }
    }

    /// The header as clients see it: an open ledger shows its parent's values for what it lacks.
    pub fn shown_header(&self) -> LedgerHeader {
        let LedgerHeader { index, parent_hash, parent_close_time, .. } = *self.header();
        match &self.source {
            Source::Open(open, _) => {
                LedgerHeader { index, parent_hash, parent_close_time, ..*open.parent().header() }
            }
            _ => *self.header(),
        }
    }

    pub fn is_validated(&self) -> bool {
        match self.source {
            Source::Open(..) => false,
            Source::Stored(..) => true,
            _ => self.index() <= self.ledgers.snapshot().validated_index(),
        }
    }

    /// Writes which ledger this is and whether it is validated, as most answers begin.
    pub fn write_identity(&self, w: &mut Writer<'_>) {
        match self.is_open() {
            true => w.field("ledger_current_index", self.index()),
            false => w.field("ledger_hash", self.hash()).field("ledger_index", self.index()),
        };
        w.field("validated", self.is_validated());
    }

    /// An error that also says which ledger was read.
    pub fn error(&self, error: impl Into<Error>) -> Error {
        error.into().with(|w| self.write_identity(w))
    }

    /// An entry's stored form, for `Writer::stored_entry_fields`.
    pub fn entry_bytes(&self, key: &Hash256) -> Option<Bytes> {
        match &self.source {
            Source::Open(_, view) | Source::Closed(_, view) => view.entry_bytes(key),
            Source::Stored(view, _) => view.entry_bytes(key),
        }
    }

    /// The entries whose keys are greater than `key`, in order.
    pub fn entries_after(&self, key: Hash256) -> Box<dyn Iterator<Item = (Hash256, Bytes)> + '_> {
        let noted = |entry| self.ledgers.check(entry).ok();
        let is_start = move |(found, _): &(Hash256, Bytes)| *found == key;
        match &self.source {
            Source::Open(_, view) => {
                let keys = std::iter::successors(view.next_key(&key), |key| view.next_key(key));
                Box::new(keys.map_while(|key| Some((key, view.entry_bytes(&key)?))))
            }
            Source::Closed(ledger, _) => {
                let state = ledger.state();
                let entries = if self.ledgers.may_block() {
                    state.iter_from(&key)
                } else {
                    state.cache_only().iter_from(&key)
                };
                Box::new(entries.map_while(noted).skip_while(is_start))
            }
            Source::Stored(view, _) => {
                Box::new(view.entries_from(&key).map_while(noted).skip_while(is_start))
            }
        }
    }

    /// Lends those entries to `visit` until it breaks.
    pub fn visit_after<B>(
        &self,
        start: Hash256,
        mut visit: impl FnMut(&Hash256, &[u8]) -> ControlFlow<B>,
    ) -> Result<Option<B>> {
        let Source::Closed(ledger, _) = &self.source else {
            return Ok(self
                .entries_after(start)
                .try_for_each(|(key, bytes)| visit(&key, &bytes))
                .break_value());
        };
        let state =
            if self.ledgers.may_block() { ledger.state().clone() } else { ledger.state().cache_only() };
        self.ledgers.check(state.lend_from(&start, |key, bytes| {
            if *key == start { ControlFlow::Continue(()) } else { visit(key, bytes) }
        }))
    }

    /// In the order of their IDs.
    pub fn transactions(&self) -> Result<Vec<Row>> {
        match &self.source {
            Source::Open(ledger, _) => Ok(ledger.transactions().map(|one| Row::of_open(one)).collect()),
            Source::Closed(ledger, _) => self.ledgers.check(Row::all_of(ledger)),
            Source::Stored(view, _) => {
                let mut rows: Vec<_> =
                    self.ledgers.check(view.transactions())?.into_iter().map(Row::from).collect();
                rows.sort_unstable_by_key(|row| row.id);
                Ok(rows)
            }
        }
    }

    pub fn transaction(&self, id: &Hash256) -> Result<Option<Row>> {
        match &self.source {
            Source::Open(ledger, _) => Ok(ledger.transaction(id).map(|one| Row::of_open(one))),
            Source::Closed(ledger, _) => {
                let leaf = self.ledgers.check(ledger.transactions().get(id))?;
                self.ledgers.check(leaf.map(|leaf| Row::of_leaf(*id, &leaf)).transpose())
            }
            Source::Stored(..) => {
                let found = self.ledgers.history(|store| store.transaction(id))?;
                Ok(found.filter(|found| found.ledger_index == self.index()).map(Row::from))
            }
        }
    }

    /// The first read of this view that failed.
    pub fn fault(&self) -> Option<&Fault> {
        match &self.source {
            Source::Open(_, view) | Source::Closed(_, view) => view.fault(),
            Source::Stored(view, _) => view.fault(),
        }
    }

    fn state(&self) -> &dyn ReadView {
        match &self.source {
            Source::Open(_, view) | Source::Closed(_, view) => view,
            Source::Stored(view, _) => view,
        }
    }
}

fn restricted<'a>(ledgers: &Ledgers<'_>, view: LedgerView<'a>) -> LedgerView<'a> {
    if ledgers.may_block() { view } else { view.cache_only() }
}

impl Drop for View<'_> {
    fn drop(&mut self) {
        let _ = self.ledgers.check(self.fault().cloned().map_or(Ok(()), Err));
    }
}

/// A method that takes nothing but a ledger.
impl<'a> Input<'a> for View<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        cx.ledgers.select(params)
    }
}

impl ReadView for View<'_> {
    fn header(&self) -> &LedgerHeader {
        self.state().header()
    }

    fn rules(&self) -> Rules {
        self.state().rules()
    }

    fn fees(&self) -> Fees {
        self.state().fees()
    }

    fn is_open(&self) -> bool {
        matches!(self.source, Source::Open(..))
    }

    fn entry(&self, key: &Hash256) -> Option<Entry> {
        self.state().entry(key)
    }

    fn next_key(&self, key: &Hash256) -> Option<Hash256> {
        self.state().next_key(key)
    }

    fn holds_transaction(&self, id: &Hash256) -> bool {
        self.state().holds_transaction(id)
    }
}
