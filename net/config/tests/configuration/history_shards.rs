use millrace_config::{Mode, S3Credentials, ShardsLocation};

use crate::{Checked, ONE_PORT};

fn section(lines: &str) -> Checked {
    Checked::files(
        Mode::Standalone,
        &[("node.cfg", format!("[history_shards]\n{lines}{ONE_PORT}").as_bytes())],
    )
}

#[test]
fn a_bucket_is_named_with_its_keys_which_never_show() {
    let checked = section(
        "url = s3://ledgers/main/net/\nendpoint = http://127.0.0.1:9000\naccess_key_id = who\n\
         secret_access_key = hush-hush\nledgers_per_shard = 8\ncache_size = 2 MB\nread_only = 1",
    );
    let config = checked.says(&[]).config();
    assert!(config.is_read_only() && !format!("{config:?}").contains("hush-hush"));
    let shards = config.history_shards.unwrap();
    assert_eq!((shards.ledgers_per_shard.unwrap().get(), shards.cache_bytes), (8, 2 << 20));
    let ShardsLocation::S3(bucket) = shards.location else { panic!("{shards:?}") };
    assert_eq!((&*bucket.name, &*bucket.prefix), ("ledgers", "main/net"));
}

#[test]
fn with_no_keys_only_the_environment_is_asked() {
    let shards = section("url = s3://ledgers").config().history_shards.unwrap();
    let ShardsLocation::S3(bucket) = shards.location else { panic!("{shards:?}") };
    assert!(matches!(bucket.credentials, S3Credentials::Environment));
}

#[test]
fn mistakes_are_explained_without_repeating_a_secret() {
    section("read_only = 1").says(&[("1", "names no place")]);
    section("path = /a\nurl = s3://b").says(&[("3", "both `path` and `url`")]);
    section("path = /a\nregion = x").says(&[("3", "has no effect")]);
    section("path = /a\nledgers_per_shard = 0").says(&[("3", "from 2 to")]);
    section("url = s3://b\naccess_key_id = who").says(&[("3", "needs both")]);
    section("url = s3://b\ncredentials = guess").says(&[("3", "instance_metadata")]);
    for line in [
        "url = https://who:hush@host/b",
        "url = s3://who:hush@b",
        "url = s3://b\nendpoint = http://who:hush@host",
    ] {
        let checked = section(line);
        assert!(checked.report.has_errors() && !checked.text().contains("hush"), "{}", checked.text());
    }
}
