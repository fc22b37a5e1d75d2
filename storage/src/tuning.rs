//! RocksDB's settings. None of them is part of the format.

use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, DBCompressionType, DBRecoveryMode, LogLevel, Options,
};

use crate::database::Table;
use crate::options::Budget;

pub(crate) fn database_options(budget: &Budget) -> Result<Options, rocksdb::Error> {
    let mut options = Options::default().get_options_from_string("allow_fallocate=false")?;
    // The default would silently drop every ledger after a damaged spot in the log. This mode
    // forgives only a last write that was cut short, which nobody was told had succeeded.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    options.set_track_and_verify_wals_in_manifest(true);
    options.set_max_total_wal_size(budget.log_bytes as u64);
    // With one writer, the plain skip list insert is cheaper, and it profits from sorted batches.
    options.set_allow_concurrent_memtable_write(false);
    options.set_max_background_jobs(3);
    // The manifest is begun anew at this size, or at six times its contents if that is more.
    options.set_max_manifest_file_size(256 << 10);
    options.set_max_open_files(512);
    options.set_max_file_opening_threads(1);
    // A shard that drops an iterator must not be the one to delete its files.
    options.set_avoid_unnecessary_blocking_io(true);
    options.set_log_level(LogLevel::Warn);
    options.set_max_log_file_size(1 << 20);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    Ok(options)
}

pub(crate) fn table_options(table: Table, budget: &Budget, cache: &Cache) -> Result<Options, rocksdb::Error> {
    let mut options = Options::default();
    options.set_block_based_table_factory(&block_options(table, cache));
    options.set_write_buffer_size(2 * budget.log_bytes);
    options.set_arena_block_size(64 << 10);
    options.set_max_bytes_for_level_base(2 * budget.log_bytes as u64);
    options.set_target_file_size_base(32 << 20);
    // Old rows never change, so age is no reason to rewrite them.
    options.set_ttl(0);
    options.set_compression_type(match table {
        Table::State | Table::History | Table::Accounts => DBCompressionType::Lz4,
        // Hashes, or compressed already.
        Table::Ledgers
        | Table::InnerNodes
        | Table::ChangedKeys
        | Table::TransactionIds
        | Table::Transactions => DBCompressionType::None,
    });
    // Each waiting file costs a seek, unless a filter rules it out or the table is seldom read.
    options.set_level_zero_file_num_compaction_trigger(match table {
        Table::History | Table::TransactionIds => 8,
        _ => 4,
    });
    // Batches are sorted, so each insert starts its search where the one before it ended.
    let mut unbound = "memtable_insert_with_hint_prefix_extractor=fixed:0".to_owned();
    if matches!(table, Table::Transactions | Table::Accounts) {
        // New history is what clients ask for, and a flush should not send them to the disk for it.
        unbound += ";block_based_table_factory={prepopulate_block_cache=kFlushAndCompaction}";
    }
    options.get_options_from_string(unbound)
}

fn block_options(table: Table, cache: &Cache) -> BlockBasedOptions {
    let mut options = BlockBasedOptions::default();
    options.set_block_cache(cache);
    // Indexes and filters grow with history, so they are cached in pieces, within the budget.
    options.set_cache_index_and_filter_blocks(true);
    options.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    options.set_pin_l0_filter_and_index_blocks_in_cache(true);
    if matches!(table, Table::Ledgers | Table::InnerNodes | Table::TransactionIds) {
        options.set_bloom_filter(10.0, false);
        options.set_partition_filters(true);
    }
    options
}
