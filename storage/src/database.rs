//! RocksDB as a set of sorted tables, with reads that can refuse to wait for the disk.
//!
//! All tables share one log, which makes a batch atomic across them, and a synced write makes every earlier
//! one durable. When a flush or a compaction fails, RocksDB fails the writes after it: the writer learns of
//! it that way, and of nothing else. A cursor that fails looks like one that has ended: see [`Rows`].

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use millrace_shamap::Fault;
use rocksdb::{
    BottommostLevelCompaction, Cache, ColumnFamily, ColumnFamilyDescriptor, CompactOptions, DB,
    DBPinnableSlice, DBRawIterator, Env, ErrorKind, FlushOptions, ReadOptions, ReadTier, Snapshot,
    WriteBatch, WriteOptions,
};

use crate::error::corrupt;
use crate::folder::{Folder, Lock};
use crate::options::Budget;
use crate::{StoreError, framing, tuning};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    /// Headers, and the small rows that [`crate::prefix`] lists.
    Ledgers,
    State,
    InnerNodes,
    History,
    ChangedKeys,
    Transactions,
    TransactionIds,
    Accounts,
}

impl Table {
    pub const ALL: [Self; 8] = [
        Self::Ledgers,
        Self::State,
        Self::InnerNodes,
        Self::History,
        Self::ChangedKeys,
        Self::Transactions,
        Self::TransactionIds,
        Self::Accounts,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ledgers => "default",
            Self::State => "state",
            Self::InnerNodes => "inner_nodes",
            Self::History => "history",
            Self::ChangedKeys => "changed_keys",
            Self::Transactions => "transactions",
            Self::TransactionIds => "transaction_ids",
            Self::Accounts => "accounts",
        }
    }

    /// The fault for a row that passed its checksum but is not as the format says.
    pub fn malformed(self) -> Fault {
        corrupt(format!("a row of the table '{}' is malformed", self.name()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Write,
    /// Changes no file, and keeps writers out.
    Read,
    /// Changes no file, and takes its chances beside a writer.
    Glance,
}

pub(crate) struct Database {
    db: DB,
    on_disk: bool,
    /// Ledgers below it may have lost rows. It rises before they do.
    floor: AtomicU32,
    /// Last, so that it outlasts `db`.
    _lock: Option<Lock>,
}

impl Database {
    /// Opens the tables in `folder`, or new ones in memory.
    pub fn open(folder: Option<&Folder>, budget: &Budget, access: Access) -> Result<Self, StoreError> {
        let ours = folder.filter(|_| access != Access::Glance);
        let lock = ours.map(|folder| folder.lock(access == Access::Read)).transpose()?;
        ours.map_or(Ok(()), |folder| framing::check(&folder.tables()))?;
        let open = || {
            let mut options = tuning::database_options(budget)?;
            let create = folder.is_none_or(|folder| folder.is_new);
            options.create_if_missing(create);
            options.create_missing_column_families(create);
            if folder.is_none() {
                options.set_env(&Env::mem_env()?);
            }
            let cache = Cache::new_lru_cache(budget.block_cache_bytes);
            let describe = |table: &Table| -> Result<_, rocksdb::Error> {
                let mut options = tuning::table_options(*table, budget, &cache)?;
                if access == Access::Glance {
                    // A memtable's size is known only to the block.
                    options.set_arena_block_size(4 << 10);
                }
                if access == Access::Read {
                    // A check should read every block, even one that holds only replaced rows.
                    options.set_max_sequential_skip_in_iterations(u32::MAX.into());
                }
                Ok(ColumnFamilyDescriptor::new(table.name(), options))
            };
            let tables = Table::ALL.iter().map(describe).collect::<Result<Vec<_>, _>>()?;
            // The bindings create the path on the real disk even for tables in memory, so it must be one
            // that exists. RocksDB's file system in memory cannot work in a bare "/".
            let path = folder.map_or_else(|| "/.".into(), Folder::tables);
            match access {
                Access::Write => DB::open_cf_descriptors(&options, path, tables),
                Access::Read | Access::Glance => {
                    DB::open_cf_descriptors_read_only(&options, path, tables, false)
                }
            }
        };
        let db = open().map_err(|error| open_error(error, folder.map(|folder| &*folder.path)))?;
        Ok(Self { db, on_disk: folder.is_some(), floor: AtomicU32::new(0), _lock: lock })
    }

    fn family(&self, table: Table) -> &ColumnFamily {
        self.db.cf_handle(table.name()).expect("every table was opened")
    }

    pub fn reader(&self, may_block: bool) -> Reader<'_> {
        Reader { database: self, snapshot: None, may_block }
    }

    pub fn batch(&self, expected_bytes: usize) -> Batch<'_> {
        let families = Table::ALL.map(|table| self.family(table));
        Batch { database: self, families, rows: WriteBatch::with_capacity_bytes(expected_bytes) }
    }

    /// One of RocksDB's numeric properties.
    pub fn figure(&self, table: Table, name: &str) -> Result<u64, Fault> {
        Ok(self.db.property_int_value_cf(self.family(table), name).map_err(fault)?.unwrap_or(0))
    }

    /// The same for each table by name, with 0 for one that cannot be had.
    pub fn figures(&self, name: &'static str) -> impl Iterator<Item = (&'static str, u64)> {
        Table::ALL.into_iter().map(move |table| (table.name(), self.figure(table, name).unwrap_or(0)))
    }

    pub fn floor(&self) -> u32 {
        self.floor.load(Ordering::SeqCst)
    }

    pub fn raise_floor(&self, index: u32) {
        self.floor.fetch_max(index, Ordering::SeqCst);
    }

    /// Moves all that the log holds into the tables' files, which frees the log.
    pub fn flush(&self) -> Result<(), StoreError> {
        let flushed =
            self.db.flush_cfs_opt(&Table::ALL.map(|table| self.family(table)), &FlushOptions::new());
        flushed.map_err(|error| StoreError::Write(error.into_string()))
    }

    /// Rewrites a table's files, up to the key `last`, without the deleted rows. Writes go on meanwhile.
    pub fn compact(&self, table: Table, last: Option<&[u8]>) {
        let mut options = CompactOptions::default();
        options.set_exclusive_manual_compaction(false);
        options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
        self.db.compact_range_cf_opt(self.family(table), None::<&[u8]>, last, &options);
    }
}

