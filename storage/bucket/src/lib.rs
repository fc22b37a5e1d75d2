//! Where history shards are kept: a folder, or an S3-compatible store. Every call blocks, for a bounded time
//! in the case of S3.

mod bucket;
mod cache;
mod folder;
mod ring;
mod s3;

pub use bucket::{Bucket, BucketError, Existing, Listed, Location, Upload};
pub use cache::RangeCache;
pub use s3::{Credentials, S3Location};
