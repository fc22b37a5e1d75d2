//! Which entries changed between two stored ledgers.

use std::ops::Range;

use millrace_protocol::Hash256;
use millrace_shamap::Fault;

use crate::{Store, history};

impl Store {
    /// In order, the keys that changed on the way from the stored ledger `ledgers.start` to the stored ledger
    /// `ledgers.end`. Some may have changed back. `None` if that takes more than `max_changes` diffs.
    pub fn changed_keys(
        &self,
        ledgers: Range<u32>,
        max_changes: usize,
    ) -> Result<Option<Vec<Hash256>>, Fault> {
        if self.is_sealed(ledgers.start) || self.is_sealed(ledgers.end) {
            return self.sealed_changed_keys(ledgers, max_changes);
        }
        history::changed_keys(self.settled_reader()?, ledgers, max_changes)
    }
}
