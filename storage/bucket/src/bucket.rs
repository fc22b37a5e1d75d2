//! A flat set of named objects, each of which appears whole or not at all.

use std::fmt;
use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;

use bytes::Bytes;

use crate::folder::Folder;
use crate::s3::{S3, S3Location};

/// Mainnet's whole history takes some thousands.
pub(crate) const MAX_OBJECTS: usize = 1 << 20;

#[derive(Clone)]
#[non_exhaustive]
pub enum Location {
    Folder(PathBuf),
    S3(S3Location),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(path) => path.display().fmt(f),
            Self::S3(s3) if s3.prefix.is_empty() => write!(f, "s3://{}", s3.bucket),
            Self::S3(s3) => write!(f, "s3://{}/{}", s3.bucket, s3.prefix),
        }
    }
}

/// No text names a key or an address, so clients may see it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BucketError {
    #[error("the bucket is unavailable: {0}")]
    Unavailable(String),
    #[error("{0} is missing from the bucket")]
    Missing(String),
    #[error("{0} is cut short")]
    CutShort(String),
    #[error("the bucket's settings cannot be used: {0}")]
    Settings(String),
}

impl From<io::Error> for BucketError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Unavailable(error.to_string()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    pub name: String,
    pub bytes: u64,
}

/// What an upload does to an object that has its name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Keep,
    Replace,
}

/// An object on its way in. If it is dropped unfinished, nothing appears.
pub trait Upload: Write {
    /// Returns once an object of this name is durable.
    fn finish(self: Box<Self>, existing: Existing) -> Result<(), BucketError>;
}

pub trait Bucket: Send + Sync {
    /// Exactly these bytes of an object.
    fn read(&self, name: &str, range: Range<u64>) -> Result<Bytes, BucketError>;

    /// Every object, in the order of their names.
    fn list(&self) -> Result<Vec<Listed>, BucketError>;

    fn upload(&self, name: &str) -> Result<Box<dyn Upload + '_>, BucketError>;

    /// Succeeds if the object is not there.
    fn delete(&self, name: &str) -> Result<(), BucketError>;

    /// Readies the bucket for uploads, and clears away those that a crash cut short, as far as it can.
    fn prepare(&self) -> Result<(), BucketError> {
        Ok(())
    }
}

impl Location {
    /// Does no I/O on the bucket, so it succeeds in an outage.
    pub fn open(&self) -> Result<Box<dyn Bucket>, BucketError> {
        Ok(match self {
            Self::Folder(path) => Box::new(Folder::new(path.clone())),
            Self::S3(location) => Box::new(S3::open(location)?),
        })
    }
}
