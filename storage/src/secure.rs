//! Writing a large ledger in two steps, so that it is durable before most of the work is done.
//!
//! *Securing* writes the header, the transactions and one row that lists the changed entries. That is the
//! whole ledger, in few rows. *Settling* derives the many rows of the state, the history and the indexes,
//! and deletes the list. Whoever needs those rows first settles, be it the writer, a reader or a restart.

use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::{ClosedLedger, Ledger, StateChange};
use millrace_protocol::Hash256;
use millrace_shamap::Fault;
use parking_lot::MutexGuard;

use crate::commit::{expected_bytes, write_changes, write_indexes};
use crate::database::{Reader, Table};
use crate::executed::Executed;
use crate::{Store, StoreError, headers, prefix};

const KEY: &[u8] = &[prefix::UNSETTLED];
/// With fewer changes, a second fsync would cost more than settling does.
const TWO_STEPS_FROM_CHANGES: usize = 256;

pub(crate) struct Unsettled {
    record: Arc<ClosedLedger>,
    parent: Arc<Ledger>,
}

impl Store {
    /// As [`Self::commit`], but returns as soon as the ledger is durable. Call [`Self::settle`] next: until
    /// then reads of the indexes wait for it, and the memory budget is not enforced.
    pub fn secure(&self, record: &Arc<ClosedLedger>) -> Result<(), StoreError> {
        let ClosedLedger { ledger, changes, applied, .. } = &**record;
        let writer = self.settled_writer()?;
        let parent = self.checked_parent(ledger, applied)?;
        let Some(parent) = parent.filter(|_| changes.len() >= TWO_STEPS_FROM_CHANGES) else {
            drop(writer);
            return self.commit(ledger, changes, applied).map(drop);
        };
        let (list, executed) = (encode(changes), Executed::of_applied(applied));
        let mut batch = self.shared.database.batch(list.len() + expected_bytes(&[], &executed));
        batch.put(Table::Ledgers, KEY, &list);
        let stored = self.finish(batch, ledger, &executed)?;

        let mut recent = self.shared.recent_mut();
        recent.stored = Arc::new(stored);
        recent.unsettled = Some(Arc::new(Unsettled { record: record.clone(), parent }));
        recent.push(ledger.clone(), changes.len());
        Ok(())
    }

    /// Finishes what [`Self::secure`] began. [`Self::newest`] is then within the memory budget.
    pub fn settle(&self) -> Result<(), StoreError> {
        self.settled_writer().map(drop)
    }

    /// The right to write, with nothing left over from the last write.
    pub(crate) fn settled_writer(&self) -> Result<MutexGuard<'_, ()>, StoreError> {
        let writer = self.shared.writer();
        let unsettled = self.shared.recent().unsettled.clone();
        if let Some(Unsettled { record, parent }) = unsettled.as_deref() {
            self.write_rest(&record.ledger, parent, &record.changes, &Executed::of_applied(&record.applied))?;
        }
        Ok(writer)
    }

    /// A reader whose state, history and indexes cover every ledger that has shown as stored so far.
    pub(crate) fn settled_reader(&self) -> Result<Reader<'_>, Fault> {
        let is_settled = self.shared.recent().unsettled.is_none();
        match is_settled {
            true => {}
            false if self.may_block => {
                self.settle().map_err(|error| Fault::Unreadable(error.to_string().into()))?
            }
            false => return Err(Fault::WouldBlock),
        }
        Ok(self.reader())
    }

    /// Settles ledger `index`, the child of `parent`, from what a run that was cut short had secured.
    pub(crate) fn recover(&self, parent: &Ledger, index: u32, list: &[u8]) -> Result<(), StoreError> {
        let (ledger, changes) = self.secured_ledger(parent, index, list)?;
        self.shared.recent_mut().push(ledger.clone(), changes.len());
        self.write_rest(&ledger, parent, &changes, &Executed::of_ledger(&ledger)?)
    }

    /// Ledger `index` from its parent and its list, checked against its header.
    pub(crate) fn secured_ledger(
        &self,
        parent: &Ledger,
        index: u32,
        list: &[u8],
    ) -> Result<(Arc<Ledger>, Vec<StateChange>), Fault> {
        let (mut state, mut changes) = (parent.state().clone(), Vec::new());
        for (key, after) in decode(list).ok_or_else(|| Table::Ledgers.malformed())? {
            let before = match &after {
                Some(data) => state.set(key, data.clone())?,
                None => state.remove(&key)?,
            };
            changes.push(StateChange { key, before, after });
        }
        Ok((self.with_checked_state(headers::read(self.reader(), index)?, state)?, changes))
    }

    fn write_rest(
        &self,
        ledger: &Arc<Ledger>,
        parent: &Ledger,
        changes: &[StateChange],
        executed: &[Executed],
    ) -> Result<(), StoreError> {
        let mut batch = self.shared.database.batch(expected_bytes(changes, executed));
        write_changes(&mut batch, ledger, parent, changes)?;
        write_indexes(&mut batch, ledger, executed);
        batch.delete(Table::Ledgers, KEY);
        batch.commit()?;

        let kept = self.within_budget(ledger);
        let mut recent = self.shared.recent_mut();
        let freed = (recent.unsettled.take(), recent.trim(kept));
        drop(recent);
        drop(freed);
        Ok(())
    }
}

/// The newest ledger's list of changes, if it was secured and never settled.
pub(crate) fn read_list(reader: Reader) -> Result<Option<Vec<u8>>, Fault> {
    Ok(reader.get(Table::Ledgers, KEY)?.map(|list| list.to_vec()))
}

fn encode(changes: &[StateChange]) -> Vec<u8> {
    let mut list = Vec::with_capacity(changes.len() * 192);
    for change in changes {
        let entry = change.after.as_deref().unwrap_or_default();
        list.extend_from_slice(&change.key.0);
        list.extend_from_slice(&(entry.len() as u32).to_be_bytes());
        list.extend_from_slice(entry);
    }
    list
}

fn decode(mut list: &[u8]) -> Option<Vec<(Hash256, Option<Bytes>)>> {
    let mut changes = Vec::new();
    while !list.is_empty() {
        let (key, rest) = list.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (entry, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        changes.push((Hash256(*key), (!entry.is_empty()).then(|| Bytes::copy_from_slice(entry))));
        list = rest;
    }
    Some(changes)
}
