use std::io;

use millrace_bucket::BucketError;
use millrace_shamap::Fault;
use millrace_shards::{Error, ObjectId};

use crate::StoreError;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ArchiveError {
    #[error(transparent)]
    Bucket(#[from] BucketError),
    /// The bucket is another network's, another chain's or another release's.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Shard(Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl ArchiveError {
    pub(super) fn damaged_object(&self) -> Option<ObjectId> {
        if let Self::Shard(Error::Corrupt { object, .. }) = self { Some(*object) } else { None }
    }
}

impl From<Error> for ArchiveError {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error.into(),
            Error::Fault(fault) => fault.into(),
            Error::Foreign { .. } | Error::Newer { .. } => Self::Refused(error.to_string()),
            error => Self::Shard(error),
        }
    }
}

impl From<io::Error> for ArchiveError {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(|error| Self::Shard(Error::Io(error)), Self::Bucket)
    }
}

impl From<Fault> for ArchiveError {
    fn from(fault: Fault) -> Self {
        Self::Store(fault.into())
    }
}

impl From<ArchiveError> for Fault {
    fn from(error: ArchiveError) -> Self {
        match error {
            ArchiveError::Store(StoreError::Read(fault)) => fault,
            error => Self::Archive(error.to_string().into()),
        }
    }
}
