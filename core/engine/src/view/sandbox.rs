//! A journal of changes over another view.

use std::collections::{BTreeMap, btree_map};
use std::ops::Bound;

use super::DeferredCredits;
use crate::Fees;
use crate::prelude::*;

/// What has happened to one entry.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    /// `None` if the entry is new.
    pub before: Option<Entry>,
    /// For an erased entry, its last contents.
    pub after: Entry,
    pub erased: bool,
}

impl Change {
    pub fn kind(&self) -> EntryType {
        self.after.kind()
    }

    /// The entry, unless it was erased.
    pub fn live(&self) -> Option<&Entry> {
        (!self.erased).then_some(&self.after)
    }
}

/// A sandbox's journal, apart from the view that it was made over.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    pub entries: BTreeMap<Hash256, Change>,
    credits: Option<DeferredCredits>,
}

/// Entries are changed in place through [`Self::edit`] and never written back, so a stale copy
/// cannot overwrite a newer change.
pub(crate) struct Sandbox<'a> {
    base: &'a dyn ReadView,
    changes: Changes,
}

impl<'a> Sandbox<'a> {
    pub fn new(base: &'a dyn ReadView) -> Self {
        Self::resume(base, Changes::default())
    }

    /// A sandbox in which what an account receives cannot be spent again.
    pub fn for_payment(base: &'a dyn ReadView) -> Self {
        Self::resume(base, Changes { credits: Some(DeferredCredits::default()), ..Changes::default() })
    }

    /// Carries on with changes that were made over the same state as `base`.
    pub fn resume(base: &'a dyn ReadView, changes: Changes) -> Self {
        Self { base, changes }
    }

    pub fn base(&self) -> &'a dyn ReadView {
        self.base
    }

    pub fn changes(&self) -> &Changes {
        &self.changes
    }

    pub fn into_changes(self) -> Changes {
        self.changes
    }

    /// The entry, for changing. It counts as touched from here on, changed or not.
    pub fn edit(&mut self, keylet: Keylet) -> Option<&mut Entry> {
        self.touch(keylet).map(|change| &mut change.after)
    }

    /// As [`Self::edit`], for an account that earlier checks have shown to exist.
    pub fn edit_account(&mut self, id: AccountId) -> TxResult<&mut Entry> {
        self.edit(Keylet::account(id)).ok_or(tefINTERNAL)
    }

    /// As [`Self::edit`], first making a blank entry if there is none.
    pub fn edit_or_insert(&mut self, keylet: Keylet) -> TxResult<&mut Entry> {
        if !self.exists(keylet) {
            self.insert(Entry::new(keylet))?;
        }
        self.edit(keylet).ok_or(tefINTERNAL)
    }

    fn touch(&mut self, keylet: Keylet) -> Option<&mut Change> {
        let change = match self.changes.entries.entry(keylet.key) {
            btree_map::Entry::Occupied(known) => known.into_mut(),
            btree_map::Entry::Vacant(place) => {
                let entry = self.base.read(keylet)?;
                place.insert(Change { before: Some(entry.clone()), after: entry, erased: false })
            }
        };
        (!change.erased && change.kind() == keylet.kind).then_some(change)
    }

    pub fn insert(&mut self, entry: Entry) -> TxResult {
        match self.changes.entries.entry(entry.key()) {
            btree_map::Entry::Occupied(mut known) => {
                let change = known.get_mut();
                require(change.erased, tefEXCEPTION)?;
                (change.after, change.erased) = (entry, false);
            }
            btree_map::Entry::Vacant(place) => {
                require(self.base.entry(&entry.key()).is_none(), tefEXCEPTION)?;
                place.insert(Change { before: None, after: entry, erased: false });
            }
        }
        Ok(())
    }

    pub fn erase(&mut self, keylet: Keylet) -> TxResult {
        let change = self.touch(keylet).ok_or(tefEXCEPTION)?;
        change.erased = true;
        if change.before.is_none() {
            self.changes.entries.remove(&keylet.key);
        }
        Ok(())
    }

    /// Takes in the changes of a sandbox that was made over this one.
    pub fn absorb(&mut self, inner: Changes) -> TxResult {
        let math = self.math();
        if let (Some(ours), Some(theirs)) = (&mut self.changes.credits, inner.credits) {
            ours.absorb(theirs, math)?;
        }
        for (key, change) in inner.entries {
            match self.changes.entries.entry(key) {
                btree_map::Entry::Vacant(place) => drop(place.insert(change)),
                btree_map::Entry::Occupied(known) if change.erased && known.get().before.is_none() => {
                    known.remove();
                }
                btree_map::Entry::Occupied(mut known) => {
                    let ours = known.get_mut();
                    (ours.after, ours.erased) = (change.after, change.erased);
                }
            }
        }
        Ok(())
    }

    /// Runs `work` in a sandbox of its own, and keeps its changes only if it succeeds.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Sandbox<'_>) -> TxResult<T>) -> TxResult<T> {
        let mut inner = Sandbox::new(self);
        let value = work(&mut inner)?;
        let changes = inner.into_changes();
        self.absorb(changes).map(|()| value)
    }

    /// Where a payment's sandbox notes credits and owner counts; `None` in any other.
    pub fn credits_mut(&mut self) -> Option<&mut DeferredCredits> {
        self.changes.credits.as_mut()
    }
}

impl ReadView for Sandbox<'_> {
    fn header(&self) -> &LedgerHeader {
        self.base.header()
    }

    fn rules(&self) -> Rules {
        self.base.rules()
    }

    fn fees(&self) -> Fees {
        self.base.fees()
    }

    fn is_open(&self) -> bool {
        self.base.is_open()
    }

    fn entry(&self, key: &Hash256) -> Option<Entry> {
        match self.changes.entries.get(key) {
            Some(change) => change.live().cloned(),
            None => self.base.entry(key),
        }
    }

    fn next_key(&self, key: &Hash256) -> Option<Hash256> {
        let entries = &self.changes.entries;
        let mut later = entries.range((Bound::Excluded(key), Bound::Unbounded));
        let added = later.find(|(_, change)| !change.erased).map(|(key, _)| *key);
        let mut next = self.base.next_key(key);
        while let Some(found) = next.filter(|found| added.is_none_or(|added| *found < added)) {
            if !entries.get(&found).is_some_and(|change| change.erased) {
                return next;
            }
            next = self.base.next_key(&found);
        }
        added
    }

    fn holds_transaction(&self, id: &Hash256) -> bool {
        self.base.holds_transaction(id)
    }

    fn deferred(&self) -> Option<(&DeferredCredits, &dyn ReadView)> {
        self.changes.credits.as_ref().map(|credits| (credits, self.base))
    }
}
