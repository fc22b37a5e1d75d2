//! Where a store's bytes are.

use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;

use crate::database::{Access, Database, Table};
use crate::options::Budget;
use crate::spans::Spans;
use crate::{Options, StoreError};

/// A running node may delete a file between the moments at which it is named and opened.
const ATTEMPTS: usize = 8;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Usage {
    pub spans: Vec<RangeInclusive<u32>>,
    pub tables: Vec<TableUsage>,
    /// The write-ahead log.
    pub log_bytes: u64,
    /// The manifest, RocksDB's notes, and files that are being written or are about to be deleted.
    pub other_bytes: u64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableUsage {
    pub name: &'static str,
    pub file_bytes: u64,
    /// About what its rows take that are only in the log as yet.
    pub unflushed_bytes: u64,
    /// RocksDB's estimate, which counts a row again for each version that is not yet compacted away.
    pub rows: u64,
}

impl Usage {
    /// Changes nothing, and works beside a running node.
    pub fn measure(options: &Options) -> Result<Self, StoreError> {
        (1..ATTEMPTS).find_map(|_| Self::attempt(options).ok()).map_or_else(|| Self::attempt(options), Ok)
    }

    fn attempt(options: &Options) -> Result<Self, StoreError> {
        let folder = super::folder_of(options)?;
        let database =
            Database::open(Some(&folder), &Budget::new(options.memory_budget_bytes), Access::Glance)?;
        let measure = |table: &Table| -> Result<_, StoreError> {
            Ok(TableUsage {
                name: table.name(),
                file_bytes: database.figure(*table, "rocksdb.live-sst-files-size")?,
                unflushed_bytes: match database.figure(*table, "rocksdb.num-entries-active-mem-table")? {
                    0 => 0,
                    _ => database.figure(*table, "rocksdb.cur-size-all-mem-tables")?,
                },
                rows: database.figure(*table, "rocksdb.estimate-num-keys")?,
            })
        };
        let tables = Table::ALL.iter().map(measure).collect::<Result<Vec<_>, _>>()?;
        let log_bytes = file_bytes(&folder.tables(), |path| path.extension().is_some_and(|it| it == "log"));
        let all_bytes = file_bytes(&folder.path, |_| true) + file_bytes(&folder.tables(), |_| true);
        let named_bytes = log_bytes + tables.iter().map(|table| table.file_bytes).sum::<u64>();
        let spans = Spans::read(database.reader(true))?.0;
        Ok(Self { spans, tables, log_bytes, other_bytes: all_bytes.saturating_sub(named_bytes) })
    }

    pub fn total_bytes(&self) -> u64 {
        self.tables.iter().map(|table| table.file_bytes).sum::<u64>() + self.log_bytes + self.other_bytes
    }
}

fn file_bytes(folder: &Path, counts: impl Fn(&Path) -> bool) -> u64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().filter(|entry| counts(&entry.path()));
    entries
        .filter_map(|entry| entry.metadata().ok())
        .filter(|file| file.is_file())
        .map(|file| file.len())
        .sum()
}