fn open_error(error: rocksdb::Error, folder: Option<&Path>) -> StoreError {
    match folder {
        // RocksDB has no error kind for a lock that another holds.
        Some(folder)
            if ["While lock file", "lock hold by"].iter().any(|text| error.as_ref().contains(text)) =>
        {
            StoreError::InUse(folder.into())
        }
        _ => fault(error).into(),
    }
}

fn fault(error: rocksdb::Error) -> Fault {
    match error.kind() {
        ErrorKind::Incomplete => Fault::WouldBlock,
        ErrorKind::Corruption => corrupt(error.into_string()),
        _ => Fault::Unreadable(error.into_string().into()),
    }
}

/// Changes that reach the disk together or not at all.
pub(crate) struct Batch<'a> {
    database: &'a Database,
    families: [&'a ColumnFamily; Table::ALL.len()],
    rows: WriteBatch,
}

impl Batch<'_> {
    pub fn put(&mut self, table: Table, key: &[u8], value: &[u8]) {
        self.rows.put_cf(self.families[table as usize], key, value);
    }

    pub fn delete(&mut self, table: Table, key: &[u8]) {
        self.rows.delete_cf(self.families[table as usize], key);
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// Returns once the changes are durable.
    pub fn commit(self) -> Result<(), StoreError> {
        self.write(true)
    }

    /// The changes outlast the process at once, and a loss of power after the next [`Self::commit`].
    pub fn commit_unsynced(self) -> Result<(), StoreError> {
        self.write(false)
    }

    fn write(self, is_synced: bool) -> Result<(), StoreError> {
        let mut options = WriteOptions::new();
        options.set_sync(is_synced);
        self.database
            .db
            .write_opt(self.rows, &options)
            .map_err(|error| StoreError::Write(error.into_string()))
    }
}

self_cell::self_cell!(
    /// The tables as they were at one moment.
    pub(crate) struct Frozen {
        owner: Arc<Database>,
        #[covariant]
        dependent: Snapshot,
    }
);

