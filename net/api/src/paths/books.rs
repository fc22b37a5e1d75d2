//! The index of order books. A node that is never asked for a path never builds it.

use millrace_engine::StateChange;
use millrace_engine::paths::BookIndex;
use parking_lot::Mutex;

use crate::Node;
use crate::prelude::*;

#[derive(Default)]
pub(crate) struct Books {
    /// Whether the scan is done. It is held for the scan, so that other searches wait for the one.
    is_scanned: Mutex<bool>,
    /// Held only briefly, since the publisher takes it.
    tracked: Mutex<Option<Tracked>>,
}

/// The changes since a ledger, and once that has been scanned, its books too.
struct Tracked {
    since_ledger: u32,
    index: BookIndex,
}

impl Books {
    /// Call this for each validated ledger in order, once the node's snapshot shows it.
    pub fn follow(&self, ledger_index: u32, changes: &[StateChange]) {
        if let Some(tracked) =
            self.tracked.lock().as_mut().filter(|tracked| ledger_index > tracked.since_ledger)
        {
            tracked.index.update(changes);
        }
    }

    pub fn current(&self, node: &dyn Node) -> Result<BookIndex> {
        let mut is_scanned = self.is_scanned.lock();
        if !*is_scanned {
            self.scan(node)?;
            *is_scanned = true;
        }
        self.tracked.lock().as_ref().map(|tracked| tracked.index.clone()).ok_or_else(|| Code::Internal.into())
    }

    fn scan(&self, node: &dyn Node) -> Result {
        // Chosen under the lock, so that no later ledger is published before the tracking starts.
        let mut tracked = self.tracked.lock();
        let ledger = node.snapshot().validated.clone();
        *tracked = Some(Tracked { since_ledger: ledger.index(), index: BookIndex::default() });
        drop(tracked);

        let mut index = BookIndex::scan(&ledger).map_err(|fault| {
            tracing::error!(%fault, "the order books cannot be indexed");
            Code::Internal
        })?;
        if let Some(tracked) = self.tracked.lock().as_mut() {
            index.merge(&tracked.index);
            tracked.index = index;
        }
        Ok(())
    }
}
