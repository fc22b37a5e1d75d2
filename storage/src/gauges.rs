//! The store's sizes, for metrics. None of them takes a read of the disk.

use crate::Store;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gauges {
    /// The size of each table's files.
    pub table_bytes: Vec<(&'static str, u64)>,
    /// The memory of each cache and buffer.
    pub memory_bytes: [(&'static str, u64); 3],
    pub pending_compaction_bytes: u64,
    /// Writes are being slowed or stopped until compaction catches up.
    pub is_stalled: bool,
}

impl Store {
    /// It waits for the database's lock, so a shard must not call it.
    pub fn gauges(&self) -> Gauges {
        let database = &self.shared.database;
        let of_all = |name| database.figures(name).next().map_or(0, |(_, number)| number);
        let sum = |name| database.figures(name).map(|(_, number)| number).sum();
        Gauges {
            table_bytes: database.figures("rocksdb.total-sst-files-size").collect(),
            memory_bytes: [
                ("blocks", of_all("rocksdb.block-cache-usage")),
                ("memtables", sum("rocksdb.size-all-mem-tables")),
                ("nodes", self.shared.nodes.resident_bytes() as u64),
            ],
            pending_compaction_bytes: sum("rocksdb.estimate-pending-compaction-bytes"),
            is_stalled: ["rocksdb.is-write-stopped", "rocksdb.actual-delayed-write-rate"].map(of_all)
                != [0; 2],
        }
    }
}
