//! The refusal to make a store among xrpld's files.

use std::path::Path;

use millrace_config::Config;
use millrace_storage::{holds_store, holds_xrpld_data};

use crate::Result;

/// A store that exists is used wherever it is.
fn needs_new_store(config: &Config) -> bool {
    !config.storage.in_memory && !holds_store(&config.storage.path)
}

fn xrpld_folder_around_store(config: &Config) -> Option<&Path> {
    config.storage.path.parent().filter(|folder| needs_new_store(config) && holds_xrpld_data(folder))
}

/// A node that was given xrpld's configuration must not quietly begin again with no history.
pub fn refuse_xrpld_folder(config: &Config) -> Result {
    let sqlite_folder = config.storage.database_path.as_deref();
    let sqlite_folder = sqlite_folder.filter(|folder| needs_new_store(config) && holds_xrpld_data(folder));
    let Some(folder) = xrpld_folder_around_store(config).or(sqlite_folder) else { return Ok(()) };
    let file = config.file.as_deref().unwrap_or(Path::new("FILE"));
    Err(format!(
        "{} holds xrpld's database, which a node neither reads nor changes.\n\
         To keep its ledgers, set `path` in [node_db] to a new folder, and run this before the node:\n\n    \
         millrace db import --conf {} --from XRPLD_DATA_FOLDER\n\n\
         To begin without them, name new folders in both [node_db] and [database_path].",
        folder.display(),
        file.display()
    )
    .into())
}

pub(super) fn refuse_import_into_source(config: &Config) -> Result {
    if let Some(folder) = xrpld_folder_around_store(config) {
        return Err(format!(
            "the store would be inside {}, which holds xrpld's database and is never written to; \
             set `path` in [node_db] to a new folder, and name xrpld's with --from",
            folder.display()
        )
        .into());
    }
    Ok(())
}
