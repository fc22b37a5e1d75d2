//! Finds the databases in an xrpld data folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::nodes::is_backend;
use super::sqlite::rotated_backends;
use crate::{ImportError, Result};

/// Where xrpld's example configurations, old and new, put the node store.
const NODE_FOLDERS: [&str; 7] = ["nodes", "db/nudb", "db/rocksdb", "db/nodes", "nudb", "rocksdb", ""];
const SQLITE_FOLDERS: [&str; 2] = ["db", ""];
const ROTATION_PREFIX: &str = "rippledb.";

/// Where xrpld's files are. What is not named is looked for in `folder`.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub folder: Option<PathBuf>,
    /// Each is a backend, or holds rotated ones.
    pub node_stores: Vec<PathBuf>,
    /// `ledger.db`, or its folder.
    pub ledger_db: Option<PathBuf>,
    /// `state.db`, or its folder. It is beside `ledger.db` unless named.
    pub state_db: Option<PathBuf>,
}

impl Layout {
    pub(super) fn find_ledger_db(&self) -> Result<PathBuf> {
        let named = self.ledger_db.as_deref().map(|path| file_in(path, "ledger.db"));
        let mut usual = self.usual(&SQLITE_FOLDERS).map(|folder| folder.join("ledger.db"));
        let found = named.or_else(|| usual.find(|path| path.is_file()));
        found.ok_or_else(|| self.lacks("ledger.db", "name xrpld's [database_path] with --ledger-db"))
    }

    /// The backends, in the order in which to ask them.
    pub(super) fn find_backends(&self, ledger_db: &Path) -> Result<Vec<PathBuf>> {
        let beside = Some(ledger_db.with_file_name("state.db")).filter(|path| path.is_file());
        let state_db = self.state_db.as_deref().map(|path| file_in(path, "state.db")).or(beside);
        let in_use = state_db.as_deref().map(rotated_backends).transpose()?.unwrap_or_default();
        let mut backends = Vec::new();
        for folder in &self.node_stores {
            let found = backends_in(folder, &in_use);
            if found.is_empty() {
                return Err(ImportError::Refused(format!(
                    "{} holds neither NuDB nor RocksDB",
                    folder.display()
                )));
            }
            backends.extend(found);
        }
        let mut usual = self.usual(&NODE_FOLDERS).map(|folder| backends_in(&folder, &in_use));
        let found = (!backends.is_empty()).then_some(backends);
        let found = found.or_else(|| usual.find(|backends| !backends.is_empty()));
        found.ok_or_else(|| self.lacks("node store", "name the `path` of xrpld's [node_db] with --node-db"))
    }

    fn usual(&self, names: &'static [&'static str]) -> impl Iterator<Item = PathBuf> {
        self.folder.iter().flat_map(move |folder| names.iter().map(move |name| folder.join(name)))
    }

    fn lacks(&self, what: &str, advice: &str) -> ImportError {
        ImportError::Refused(match &self.folder {
            Some(folder) if !folder.is_dir() => format!("there is no folder {}", folder.display()),
            Some(folder) => format!("{} holds no {what} of xrpld's; {advice}", folder.display()),
            None => format!("no {what} is named; {advice}"),
        })
    }
}

fn file_in(path: &Path, name: &str) -> PathBuf {
    if path.is_dir() { path.join(name) } else { path.into() }
}

/// Beside the two backends that are `in_use`, there may be one that xrpld was deleting. A plain backend
/// beside rotated ones is from before `online_delete` was turned on, or after it was turned off.
fn backends_in(folder: &Path, in_use: &[PathBuf]) -> Vec<PathBuf> {
    let mut backends: Vec<_> =
        in_use.iter().map(|name| folder.join(name)).filter(|path| is_backend(path)).collect();
    if backends.is_empty() {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let rotated =
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(ROTATION_PREFIX));
        backends.extend(rotated.map(|entry| entry.path()).filter(|path| is_backend(path)));
        backends.sort();
    }
    backends.extend(is_backend(folder).then(|| folder.to_owned()));
    backends
}
