//! Any stored ledger, as the engine and the API read it.

use std::cell::OnceCell;

use bytes::Bytes;
use millrace_engine::{Fees, Ledger, ReadView, read_settings};
use millrace_protocol::{Entry, Hash256, LedgerHeader, Rules};
use millrace_shamap::{Fault, ShaMap};

use crate::error::corrupt;
use crate::{Store, StoredTransaction, transactions};

/// One reader's view of a stored ledger. It waits for the disk if the handle that made it does.
/// [`Self::run`] is the safe way to use it as a [`ReadView`].
pub struct StoredView {
    store: Store,
    header: LedgerHeader,
    rules: Rules,
    fees: Fees,
    /// A recent ledger's state. That of an older one comes from the diffs.
    tree: Option<ShaMap>,
    fault: OnceCell<Fault>,
}

impl StoredView {
    pub(crate) fn of_recent(store: Store, ledger: &Ledger) -> Self {
        let tree = Some(if store.may_block { ledger.state().clone() } else { ledger.state().cache_only() });
        let (header, rules, fees) = (*ledger.header(), ledger.rules(), ledger.fees());
        Self { store, header, rules, fees, tree, fault: OnceCell::new() }
    }

    pub(crate) fn of_past(store: Store, header: LedgerHeader) -> Result<Self, Fault> {
        let (rules, fees) = (store.shared.rules, store.shared.fees);
        let mut view = Self { store, header, rules, fees, tree: None, fault: OnceCell::new() };
        (view.rules, view.fees) = view.run(|view| read_settings(view, rules, fees))?;
        Ok(view)
    }

    /// Gives what `read` makes of this view, unless one of its reads has failed.
    pub fn run<T>(&self, read: impl FnOnce(&Self) -> T) -> Result<T, Fault> {
        let value = read(self);
        self.fault().map_or(Ok(value), |fault| Err(fault.clone()))
    }

    /// The first read that failed, which makes everything read from this view worthless.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.get()
    }

    /// An entry's serialized form. A failure is noted as for any read of a [`ReadView`].
    pub fn entry_bytes(&self, key: &Hash256) -> Option<Bytes> {
        self.noting_fault(match &self.tree {
            Some(tree) => tree.get(key),
            None => self.store.past_entry(key, self.header.index),
        })
    }

    /// The entries whose keys are `first` or greater, in order. It ends after a fault.
    pub fn entries_from(
        &self,
        first: &Hash256,
    ) -> Box<dyn Iterator<Item = Result<(Hash256, Bytes), Fault>> + '_> {
        match &self.tree {
            Some(tree) => Box::new(tree.iter_from(first)),
            None => self.store.past_entries(first, self.header.index),
        }
    }

    /// In the order of execution.
    pub fn transactions(&self) -> Result<Vec<StoredTransaction>, Fault> {
        self.store.transactions(self.header.index)
    }

    fn noting_fault<T>(&self, read: Result<Option<T>, Fault>) -> Option<T> {
        read.unwrap_or_else(|fault| {
            self.fault.get_or_init(|| fault);
            None
        })
    }
}

impl ReadView for StoredView {
    fn header(&self) -> &LedgerHeader {
        &self.header
    }

    fn rules(&self) -> Rules {
        self.rules
    }

    fn fees(&self) -> Fees {
        self.fees
    }

    fn is_open(&self) -> bool {
        false
    }

    fn entry(&self, key: &Hash256) -> Option<Entry> {
        let entry = Entry::decode(*key, &self.entry_bytes(key)?);
        self.noting_fault(entry.map(Some).map_err(|error| corrupt(format!("entry {key}: {error}"))))
    }

    fn next_key(&self, key: &Hash256) -> Option<Hash256> {
        self.noting_fault(match &self.tree {
            Some(tree) => tree.successor(key),
            None => {
                let mut keys = self.entries_from(key).map(|entry| entry.map(|(key, _)| key));
                keys.find(|found| found.as_ref() != Ok(key)).transpose()
            }
        })
    }

    fn holds_transaction(&self, id: &Hash256) -> bool {
        if self.store.is_sealed(self.header.index) {
            let found = self.noting_fault(self.store.transaction(id));
            return found.is_some_and(|found| found.ledger_index == self.header.index);
        }
        let place = self.store.settled_reader().and_then(|reader| transactions::place_of(reader, id));
        let place = place.and_then(|place| self.store.reader().check_kept(self.header.index).map(|()| place));
        self.noting_fault(place).is_some_and(|place| place.ledger_index == self.header.index)
    }
}
