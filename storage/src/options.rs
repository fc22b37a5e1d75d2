//! What a store is opened with, and how it divides its memory.

use std::path::PathBuf;

use millrace_engine::Fees;
use millrace_protocol::Rules;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// Created if it does not exist.
    Folder(PathBuf),
    /// Nothing touches a disk. What would be files is held in memory, on top of the budget.
    Memory,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub location: Location,
    /// For the whole process. The store takes at most about two thirds of it.
    pub memory_budget_bytes: u64,
    /// The network ID, and the amendments that are in force on top of each ledger's own.
    pub rules: Rules,
    /// What holds in a ledger that sets no fees of its own.
    pub fees: Fees,
}

/// Ceilings, none of them allocated in advance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// The resident part of the newest state tree.
    pub tree_bytes: usize,
    pub node_cache_bytes: usize,
    pub block_cache_bytes: usize,
    /// Blocks of history shards.
    pub shard_blocks_bytes: usize,
    /// What earlier snapshots hold beyond the newest tree.
    pub recent_ledgers_bytes: usize,
    /// The log's size at which memtables are flushed. It bounds them, and the replay at a restart.
    pub log_bytes: usize,
}

impl Budget {
    pub fn new(total_bytes: u64) -> Self {
        let total_bytes = usize::try_from(total_bytes).unwrap_or(usize::MAX);
        Self {
            tree_bytes: total_bytes / 4,
            node_cache_bytes: total_bytes / 8,
            block_cache_bytes: total_bytes / 8,
            shard_blocks_bytes: total_bytes / 16,
            recent_ledgers_bytes: total_bytes / 16,
            log_bytes: (total_bytes / 128).clamp(2 << 20, 128 << 20),
        }
    }
}
