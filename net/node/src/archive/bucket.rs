//! The bucket that the configuration names.

use std::fs;
use std::path::PathBuf;

use millrace_bucket::{Credentials, Location, S3Location};
use millrace_config::{Config, HistoryShards, S3Credentials, ShardsLocation};
use millrace_storage::{ArchiveOptions, Store};

use crate::Result;

/// Lets the store read the bucket that the configuration names, if any. Starts no sealing.
pub fn attach(config: &Config, store: &Store) -> Result {
    let Some(shards) = &config.history_shards else { return Ok(()) };
    let folder = Some(config.storage.path.clone()).filter(|_| !config.storage.in_memory);
    let options = options(config, shards, folder.filter(|folder| fs::create_dir_all(folder).is_ok()))?;
    store.attach(options).map_err(|error| format!("[history_shards]: {error}").into())
}

pub fn options(
    config: &Config,
    shards: &HistoryShards,
    scratch_folder: Option<PathBuf>,
) -> Result<ArchiveOptions> {
    Ok(ArchiveOptions {
        location: location(config, shards)?,
        ledgers_per_shard: shards.ledgers_per_shard,
        shards_per_checkpoint: shards.shards_per_checkpoint,
        cache_bytes: shards.cache_bytes,
        scratch_folder,
        read_only: shards.read_only,
    })
}

fn location(config: &Config, shards: &HistoryShards) -> Result<Location> {
    let bucket = match &shards.location {
        ShardsLocation::Folder(path) => return Ok(Location::Folder(path.clone())),
        ShardsLocation::S3(bucket) => bucket.clone(),
    };
    let credentials = match bucket.credentials {
        S3Credentials::Keys { id, secret, session_token } => Credentials::Keys {
            id: id.expose().to_owned(),
            secret: secret.expose().to_owned(),
            session_token: session_token.map(|token| token.expose().to_owned()),
        },
        S3Credentials::Environment => Credentials::Environment,
        S3Credentials::InstanceMetadata => Credentials::InstanceMetadata,
        S3Credentials::Anonymous => Credentials::Anonymous,
    };
    let authorities = config.tls_trust.file.as_ref().map(|file| {
        fs::read(file).map_err(|error| format!("cannot read [ssl_verify_file] {}: {error}", file.display()))
    });
    Ok(Location::S3(S3Location {
        bucket: bucket.name,
        prefix: bucket.prefix,
        endpoint: bucket.endpoint,
        region: bucket.region,
        credentials,
        authorities: authorities.transpose()?,
    }))
}
