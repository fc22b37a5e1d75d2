//! `[history_shards]`: where sealed history is kept.

use std::num::NonZeroU32;

use crate::document::{Document, Table};
use crate::history_shards::{HistoryShards, S3Bucket, S3Credentials, ShardsLocation};
use crate::port::Secret;
use crate::value::Value;

const DEFAULT_CACHE_BYTES: u64 = 1 << 30;
const MAX_LEDGERS_PER_SHARD: u32 = 1 << 16;
const MAX_SHARDS_PER_CHECKPOINT: u32 = 1024;
const S3_KEYS: &[&str] =
    &["endpoint", "region", "access_key_id", "secret_access_key", "session_token", "credentials"];

pub(super) fn read(document: &mut Document) -> Option<HistoryShards> {
    let mut table = document.take("history_shards")?.into_table();
    let mut count = |key, range| NonZeroU32::new(table.take(key)?.number(range)?);
    let ledgers_per_shard = count("ledgers_per_shard", 2..=MAX_LEDGERS_PER_SHARD);
    let shards_per_checkpoint = count("shards_per_checkpoint", 1..=MAX_SHARDS_PER_CHECKPOINT);
    let cache_bytes = table.take("cache_size").and_then(|size| size.size_bytes(1));
    let read_only = table.take("read_only").and_then(|flag| flag.flag());
    let location = location(&mut table);
    table.ignore(S3_KEYS, "it is for a `url` that begins with s3://");
    table.finish();
    Some(HistoryShards {
        location: location?,
        ledgers_per_shard,
        shards_per_checkpoint,
        cache_bytes: cache_bytes.unwrap_or(DEFAULT_CACHE_BYTES),
        read_only: read_only.unwrap_or(false),
    })
}

fn location(table: &mut Table) -> Option<ShardsLocation> {
    let (value, is_path) = match (table.take("path"), table.take("url")) {
        (Some(path), None) => (path, true),
        (None, Some(url)) => (url, false),
        (Some(_), Some(url)) => {
            url.place.error("[history_shards] has both `path` and `url`; remove one");
            return None;
        }
        (None, None) => {
            table.place.error("[history_shards] names no place; add `path = FOLDER` or `url = s3://BUCKET`");
            return None;
        }
    };
    match value.text.split_once("://") {
        Some(("s3", rest)) => s3(&value, rest, table).map(ShardsLocation::S3),
        Some(("file", path)) => value.part(path).path().map(ShardsLocation::Folder),
        None if is_path => value.path().map(ShardsLocation::Folder),
        // An address may hold a password.
        _ => value.reject_secret("write `s3://BUCKET/PREFIX`, and put a server's address in `endpoint`"),
    }
}

fn is_name(text: &str) -> bool {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    is_plain && !matches!(text, "" | "." | "..")
}

fn s3(url: &Value, rest: &str, table: &mut Table) -> Option<S3Bucket> {
    let endpoint = table.take("endpoint").and_then(|value| endpoint(&value));
    let region = table.take("region").and_then(|region| match is_name(&region.text) {
        true => Some(region.text),
        false => region.reject("write a region's name, such as `us-east-1`"),
    });
    let (credentials, rest) = (credentials(table), rest.trim_end_matches('/'));
    if !rest.split('/').all(is_name) {
        return url.reject_secret("write `s3://BUCKET/PREFIX`, in letters, digits, `.`, `-` and `_`");
    }
    let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    Some(S3Bucket {
        name: name.to_owned(),
        prefix: prefix.to_owned(),
        endpoint,
        region,
        credentials: credentials?,
    })
}

fn endpoint(value: &Value) -> Option<String> {
    let address = ["http://", "https://"].iter().find_map(|scheme| value.text.strip_prefix(scheme));
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]/".contains(&byte);
    match address.is_some_and(|address| !address.is_empty() && address.bytes().all(is_plain)) {
        true => Some(value.text.clone()),
        false => value.reject_secret("write `https://HOST` or `http://HOST:PORT`, with no user or password"),
    }
}

fn credentials(table: &mut Table) -> Option<S3Credentials> {
    let [id, secret, token] =
        ["access_key_id", "secret_access_key", "session_token"].map(|key| table.take(key));
    let hidden = |value: Value| match value.text.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Some(Secret::new(value.text)),
        false => value.reject_secret("write it in ASCII, with no spaces"),
    };
    match (table.take("credentials"), id, secret, token) {
        (None, None, None, None) => Some(S3Credentials::Environment),
        (None, Some(id), Some(secret), token) => Some(S3Credentials::Keys {
            id: hidden(id)?,
            secret: hidden(secret)?,
            session_token: token.and_then(hidden),
        }),
        (None, id, secret, token) => {
            let lone = id.or(secret).or(token)?;
            lone.place.error(
                "[history_shards] needs both `access_key_id` and `secret_access_key`; add what is missing",
            );
            None
        }
        (Some(source), None, None, None) => match source.text.to_ascii_lowercase().as_str() {
            "environment" => Some(S3Credentials::Environment),
            "instance_metadata" => Some(S3Credentials::InstanceMetadata),
            "anonymous" => Some(S3Credentials::Anonymous),
            _ => source.reject_secret("write `environment`, `instance_metadata` or `anonymous`"),
        },
        (Some(source), ..) => {
            source.place.error("[history_shards] has both keys and `credentials`; remove one or the other");
            None
        }
    }
}
