//! Telling xrpld's folders, in which no store is made.

use std::fs;
use std::path::Path;

/// What marks xrpld's node store (NuDB, RocksDB, or either in rotation) or its SQLite folder.
const XRPLD_FILES: [&str; 4] = ["nudb.dat", "CURRENT", "ledger.db", "transaction.db"];
const XRPLD_ROTATION_PREFIX: &str = "rippledb.";
const XRPLD_SUBFOLDERS: [&str; 5] = ["", "nodes", "nudb", "rocksdb", "db"];

/// Whether `folder` is xrpld's data folder, its node store or the folder of its SQLite files.
pub fn holds_xrpld_data(folder: &Path) -> bool {
    XRPLD_SUBFOLDERS.iter().any(|name| is_xrpld_folder(&folder.join(name)))
}

fn is_xrpld_folder(path: &Path) -> bool {
    fs::read_dir(path).into_iter().flatten().flatten().any(|entry| {
        let name = entry.file_name();
        let name = name.to_string_lossy();
        XRPLD_FILES.contains(&&*name) || name.starts_with(XRPLD_ROTATION_PREFIX)
    })
}
