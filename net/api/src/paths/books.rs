//! The index of order books. A node that is never asked for a path never builds it.

use millrace_engine::StateChange;
use millrace_engine::paths::BookIndex;
use parking_lot::Mutex;

use crate::Node;
use crate::prelude::*;

#[derive(Default)]
pub(crate) struct Books {
    /// Held for a scan, so that other searches wait for that one.
    scanning: Mutex<()>,
    /// Held only briefly, since the publisher takes it.
    tracked: Mutex<Option<Tracked>>,
}

struct Tracked {
    ledger_index: u32,
    /// Until the scan is done, only the changes since the ledger that is being scanned.
    index: BookIndex,
    is_scanned: bool,
}

impl Books {
    /// Call this for each validated ledger in order, once the node's snapshot shows it. After a
    /// ledger that was skipped, the next search builds the index anew.
    pub fn follow(&self, ledger_index: u32, changes: &[StateChange]) {
        let mut slot = self.tracked.lock();
        match slot.as_mut().filter(|tracked| ledger_index > tracked.ledger_index) {
            Some(tracked) if ledger_index - tracked.ledger_index == 1 => {
                tracked.ledger_index = ledger_index;
                tracked.index.update(changes);
            }
            Some(_) => *slot = None,
            None => {}
        }
    }

    pub fn current(&self, node: &dyn Node) -> Result<BookIndex> {
        let _scanning = self.scanning.lock();
        let mut slot = self.tracked.lock();
        if let Some(tracked) = slot.as_ref().filter(|tracked| tracked.is_scanned) {
            return Ok(tracked.index.clone());
        }
        // Chosen under the lock, so that no later ledger is published before the tracking starts.
        let ledger = node.snapshot().validated.clone();
        *slot =
            Some(Tracked { ledger_index: ledger.index(), index: BookIndex::default(), is_scanned: false });
        drop(slot);

        let mut index = BookIndex::scan(&ledger).map_err(|fault| {
            tracing::error!(%fault, "the order books cannot be indexed");
            Code::Internal
        })?;
        if let Some(tracked) = self.tracked.lock().as_mut() {
            index.merge(&tracked.index);
            (tracked.index, tracked.is_scanned) = (index.clone(), true);
        }
        Ok(index)
    }
}
