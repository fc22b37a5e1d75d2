//! The settings of `[history_shards]`.

use std::num::NonZeroU32;
use std::path::PathBuf;

use crate::port::Secret;
use crate::settings::Config;

#[derive(Clone, Debug)]
pub struct HistoryShards {
    pub location: ShardsLocation,
    /// `None` takes the bucket's, or 16,384 for a new bucket.
    pub ledgers_per_shard: Option<NonZeroU32>,
    pub shards_per_checkpoint: Option<NonZeroU32>,
    pub cache_bytes: u64,
    /// Serve the bucket and nothing else: no peers, no submissions, no sealing.
    pub read_only: bool,
}

#[derive(Clone, Debug)]
pub enum ShardsLocation {
    Folder(PathBuf),
    S3(S3Bucket),
}

#[derive(Clone, Debug)]
pub struct S3Bucket {
    pub name: String,
    /// With no slash at either end.
    pub prefix: String,
    pub endpoint: Option<String>,
    pub region: Option<String>,
    pub credentials: S3Credentials,
}

#[derive(Clone, Debug)]
pub enum S3Credentials {
    Keys { id: Secret, secret: Secret, session_token: Option<Secret> },
    Environment,
    InstanceMetadata,
    Anonymous,
}

impl Config {
    /// Whether the node only serves a bucket's history. Such a node is never on a network.
    pub fn is_read_only(&self) -> bool {
        self.history_shards.as_ref().is_some_and(|shards| shards.read_only)
    }
}
