//! xrpld's node store: one backend, or the two that `online_delete` rotates.

use std::io;
use std::path::{Path, PathBuf};

use millrace_protocol::{Hash256, sha512_half};
use rocksdb::{BlockBasedOptions, Cache, DB, ErrorKind, Options};

use super::codec;
use super::nudb::{DATA_FILE, NuDb};
use crate::{ImportError, Result};

const ROCKSDB_FILE: &str = "CURRENT";
const ROCKSDB_CACHE_BYTES: usize = 64 << 20;
const ROCKSDB_OPEN_FILES: i32 = 256;

pub(super) fn is_backend(folder: &Path) -> bool {
    [DATA_FILE, ROCKSDB_FILE].iter().any(|name| folder.join(name).is_file())
}

enum Backend {
    NuDb(Box<NuDb>),
    RocksDb(DB),
}

impl Backend {
    fn open(folder: &Path) -> Result<Self> {
        if folder.join(DATA_FILE).is_file() {
            return Ok(Self::NuDb(Box::new(NuDb::open(folder)?)));
        }
        let (mut options, mut tables) = (Options::default(), BlockBasedOptions::default());
        tables.set_block_cache(&Cache::new_lru_cache(ROCKSDB_CACHE_BYTES));
        options.set_block_based_table_factory(&tables);
        options.set_max_open_files(ROCKSDB_OPEN_FILES);
        // Opened like this, RocksDB takes no lock, starts no LOG file, and replays its log in memory.
        let opened = DB::open_for_read_only(&options, folder, false);
        opened.map(Self::RocksDb).map_err(|error| rocksdb_error(folder, error))
    }

    fn node(&self, folder: &Path, hash: &Hash256) -> Result<Option<Vec<u8>>> {
        let node = match self {
            Self::NuDb(database) => database.node(hash)?,
            Self::RocksDb(database) => {
                let value = database.get_pinned(hash.0).map_err(|error| rocksdb_error(folder, error))?;
                value.map(|value| codec::from_plain(&value).unwrap_or_default())
            }
        };
        match node {
            Some(node) if sha512_half(&[&node]) != *hash => {
                Err(ImportError::damaged(folder, format_args!("node {hash} does not match its hash")))
            }
            node => Ok(node),
        }
    }
}

fn rocksdb_error(folder: &Path, error: rocksdb::Error) -> ImportError {
    match error.kind() {
        ErrorKind::Corruption => ImportError::damaged(folder, error),
        _ => ImportError::in_file(folder)(io::Error::other(error)),
    }
}

pub(super) struct Nodes(Vec<(PathBuf, Backend)>);

impl Nodes {
    pub fn open(folders: &[PathBuf]) -> Result<Self> {
        let open = |folder: &PathBuf| Backend::open(folder).map(|backend| (folder.clone(), backend));
        folders.iter().map(open).collect::<Result<_>>().map(Self)
    }

    /// The bytes whose hash this is. A damaged copy is an error only if no backend has a sound one.
    pub fn get(&self, hash: &Hash256) -> Result<Option<Vec<u8>>> {
        let mut outcome = Ok(None);
        for (folder, backend) in &self.0 {
            match backend.node(folder, hash) {
                Ok(Some(node)) => return Ok(Some(node)),
                other => outcome = outcome.and(other),
            }
        }
        outcome
    }
}
