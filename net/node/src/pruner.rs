//! The thread that drops old ledgers, as `online_delete` and `can_delete` allow.

use std::io;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use millrace_config::Config;
use millrace_storage::{CAN_DELETE_SETTING, Fault, StoreError};

use crate::published::Published;

/// Ledgers that close faster than this share the cost of a pass.
const PAUSE: Duration = Duration::from_millis(100);
const PAUSE_WHEN_IDLE: Duration = Duration::from_millis(500);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(30);

struct Pruner {
    published: Arc<Published>,
    /// How many ledgers stay, besides the newest.
    kept_ledgers: Option<u32>,
    is_advisory: bool,
}

/// The thread runs until the process ends, which is safe at any moment. Without `online_delete` it only
/// finishes what an earlier run began.
pub fn start(config: &Config, published: Arc<Published>) -> io::Result<()> {
    let (kept_ledgers, is_advisory) = (config.storage.online_delete, config.storage.advisory_delete);
    let pruner = Pruner { published, kept_ledgers, is_advisory };
    thread::Builder::new().name("pruner".to_owned()).spawn(move || pruner.run()).map(drop)
}

impl Pruner {
    /// History that cannot be dropped is no reason to stop the node.
    fn run(&self) {
        loop {
            match self.pass() {
                Ok(_) if self.kept_ledgers.is_none() => return,
                Ok(has_pruned) => thread::sleep(if has_pruned { PAUSE } else { PAUSE_WHEN_IDLE }),
                Err(error) => {
                    tracing::error!(%error, "cannot prune");
                    thread::sleep(PAUSE_AFTER_FAILURE);
                }
            }
        }
    }

    /// Returns whether anything was due.
    fn pass(&self) -> Result<bool, StoreError> {
        let store = &self.published.store;
        // What a crash or a failure has left.
        store.sweep()?;
        let validated = self.published.snapshot().validated_ledger().map_or(0, |ledger| ledger.index());
        let oldest = || store.spans().first().map_or(u32::MAX, |span| *span.start());
        let oldest_before = oldest();
        // The limit is read anew each time, so that `can_delete never` halts a long pass.
        while let Some(below) =
            Some(store.droppable_below(self.limit(validated)?)).filter(|below| oldest() < *below)
        {
            tracing::debug!(below, "pruning began");
            store.retire(below)?;
            self.published.extend_history();
            let rows = store.sweep()?;
            tracing::debug!(oldest = oldest(), rows, "pruning ended");
        }
        let began = Instant::now();
        if store.reclaim()? {
            tracing::debug!(took = ?began.elapsed(), "reclaimed the space of pruned ledgers");
        }
        Ok(oldest() > oldest_before)
    }

    /// The oldest ledger that must stay.
    fn limit(&self, validated: u32) -> Result<u32, Fault> {
        let store = &self.published.store;
        let limit = self.kept_ledgers.map_or(0, |kept| validated.saturating_sub(kept));
        if !self.is_advisory {
            return Ok(limit);
        }
        let allowed = store.setting(CAN_DELETE_SETTING)?.and_then(|bytes| bytes.try_into().ok());
        Ok(limit.min(allowed.map_or(0, u32::from_be_bytes).saturating_add(1)))
    }
}
