//! What can go wrong when a store is opened or written. Reads report a plain [`Fault`].

use std::io;
use std::path::PathBuf;

use millrace_shamap::Fault;

use crate::folder::FORMAT_VERSION;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error(
        "the store in {folder} has format {version}, and this release reads formats up to {FORMAT_VERSION}; \
         run a newer Millrace"
    )]
    NewerFormat { folder: PathBuf, version: u32 },
    #[error(
        "{0} holds xrpld's database, which a node neither reads nor changes; name another folder, \
         and bring the ledgers over with `millrace db import`"
    )]
    XrpldFolder(PathBuf),
    #[error(
        "the store in {0} is in use by a running node or a `db` command; stop that or name another folder"
    )]
    InUse(PathBuf),
    #[error("there is no store in {0}")]
    Absent(PathBuf),
    #[error("cannot use {path}: {source}")]
    Folder { path: PathBuf, source: io::Error },
    #[error("cannot write to the store: {0}")]
    Write(String),
    #[error("ledger {index} cannot be stored: {reason}")]
    Rejected { index: u32, reason: &'static str },
    #[error(transparent)]
    Read(#[from] Fault),
}

pub(crate) fn corrupt(what: impl Into<Box<str>>) -> Fault {
    Fault::Corrupt(what.into())
}
