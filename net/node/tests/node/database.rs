//! `db verify` and `db stats`, and a disk that is full or damaged.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use millrace_shards::ObjectId;
use rustix::process::{Resource, Rlimit, prlimit};
use serde_json::{Value, json};

use crate::harness::{Home, Node, complaint, eventually};
use crate::wallet::{Wallet, XRP, gift};

/// The exit status, and all that was printed.
fn db(home: &Home, arguments: &[&str]) -> (i32, String) {
    let output = home.command(&[&["db"], arguments].concat()).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
pub fn assert_says(home: &Home, arguments: &[&str], status: i32, words: &str) {
    let said = db(home, arguments);
    assert!(said.0 == status && said.1.contains(words), "{said:?}");
}

fn files(home: &Home) -> BTreeMap<PathBuf, Vec<u8>> {
    let tables =
        home.0.path().join("db/millrace/tables").read_dir().unwrap().map(|entry| entry.unwrap().path());
    tables.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

/// Ledgers 1 to 6, with a payment in each of the last four. The last two are only in the log.
fn small_history() -> Home {
    let home = Home::new("");
    for sequences in [[1, 2], [3, 4]] {
        let node = home.start(&[]);
        for sequence in sequences {
            node.submit(&gift(sequence));
            node.close();
        }
    }
    home
}

#[test]
fn the_tools_tell_what_is_stored_and_change_nothing() {
    let home = small_history();
    let before = files(&home);
    assert_says(&home, &["verify"], 0, "Ledgers: 6 match their hashes and indexes, with 4 transactions");
    assert_says(&home, &["verify", "--execute"], 0, "Executed: 5 ledgers");
    assert_says(&home, &["verify", "--execute", "--from", "4", "--to", "5"], 0, "Executed: 2 ledgers");
    assert_says(&home, &["verify", "--from", "7"], 2, "no such ledger is stored");
    assert_says(&home, &["stats"], 0, "transaction_ids");
    let stats: Value = serde_json::from_str(&db(&home, &["stats", "--json"]).1).unwrap();
    let on_disk_bytes = before.values().map(Vec::len).sum::<usize>() + home.read("db/millrace/FORMAT").len();
    assert_eq!((&stats["complete_ledgers"], &stats["total_bytes"]), (&json!("1-6"), &json!(on_disk_bytes)));
    assert_eq!(stats["tables"]["transaction_ids"]["estimated_rows"], 4);
    assert!(files(&home) == before);
}

#[test]
fn verify_makes_no_store_and_keeps_off_one_that_is_open() {
    let home = Home::new("");
    assert_says(&home, &["verify"], 2, "there is no store in");
    assert_says(&home, &["stats"], 1, "there is no store in");
    assert_eq!(home.file_names(), ["node.cfg"]);
    let _node = home.start(&[]);
    assert_says(&home, &["verify"], 2, "in use by a running node");
    assert_says(&home, &["stats"], 0, "1-2");
    assert_says(&Home::new("[node_db]\ntype = Memory"), &["verify"], 2, "in memory");
    assert_says(&Home::new("[node_db]\nonline_delete = 1"), &["verify"], 2, "at least 8");
}

#[test]
fn execute_names_a_transaction_that_comes_out_otherwise() {
    let home = small_history();
    // On such a network, a transaction must name it.
    home.edit("[manual_clock]", "[network_id]\n5000\n[manual_clock]");
    assert_says(&home, &["verify"], 0, "OK");
    assert_says(&home, &["verify", "--execute"], 1, "has another outcome");
}

#[test]
fn a_check_that_was_cut_short_goes_on_where_it_was() {
    let home = Home::new("");
    let node = home.start(&[]);
    node.submit(&gift(1));
    node.admin.websocket().pipeline(&vec![json!({ "command": "ledger_accept" }); 400]);
    drop(node);
    let arguments = ["db", "verify", "--execute", "--resume", "progress"];
    let mut first = home.command(&arguments).stdout(Stdio::null()).spawn().unwrap();
    let is_midway = || home.read("progress").contains("\"checked_from\":147");
    eventually(|| (is_midway() || first.try_wait().unwrap().is_some()).then_some(()));
    first.kill().and_then(|()| first.wait()).unwrap();

    let was_cut_short = !home.read("progress").is_empty();
    let (status, said) = db(&home, &arguments[1..]);
    assert!(status == 0 && said.contains("Ledgers: 402 match") && said.contains("Executed: 401"), "{said}");
    assert_eq!((said.contains("Resuming"), home.read("progress").is_empty()), (was_cut_short, true));
    assert_says(&home, &["verify", "--resume", "node.cfg"], 2, "does not hold the progress");
}

#[test]
fn a_flipped_bit_in_any_kind_of_file_fails_the_check() {
    let home = small_history();
    let mut sound = files(&home);
    sound.insert(home.0.path().join("db/millrace/FORMAT"), home.read("db/millrace/FORMAT").into());
    for (path, mut bytes) in sound {
        let name = path.file_name().unwrap().to_string_lossy();
        let is_read_at_start = ["FORMAT", "MANIFEST", ".log"].iter().any(|part| name.contains(part));
        if !is_read_at_start && !name.ends_with(".sst") {
            continue;
        }
        bytes[12] ^= 16;
        fs::write(&path, &bytes).unwrap();
        assert_says(&home, &["verify"], 1, "stored data is damaged");
        if is_read_at_start {
            assert!(complaint(&mut home.command(&["-a"])).contains("stored data is damaged"), "{name}");
        }
        bytes[12] ^= 16;
        fs::write(&path, &bytes).unwrap();
    }
    assert_says(&home, &["verify"], 0, "OK");
}

/// Closes ledgers of new accounts until one fails. Gives the last that the node called validated.
fn fill_up(node: &mut Node) -> Value {
    let (mut socket, mut last) = (node.admin.websocket(), node.validated());
    for sequence in 1.. {
        let blob = Wallet::genesis().pay(&Wallet::named(&sequence.to_string()), 100 * XRP, sequence);
        let requests = [
            json!({ "command": "submit", "tx_blob": blob }),
            json!({ "command": "ledger_accept" }),
            json!({ "command": "ledger", "ledger_index": "validated" }),
        ];
        let Some(mut answers) = socket.try_pipeline(&requests) else { break };
        last = answers[2]["result"]["ledger"].take();
    }
    assert_eq!(node.exit_status().code(), Some(1));
    last
}

fn assert_whole_again(home: &Home, last: &Value) {
    assert_says(home, &["verify", "--execute"], 0, "OK");
    let node = home.start(&[]);
    assert_eq!(node.call("ledger", json!({ "ledger_hash": last["ledger_hash"] }))["validated"], true);
    assert!(node.close().is_object());
}

#[test]
fn a_limit_on_file_size_stops_the_node_with_an_error_and_loses_nothing() {
    let home = Home::new("");
    let mut node = home.start(&[]);
    prlimit(Some(node.pid()), Resource::Fsize, Rlimit { current: Some(100_000), maximum: Some(100_000) })
        .unwrap();
    let last = fill_up(&mut node);
    assert!(home.read("log").contains("cannot write to the store"), "{}", home.read("log"));
    assert_whole_again(&home, &last);
}

/// A file system of 2 MB at the home's `db`, which lasts as long as the process's input.
fn small_disk(home: &Home) -> Option<Child> {
    let script = "mkdir disk && mount -t tmpfs -o size=2m none disk && echo mounted && exec cat";
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", script]).current_dir(&home.0);
    let mut holder = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?;
    if BufReader::new(holder.stdout.take()?).lines().next().is_none() {
        return holder.wait().ok().and(None);
    }
    std::os::unix::fs::symlink(format!("/proc/{}/cwd/disk", holder.id()), home.0.path().join("db")).unwrap();
    Some(holder)
}

#[test]
fn a_full_disk_stops_the_node_with_an_error_and_loses_nothing() {
    let home = Home::new("");
    let Some(mut holder) = small_disk(&home) else {
        return println!("mounting is not allowed here, so only the limit on file size is tested");
    };
    let (mut node, ballast) = (home.start(&[]), home.0.path().join("db/ballast"));
    fs::write(&ballast, vec![1; 4 << 20]).unwrap_err();
    fs::OpenOptions::new()
        .write(true)
        .open(&ballast)
        .and_then(|file| file.set_len(file.metadata()?.len() - 100_000))
        .unwrap();
    let last = fill_up(&mut node);
    assert!(home.read("log").contains("No space left on device"), "{}", home.read("log"));
    assert!(complaint(&mut home.command(&["-a"])).contains("No space left on device"));

    fs::remove_file(ballast).unwrap();
    assert_whole_again(&home, &last);
    holder.wait().unwrap();
}

/// Ledgers 1 to 30, of which 1 to 24 are sealed and only those from 16 on are local.
fn sealed_history() -> Home {
    let home =
        Home::new("[node_db]\nonline_delete = 8\n[history_shards]\npath = bucket\nledgers_per_shard = 8");
    let node = home.start(&[]);
    for sequence in 1..=28 {
        node.submit(&gift(sequence));
        node.close();
    }
    eventually(|| {
        let stats: Value = serde_json::from_str(&db(&home, &["stats", "--json"]).1).ok()?;
        let ledgers = [&stats["complete_ledgers"], &stats["history_shards"]["complete_ledgers"]];
        (ledgers == ["16-30", "1-24"]).then_some(())
    });
    home
}

#[test]
fn the_tools_cover_the_history_shards() {
    let home = sealed_history();
    assert_says(&home, &["stats"], 0, "22 transactions in shards");
    assert_says(&home, &["verify", "--execute"], 0, "Executed: 29 ledgers");
    assert_says(&home, &["verify", "--execute", "--from", "5", "--to", "10"], 0, "Executed: 6 ledgers");

    let (bucket, aside) = (home.0.path().join("bucket"), home.0.path().join("aside"));
    let name = ObjectId::shard(9..=16).to_string();
    let mut bytes = fs::read(bucket.join(&name)).unwrap();
    fs::rename(bucket.join(&name), &aside).unwrap();
    assert_says(&home, &["verify"], 1, &format!("{name}: it is missing"));
    bytes[100] ^= 1;
    fs::write(bucket.join(&name), bytes).unwrap();
    assert_says(&home, &["verify"], 1, &format!("{name} is corrupt"));
    fs::rename(&aside, bucket.join(&name)).unwrap();

    fs::rename(&bucket, &aside).unwrap();
    assert_says(&home, &["verify"], 2, "cannot read the bucket");
    assert_says(&home, &["stats"], 1, "transaction_ids");
    fs::rename(&aside, &bucket).unwrap();

    fs::remove_dir_all(home.0.path().join("db")).unwrap();
    assert_says(&home, &["verify", "--execute"], 0, "Executed: 23 ledgers");
    assert_eq!(home.file_names(), ["bucket", "log", "node.cfg"]);

    let stranger = small_history();
    stranger
        .edit("[manual_clock]", &format!("[history_shards]\npath = {}\n[manual_clock]", bucket.display()));
    assert_says(&stranger, &["verify"], 0, "OK");
    stranger.edit("[history_shards]", "[unused]");
    stranger.start(&[]).close();
    stranger.edit("[unused]", "[history_shards]");
    assert_says(&stranger, &["verify"], 1, "its ledger 7 is not the store's");
}

#[test]
fn a_sealed_ledger_is_exported_with_or_without_a_store() {
    let home = sealed_history();
    assert_says(&home, &["export", "--to", "first", "--ledger", "12"], 0, "exported");
    assert_says(&home, &["export", "--to", "first", "--ledger", "99"], 1, "it has: 1-30");
    fs::remove_dir_all(home.0.path().join("db")).unwrap();
    assert_says(&home, &["export", "--to", "second", "--ledger", "12"], 0, "exported");
    assert_says(&home, &["export", "--to", "newest"], 0, "ledger 24 ");
    let [first, second] = ["first", "second"].map(|name| fs::read(home.0.path().join(name)).unwrap());
    assert_eq!(first, second);
}

#[test]
fn a_node_says_that_its_bucket_has_lost_shards_while_it_was_stopped() {
    let home = sealed_history();
    fs::remove_dir_all(home.0.path().join("bucket")).unwrap();
    let _node = home.start(&[]);
    eventually(|| home.read("log").contains("history shards are gone from the bucket").then_some(()));
}
