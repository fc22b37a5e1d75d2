//! Checks stored ledgers against their hashes, the newest first, on a thread that lasts as long as the work.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::{io, thread};

use millrace_protocol::json::Writer;
use millrace_protocol::{Entry, Hash256};
use millrace_storage::{Fault, Store};
use parking_lot::Mutex;

pub(crate) struct Task {
    /// Those still to check. Each one's header is held against its hash and its parent's.
    pub ledgers: RangeInclusive<u32>,
    /// Hash the transactions and their metadata again.
    pub transactions: bool,
    /// Read and decode every entry.
    pub state: bool,
}

#[derive(Default)]
pub(crate) struct Cleaner(Mutex<Progress>);

#[derive(Default)]
struct Progress {
    task: Option<Task>,
    has_thread: bool,
    checked: u32,
    damaged: u32,
}

impl Cleaner {
    /// Replaces what is left of the last task.
    pub fn assign(self: &Arc<Self>, store: &Store, task: Option<Task>) -> io::Result<()> {
        let mut progress = self.0.lock();
        if task.is_some() && !progress.has_thread {
            let (cleaner, store) = (self.clone(), store.clone());
            thread::Builder::new().name("cleaner".to_owned()).spawn(move || cleaner.work(&store))?;
            progress.has_thread = true;
        }
        progress.task = task;
        Ok(())
    }

    /// The counts are since the node started.
    pub fn write_status(&self, w: &mut Writer<'_>) {
        let progress = self.0.lock();
        let left = progress.task.as_ref().map(|task| &task.ledgers).filter(|left| !left.is_empty());
        w.field("status", if progress.has_thread { "running" } else { "idle" })
            .optional("min_ledger", left.map(RangeInclusive::start))
            .optional("max_ledger", left.map(RangeInclusive::end))
            .field("checked", progress.checked)
            .field("damaged", progress.damaged);
    }

    fn work(&self, store: &Store) {
        while let Some((index, transactions, state)) = self.next() {
            let verdict = check_header(store, index, transactions)
                .and_then(|()| if state { check_state(store, index) } else { Ok(()) })
                .or_else(|fault| if index < store.pruned_below() { Ok(()) } else { Err(fault) })
                .inspect_err(|fault| tracing::error!(index, %fault, "a stored ledger is damaged"));
            let mut progress = self.0.lock();
            progress.checked = progress.checked.saturating_add(1);
            progress.damaged = progress.damaged.saturating_add(verdict.is_err().into());
        }
    }

    fn next(&self) -> Option<(u32, bool, bool)> {
        let mut progress = self.0.lock();
        let next = progress
            .task
            .as_mut()
            .and_then(|task| Some((task.ledgers.next_back()?, task.transactions, task.state)));
        progress.has_thread = next.is_some();
        next
    }
}

fn damage(what: &str) -> Fault {
    Fault::Corrupt(what.to_owned().into())
}

fn check_header(store: &Store, index: u32, with_transactions: bool) -> Result<(), Fault> {
    let header = store.header(index)?.ok_or_else(|| damage("its header is missing"))?;
    if store.index_of(&header.hash())? != Some(index) {
        return Err(damage("its header does not have its hash"));
    }
    if store.header(index.saturating_sub(1))?.is_some_and(|parent| parent.hash() != header.parent_hash) {
        return Err(damage("it does not follow from the ledger before it"));
    }
    if with_transactions { store.transaction_tree(&header).map(drop) } else { Ok(()) }
}

fn check_state(store: &Store, index: u32) -> Result<(), Fault> {
    let view = store.view(index)?.ok_or_else(|| damage("its state is missing"))?;
    view.entries_from(&Hash256::ZERO).try_for_each(|entry| {
        let (key, bytes) = entry?;
        Entry::decode(key, &bytes).map(drop).map_err(|error| damage(&format!("entry {key}: {error}")))
    })
}
