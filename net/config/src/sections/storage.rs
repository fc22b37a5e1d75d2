//! Where the store is and how much history it keeps.

use std::path::{self, Path};

use crate::document::Document;
use crate::settings::{History, Mode, Storage};
use crate::value::{Value, set};

/// A folder of our own, so that the store never mixes with other files.
const STORE_FOLDER: &str = "millrace";

const BACKEND_KEYS: &[&str] = &[
    "bbt_options",
    "bg_threads",
    "block_size",
    "cache_age",
    "cache_mb",
    "cache_size",
    "compression",
    "fast_load",
    "file_size_mb",
    "file_size_mult",
    "filter_bits",
    "filter_full",
    "hard_set",
    "high_threads",
    "nudb_block_size",
    "open_files",
    "options",
    "rq_bundle",
    "universal_compaction",
];

const PRUNING_KEYS: &[&str] =
    &["age_threshold_seconds", "back_off_milliseconds", "backoff", "delete_batch", "recovery_wait_seconds"];

pub(super) fn read(document: &mut Document, folder: &Path, mode: Mode, storage: &mut Storage) {
    let mut table = document.table("node_db");
    if let Some(kind) = table.take("type") {
        match kind.word(&[("nudb", false), ("rocksdb", false), ("memory", true), ("none", true)]) {
            Some(true) => storage.in_memory = true,
            Some(false) => kind.no_effect("Millrace keeps ledgers in its own store"),
            None => _ = kind.reject::<()>("write `NuDB`, `RocksDB` or `Memory`, or remove the line"),
        }
    }
    let paths = [table.take("path"), document.single("database_path")].map(|path| path?.path());
    storage.database_path.clone_from(&paths[1]);
    let parent = paths.into_iter().flatten().next().unwrap_or_else(|| folder.join("db"));
    storage.path = path::absolute(&parent).unwrap_or(parent).join(STORE_FOLDER);

    set(&mut storage.history, document.single("ledger_history"), history);
    set(&mut storage.fetch_depth, document.single("fetch_depth"), history);
    storage.fetch_depth = storage.fetch_depth.max(History::Ledgers(10));
    storage.online_delete =
        table.take("online_delete").and_then(|kept| online_delete(&kept, storage.history, mode));
    set(&mut storage.advisory_delete, table.take("advisory_delete"), Value::flag);
    set(&mut storage.earliest_sequence, table.take("earliest_seq"), |first| first.number(1..=u32::MAX));

    table.ignore(BACKEND_KEYS, "the store tunes itself from [memory_budget]");
    table.ignore(PRUNING_KEYS, "pruning needs no pacing in Millrace");
    table.finish();
}

fn history(value: &Value) -> Option<History> {
    let named = value.word(&[("full", History::Full), ("none", History::Ledgers(0))]);
    let counted = value.text.parse().ok().map(History::Ledgers);
    named.or(counted).or_else(|| value.reject("write a number of ledgers, `full` or `none`"))
}

fn online_delete(value: &Value, history: History, mode: Mode) -> Option<u32> {
    let kept = value.count().filter(|&kept| kept > 0)?;
    let least = if mode == Mode::Standalone { 8 } else { 256 };
    if kept < least {
        return value.reject(format!("keep at least {least} ledgers, or write 0 to keep all"));
    }
    // A standalone node fetches nothing, so the two cannot work against each other.
    if mode == Mode::Network && history > History::Ledgers(kept) {
        return value.reject("[ledger_history] asks for more ledgers than that; raise this or lower that");
    }
    Some(kept)
}
