//! Reads from a ledger's trees, and from the changes made on top of them.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::ops::Bound;
use std::sync::Arc;

use bytes::Bytes;
use imbl::OrdMap;
use millrace_shamap::{Fault, ShaMap};

use super::{Fees, Ledger};
use crate::prelude::*;
use crate::view::Changes;

/// A ledger in the making. Cloning it is cheap, and later changes do not show in the clone.
#[derive(Clone)]
pub(super) struct Draft {
    pub header: LedgerHeader,
    pub rules: Rules,
    pub is_open: bool,
    /// The parent's state less the erased entries, so that a walk through a book need not step over
    /// every offer taken so far.
    pub state: ShaMap,
    /// The entries made or changed.
    pub entries: OrdMap<Hash256, Entry>,
    /// The entries that `state` has lost, as the parent has them.
    pub erased: OrdMap<Hash256, Bytes>,
    /// Kept for an open ledger only: a close never offers a transaction twice.
    pub transactions: OrdMap<Hash256, Arc<Transaction>>,
}

impl Draft {
    /// Oracles read `close_time` before the ledger has closed, so the provisional one matters.
    pub fn new(parent: &Ledger, close_time: u32, is_open: bool) -> Self {
        Self {
            header: LedgerHeader { close_time, ..parent.header.child() },
            rules: parent.rules,
            is_open,
            state: parent.state.clone(),
            entries: OrdMap::new(),
            erased: OrdMap::new(),
            transactions: OrdMap::new(),
        }
    }

    pub fn view<'a>(&'a self, parent: &'a Ledger) -> LedgerView<'a> {
        LedgerView { draft: Some(self), state: Cow::Borrowed(&self.state), ..LedgerView::closed(parent) }
    }

    pub fn commit(&mut self, changes: Changes) -> Result<(), Fault> {
        for (key, change) in changes.entries {
            if change.erased {
                self.entries.remove(&key);
                self.erased.extend(self.state.remove(&key)?.map(|before| (key, before)));
            } else {
                self.entries.insert(key, change.after);
            }
        }
        Ok(())
    }
}

/// A transaction reads the same few entries many times; this many stay decoded.
const RECENT_ENTRIES: usize = 16;

/// One reader's view of an open or closed ledger. [`Self::run`] is the safe way to use it.
pub struct LedgerView<'a> {
    ledger: &'a Ledger,
    state: Cow<'a, ShaMap>,
    draft: Option<&'a Draft>,
    recent: RefCell<[Option<Entry>; RECENT_ENTRIES]>,
    fault: OnceCell<Fault>,
}

impl<'a> LedgerView<'a> {
    pub(super) fn closed(ledger: &'a Ledger) -> Self {
        let state = Cow::Borrowed(&ledger.state);
        Self { ledger, state, draft: None, recent: RefCell::default(), fault: OnceCell::new() }
    }

    /// Makes a read that needs the disk a [`Fault::WouldBlock`].
    pub fn cache_only(self) -> Self {
        Self { state: Cow::Owned(self.state.cache_only()), ..self }
    }

    /// Gives what `read` makes of this view, unless one of its reads failed.
    pub fn run<T>(self, read: impl FnOnce(&Self) -> T) -> Result<T, Fault> {
        let value = read(&self);
        self.fault.into_inner().map_or(Ok(value), Err)
    }

    /// The first read that failed, which makes everything read from this view worthless.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.get()
    }

    /// An entry's serialized form, without decoding it where it is stored that way.
    pub fn entry_bytes(&self, key: &Hash256) -> Option<Bytes> {
        match self.drafted(key) {
            Some(entry) => Some(entry.to_bytes().into()),
            None => self.noting_fault(self.state.get(key)),
        }
    }

    fn drafted(&self, key: &Hash256) -> Option<&'a Entry> {
        self.draft?.entries.get(key)
    }

    fn noting_fault<T>(&self, read: Result<Option<T>, Fault>) -> Option<T> {
        read.unwrap_or_else(|fault| {
            self.fault.get_or_init(|| fault);
            None
        })
    }

    fn decode_stored(&self, key: &Hash256) -> Result<Option<Entry>, Fault> {
        let corrupt = |error| Fault::Corrupt(format!("entry {key}: {error}").into());
        self.state.read(key, |bytes| Entry::decode(*key, bytes).map_err(corrupt))?.transpose()
    }
}

impl ReadView for LedgerView<'_> {
    fn header(&self) -> &LedgerHeader {
        self.draft.map_or(&self.ledger.header, |draft| &draft.header)
    }

    fn rules(&self) -> Rules {
        self.draft.map_or(self.ledger.rules, |draft| draft.rules)
    }

    fn fees(&self) -> Fees {
        self.ledger.fees
    }

    fn is_open(&self) -> bool {
        self.draft.is_some_and(|draft| draft.is_open)
    }

    fn entry(&self, key: &Hash256) -> Option<Entry> {
        let recent = &mut self.recent.borrow_mut()[usize::from(key.0[20] ^ key.0[31]) % RECENT_ENTRIES];
        if recent.as_ref().is_none_or(|entry| entry.key() != *key) {
            *recent = Some(match self.drafted(key) {
                Some(entry) => entry.clone(),
                None => self.noting_fault(self.decode_stored(key))?,
            });
        }
        recent.clone()
    }

    fn next_key(&self, key: &Hash256) -> Option<Hash256> {
        let later = (Bound::Excluded(*key), Bound::Unbounded);
        let drafted = self.draft.and_then(|draft| draft.entries.range(later).next().map(|(key, _)| *key));
        drafted.into_iter().chain(self.noting_fault(self.state.successor(key))).min()
    }

    fn holds_transaction(&self, id: &Hash256) -> bool {
        match self.draft {
            Some(draft) => draft.transactions.contains_key(id),
            None => self.noting_fault(self.ledger.transactions.get(id)).is_some(),
        }
    }
}
