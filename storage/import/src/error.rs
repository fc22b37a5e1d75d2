//! Why an import or an export stopped.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use millrace_protocol::Hash256;
use millrace_storage::{Fault, StoreError};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    #[error("cannot use {path}: {source}")]
    File { path: PathBuf, source: io::Error },
    #[error("{path} is damaged: {problem}")]
    Damaged { path: PathBuf, problem: String },
    #[error("node {0} is not in the node store")]
    MissingNode(Hash256),
    #[error("its {0} do not match its header")]
    Mismatch(&'static str),
    #[error("the store holds another history: {0}; import into an empty store")]
    OtherHistory(String),
    #[error("ledger {index}: {cause}")]
    InLedger { index: u32, cause: Box<Self> },
    /// What was asked cannot be done, and the text says what can.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Read(#[from] Fault),
}

impl ImportError {
    pub(crate) fn damaged(path: &Path, problem: impl Display) -> Self {
        Self::Damaged { path: path.into(), problem: problem.to_string() }
    }

    pub(crate) fn in_file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| Self::File { path: path.into(), source }
    }

    pub(crate) fn in_ledger(self, index: u32) -> Self {
        match self {
            Self::OtherHistory(_) | Self::Store(_) => self,
            cause => Self::InLedger { index, cause: Box::new(cause) },
        }
    }
}
