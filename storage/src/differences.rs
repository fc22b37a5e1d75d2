//! Which entries changed between two stored ledgers.

use std::ops::Range;

use millrace_protocol::Hash256;
use millrace_shamap::Fault;

use crate::{Store, history};

/// Each takes a read of the bucket.
const MAX_SEALED_LEDGERS: usize = 256;

impl Store {
    /// In order, the keys that changed on the way from the stored ledger `ledgers.start` to the stored ledger
    /// `ledgers.end`. Some may have changed back. `None` if that takes more than `max_changes` diffs, or if one
    /// of the two is only in shards and they are far apart or have a gap between them.
    pub fn changed_keys(
        &self,
        ledgers: Range<u32>,
        max_changes: usize,
    ) -> Result<Option<Vec<Hash256>>, Fault> {
        let local = |ledgers| history::changed_keys(self.settled_reader()?, ledgers, max_changes);
        if !self.is_sealed(ledgers.start) && !self.is_sealed(ledgers.end) {
            return local(ledgers);
        }
        if ledgers.len() > MAX_SEALED_LEDGERS {
            return Ok(None);
        }
        let mut keys = Vec::new();
        for parent in ledgers {
            let step = match self.holds(parent) && self.holds(parent + 1) {
                true => local(parent..parent + 1)?,
                false => self.sealed_changed_keys(parent + 1)?,
            };
            let Some(step) = step.filter(|step| keys.len() + step.len() <= max_changes) else {
                return Ok(None);
            };
            keys.extend(step);
        }
        keys.sort_unstable();
        keys.dedup();
        Ok(Some(keys))
    }
}