impl Frozen {
    pub fn now(database: &Arc<Database>) -> Self {
        Self::new(database.clone(), |database| database.db.snapshot())
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { database: self.borrow_owner(), snapshot: Some(self.borrow_dependent()), may_block: true }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    database: &'a Database,
    snapshot: Option<&'a Snapshot<'a>>,
    pub may_block: bool,
}

impl<'a> Reader<'a> {
    fn is_cache_only(&self) -> bool {
        !self.may_block && self.database.on_disk
    }

    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        if let Some(snapshot) = self.snapshot {
            options.set_snapshot(snapshot);
        }
        if self.is_cache_only() {
            options.set_read_tier(ReadTier::BlockCache);
        }
        options
    }

    /// Whether ledger `index` still has all its rows. Ask after a `get`, or after making a cursor, which
    /// keeps seeing the rows of that moment.
    pub fn check_kept(&self, index: u32) -> Result<(), Fault> {
        if index < self.database.floor() { Err(Fault::Pruned(index)) } else { Ok(()) }
    }

    /// The value, in place in RocksDB's buffer.
    pub fn get(&self, table: Table, key: &[u8]) -> Result<Option<DBPinnableSlice<'a>>, Fault> {
        self.database.db.get_pinned_cf_opt(self.database.family(table), key, &self.options()).map_err(fault)
    }

    /// The values of several keys, for less than one by one.
    pub fn get_many<const N: usize>(
        &self,
        table: Table,
        keys: &[[u8; N]],
    ) -> Result<Vec<Option<DBPinnableSlice<'a>>>, Fault> {
        // RocksDB's batched read fetches blocks from the disk even when told to keep to the cache.
        if self.is_cache_only() {
            return keys.iter().map(|key| self.get(table, key)).collect();
        }
        let (db, family) = (&self.database.db, self.database.family(table));
        let values = db.batched_multi_get_cf_opt(family, keys, false, &self.options());
        values.into_iter().map(|value| value.map_err(fault)).collect()
    }

    /// A cursor for one pass from `first` to before `end`, which leaves the cache to others.
    pub fn scan(&self, table: Table, first: &[u8], end: Option<&[u8]>) -> Rows<'a> {
        let mut options = self.options();
        options.fill_cache(false);
        if let Some(end) = end {
            options.set_iterate_upper_bound(end);
        }
        let mut rows = Rows(self.database.db.raw_iterator_cf_opt(self.database.family(table), options));
        rows.seek(first);
        rows
    }

    /// A cursor, not yet placed, over the keys from `first` up to the last that begins with `last`.
    pub fn rows(&self, table: Table, first: &[u8], last: &[u8]) -> Rows<'a> {
        /// Greater than whatever follows a prefix in any key.
        const BEYOND: [u8; 8] = [0xFF; 8];
        let mut options = self.options();
        options.set_iterate_lower_bound(first);
        options.set_iterate_upper_bound([last, &BEYOND].concat());
        Rows(self.database.db.raw_iterator_cf_opt(self.database.family(table), options))
    }
}

/// A key and its value.
pub(crate) type Row<'a> = (&'a [u8], &'a [u8]);

/// A cursor whose end cannot be mistaken for a failure.
pub(crate) struct Rows<'a>(DBRawIterator<'a>);

impl Rows<'_> {
    pub fn current(&self) -> Result<Option<Row<'_>>, Fault> {
        match self.0.item() {
            Some(row) => Ok(Some(row)),
            None => self.0.status().map(|()| None).map_err(fault),
        }
    }

    /// Moves to the first row at or after `key`.
    pub fn seek(&mut self, key: &[u8]) {
        self.0.seek(key);
    }

    /// Moves to the last row at or before `key`.
    pub fn seek_back(&mut self, key: &[u8]) {
        self.0.seek_for_prev(key);
    }

    pub fn step(&mut self) {
        self.0.next();
    }

    pub fn step_back(&mut self) {
        self.0.prev();
    }
}

/// Joins the parts of a key, whose lengths must add up to `N`.
pub(crate) fn join<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let (mut key, mut length) = ([0; N], 0);
    for part in parts {
        key[length..length + part.len()].copy_from_slice(part);
        length += part.len();
    }
    debug_assert_eq!(length, N);
    key
}
