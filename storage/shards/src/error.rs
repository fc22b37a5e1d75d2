//! What can go wrong with sealed history.

use std::io;

use millrace_shamap::Fault;

use crate::ObjectId;
use crate::trailer::VERSION;

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{object} is corrupt: {reason}")]
    Corrupt { object: ObjectId, reason: String },
    /// The object is sound, but is not the one that its name promises.
    #[error("{object} does not belong here: {reason}")]
    Foreign { object: ObjectId, reason: String },
    #[error("{object} has format {version}, and this release reads format {VERSION}; run a newer Millrace")]
    Newer { object: ObjectId, version: u32 },
    /// It was listed, and is gone. That is normal for an index which another has replaced.
    #[error("{0} is missing")]
    Missing(ObjectId),
    #[error("a shard or checkpoint that ledger {0} needs is missing")]
    Gap(u32),
    /// What was given to be sealed is not a valid history.
    #[error("cannot seal: {0}")]
    Input(String),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl Error {
    /// The object that is to blame, if one is.
    pub fn object(&self) -> Option<ObjectId> {
        match self {
            Self::Corrupt { object, .. }
            | Self::Foreign { object, .. }
            | Self::Newer { object, .. }
            | Self::Missing(object) => Some(*object),
            Self::Gap(_) | Self::Input(_) | Self::Io(_) | Self::Fault(_) => None,
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Fault(fault) => fault,
            Error::Corrupt { .. } | Error::Foreign { .. } => Self::Corrupt(error.to_string().into()),
            _ => Self::Unreadable(error.to_string().into()),
        }
    }
}

impl ObjectId {
    pub(crate) fn corrupt(self, reason: impl Into<String>) -> Error {
        Error::Corrupt { object: self, reason: reason.into() }
    }
}
