use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use millrace_bucket::{Bucket, BucketError, Credentials, Existing, Listed, Location, RangeCache, S3Location};

const SECRET: &str = "test-secret-key";

/// A real S3 server on loopback, with the empty bucket `ledgers`.
struct Server {
    process: Child,
    port: u16,
    root: tempfile::TempDir,
}

impl Server {
    fn start() -> Self {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts/install-s3-server");
        let program = Command::new(script).stderr(Stdio::inherit()).output().unwrap().stdout;
        let root = tempfile::tempdir().unwrap();
        fs::create_dir(root.path().join("ledgers")).unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let process = Command::new(String::from_utf8(program).unwrap().trim())
            .args(["--host", "127.0.0.1", "--port", &port.to_string()])
            .args(["--access-key", "tester", "--secret-key", SECRET])
            .arg(root.path())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let mut server = Self { process, port, root };
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert!(server.process.try_wait().unwrap().is_none(), "the S3 server has stopped");
            sleep(Duration::from_millis(10));
        }
        server
    }

    fn bucket(&self, secret: &str) -> Box<dyn Bucket> {
        bucket_at(self.port, secret)
    }
}

fn bucket_at(port: u16, secret: &str) -> Box<dyn Bucket> {
    let location = S3Location {
        bucket: "ledgers".into(),
        prefix: "net".into(),
        endpoint: Some(format!("http://127.0.0.1:{port}")),
        region: Some("us-east-1".into()),
        credentials: Credentials::Keys { id: "tester".into(), secret: secret.into(), session_token: None },
        authorities: None,
    };
    Location::S3(location).open().unwrap()
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn put(bucket: &dyn Bucket, name: &str, bytes: &[u8], existing: Existing) {
    let mut upload = bucket.upload(name).unwrap();
    upload.write_all(bytes).unwrap();
    upload.finish(existing).unwrap();
}

fn keeps_objects(bucket: &dyn Bucket) {
    bucket.prepare().unwrap();
    put(bucket, "one", b"the first", Existing::Keep);
    put(bucket, "one", b"a latecomer", Existing::Keep);
    bucket.upload("unfinished").unwrap().write_all(b"half").unwrap();
    assert_eq!(bucket.list().unwrap(), [Listed { name: "one".into(), bytes: 9 }]);
    assert_eq!(bucket.read("one", 4..9).unwrap(), "first");
    assert_eq!(bucket.read("one", 4..10), Err(BucketError::CutShort("one".into())));
    assert_eq!(bucket.read("one", 20..30), Err(BucketError::CutShort("one".into())));

    put(bucket, "one", b"a repair", Existing::Replace);
    assert_eq!(bucket.read("one", 0..8).unwrap(), "a repair");
    bucket.delete("one").unwrap();
    bucket.delete("one").unwrap();
    assert_eq!(bucket.read("one", 0..1), Err(BucketError::Missing("one".into())));
}

#[test]
fn a_folder_keeps_objects() {
    let folder = tempfile::tempdir().unwrap();
    keeps_objects(&*Location::Folder(folder.path().join("new/shards")).open().unwrap());
}

#[test]
fn a_folder_loses_what_a_crash_left_but_not_what_another_node_is_writing() {
    let folder = tempfile::tempdir().unwrap();
    let bucket = Location::Folder(folder.path().into()).open().unwrap();
    fs::write(folder.path().join(".partial-left"), "half").unwrap();
    let upload = bucket.upload("busy").unwrap();
    bucket.prepare().unwrap();
    upload.finish(Existing::Keep).unwrap();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn s3_keeps_objects() {
    let server = Server::start();
    keeps_objects(&*server.bucket(SECRET));
}

#[test]
fn a_large_object_goes_to_s3_in_parts() {
    let server = Server::start();
    let (bucket, bytes) = (server.bucket(SECRET), b"0123456789a".repeat(1_550_000));
    put(&*bucket, "large", &bytes, Existing::Keep);
    assert!(fs::read(server.root.path().join("ledgers/net/large")).unwrap() == bytes);
}

#[test]
fn a_listing_of_s3_goes_beyond_one_page_and_stays_in_its_prefix() {
    let server = Server::start();
    let folder = server.root.path().join("ledgers");
    for name in ["net/deeper", "network"] {
        fs::create_dir_all(folder.join(name)).unwrap();
        fs::write(folder.join(name).join("other"), "").unwrap();
    }
    (0..1010).for_each(|number| fs::write(folder.join(format!("net/{number:04}")), "").unwrap());
    assert_eq!(server.bucket(SECRET).list().unwrap().len(), 1010);
}

#[test]
fn a_wrong_key_and_an_outage_are_told_apart_from_a_missing_object() {
    let server = Server::start();
    let refused = server.bucket("wrong").read("one", 0..1).unwrap_err().to_string();
    assert!(refused.contains("403") && !refused.contains("tester"), "{refused}");
    let bucket = server.bucket(SECRET);
    drop(server);
    assert!(matches!(bucket.read("one", 0..1), Err(BucketError::Unavailable(_))));
}

#[test]
fn a_conflict_that_leaves_no_object_is_not_taken_for_an_upload() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let bucket = bucket_at(listener.local_addr().unwrap().port(), SECRET);
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let lines = BufReader::new(&socket).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let status = if head[0].starts_with("PUT") { "409 Conflict" } else { "404 Not Found" };
            write!(&socket, "HTTP/1.1 {status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n").unwrap();
        }
    });
    let refused = bucket.upload("one").unwrap().finish(Existing::Keep).unwrap_err().to_string();
    assert!(refused.contains("409"), "{refused}");
}

#[test]
fn the_cache_drops_its_oldest_ranges_and_those_of_a_damaged_object() {
    let folder = tempfile::tempdir().unwrap();
    let cache = RangeCache::create(folder.path(), 64 << 10).unwrap();
    let block = |number: u8| vec![number; 9000];
    let get = |number: u8| cache.get("a", u64::from(number)..u64::from(number) + 9000);
    for newest in 0..20 {
        cache.insert("a", newest.into(), &block(newest));
        let kept: Vec<_> = (0..=newest).filter_map(|number| Some((number, get(number)?))).collect();
        assert!(kept.iter().all(|(number, bytes)| *bytes == block(*number)));
        assert_eq!(kept.len(), usize::from(newest + 1).min(5));
    }
    cache.insert("b", 0, b"sound");
    cache.forget("a");
    assert_eq!((get(19), cache.get("b", 0..5)), (None, Some("sound".into())));
}
