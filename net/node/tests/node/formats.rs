//! What the first release stored opens, whole. See "Changing a format" in `docs/storage.md`.
//!
//! The sample has ledgers 1 to 17 of network 777: 1 to 16 in the bucket, and 8 to 17 in the store, whose last
//! ones are only in its log. A lone validator signed 6 to 9.

use std::fs;
use std::process::Command;

use millrace_consensus::Pledges;
use millrace_engine::Fees;
use millrace_protocol::{Rules, Seed};
use millrace_storage::{Location, Options, Store};
use serde_json::{Value, json};

use crate::database::assert_says;
use crate::harness::{BINARY, Home, Node, complaint, eventually};
use crate::network::{Nobody, keys, name, validation_seed};
use crate::wallet::Wallet;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples/format-1.tar.gz");
const LEDGER_4: &str = "B9452839AE7F0A7D576028EEED87891A3E4ED42990CF280D53B1379676166DE6";
const LEDGER_17: &str = "7D065A116C2265ADEA5C03A08385B09579A0C69825397E1F142BB7F62AEE3687";
const AMM: &str = "8CC0774A3BF66D1D22E76BBDA8E8A232E6B6313834301B3B23E8601196AE6455";
const BUCKET: &str = "[history_shards]\npath = bucket";

/// The sample in a new home, with the peer that its file names.
fn sample(sections: &str) -> (Home, Nobody) {
    let nobody = Nobody::at("127.0.0.1");
    let home = Home::dialling(nobody.address(), sections);
    assert!(Command::new("tar").args(["-xzf", SAMPLE]).current_dir(&home.0).status().unwrap().success());
    (home, nobody)
}

fn validator() -> String {
    name(&keys("validator"))
}

fn trusting(sections: &str) -> String {
    format!("[validators]\n{}\n{sections}", validator())
}

fn store(home: &Home) -> Store {
    let (location, rules) = (Location::Folder(home.0.path().join("db/millrace")), Rules::new(777, []));
    Store::open(&Options { location, memory_budget_bytes: 64 << 20, rules, fees: Fees::default() }).unwrap()
}

/// What a command that needs no configuration prints.
fn offline(home: &Home, arguments: &[&str]) -> Value {
    let output = Command::new(BINARY).args(arguments).current_dir(&home.0).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn assert_serves_history(home: &Home, node: &Node) {
    assert_eq!(node.call("ledger", json!({ "ledger_hash": LEDGER_4 }))["ledger_index"], 4);
    let history = node.call("account_tx", json!({ "account": Wallet::genesis().address() }));
    assert_eq!(history["transactions"].as_array().unwrap().len(), 13);

    let finality = node.call("ledger_finality", json!({ "ledger_index": 8 }));
    // With a byte-order mark, as some shells save it.
    fs::write(home.0.path().join("finality.json"), format!("\u{FEFF}{finality}")).unwrap();
    let proven = offline(home, &["proof", "verify", "finality.json", "--validators", &validator()]);
    let signers = ["validations", "certificate"].map(|kind| &proven["finality"][kind]["signed"]);
    assert_eq!(signers, [1, 1], "{proven}");
}

#[test]
fn every_row_and_object_of_format_1_is_read() {
    let (home, _nobody) = sample(&trusting(BUCKET));
    for words in ["Ledgers: 10 match", "11 transactions and 13 diffs", "Shards: 6 objects", "Executed: 16"] {
        assert_says(&home, &["verify", "--execute"], 0, words);
    }
    let node = home.start(&[]);
    assert_eq!(node.validated()["ledger_hash"], LEDGER_17);
    assert_serves_history(&home, &node);
    assert_eq!(node.close()["ledger_index"], 18);
    drop(node);
    assert_says(&home, &["verify"], 0, "Ledgers: 11 match");
}

#[test]
fn a_node_begins_from_a_bucket_of_format_1() {
    // It trusts nobody, or it would hold back a certificate whose manifest it has not heard of.
    let (home, _nobody) = sample(BUCKET);
    fs::remove_dir_all(home.0.path().join("db")).unwrap();
    let node = home.start(&[]);
    assert_eq!(node.validated()["ledger_index"], 16);
    assert_serves_history(&home, &node);
}

#[test]
fn a_store_begins_from_a_snapshot_of_format_1() {
    let (home, _nobody) = sample("");
    fs::remove_dir_all(home.0.path().join("db")).unwrap();
    assert_says(&home, &["import", "--from", "snapshot"], 0, &format!("ledger 4 ({LEDGER_4}): imported"));
}

#[test]
fn what_the_operator_set_in_format_1_still_holds() {
    let (home, _nobody) = sample(&trusting("[node_db]\nonline_delete = 256\nadvisory_delete = 1"));
    // A seed that the node had drawn would be a secret, so the sample has none.
    store(&home).set_setting("node_seed", Some(Seed::from_passphrase("node").as_bytes())).unwrap();
    let node = home.start(&[]);
    assert_eq!(node.call("server_info", json!({}))["info"]["pubkey_node"], name(&keys("node")));
    assert_eq!(node.call("can_delete", json!({}))["can_delete"], 7);
    assert_eq!(node.call("feature", json!({ "feature": AMM }))[AMM]["vetoed"], false);
    let reservation = json!({ "node": name(&keys("friend")), "description": "a friend" });
    assert_eq!(node.call("peer_reservations_list", json!({}))["reservations"], json!([reservation]));
    assert_eq!(node.call("manifest", json!({ "public_key": validator() }))["details"]["seq"], 1);
}

#[test]
fn a_validator_list_of_format_1_comes_back_from_the_disk() {
    let publisher = millrace_simd::hex::to_string(keys("publisher").public().as_bytes());
    let (home, _nobody) = sample(&format!("[validator_list_keys]\n{publisher}"));
    let node = home.join(&[]);
    let trusted = || node.call("validators", json!({}))["trusted_validator_keys"].take();
    eventually(|| (trusted() == json!([validator()])).then_some(()));
}

#[test]
fn a_validator_finds_its_pledges_of_format_1() {
    let (home, _nobody) = sample(&trusting(&validation_seed("validator")));
    let (store, setting) = (store(&home), format!("signed by {}", validator()));
    let bytes = store.setting(&setting).unwrap().unwrap();
    assert_eq!(Pledges::decode(&bytes).unwrap().to_bytes(), bytes);
    assert_eq!(Pledges::decode(&bytes).unwrap().signed_index, 9);

    // Only a node that looks under that name can mind this.
    store.set_setting(&setting, Some(&bytes[1..])).unwrap();
    drop(store);
    home.edit("[manual_clock]\n1\n", "");
    let mut process =
        home.command(&[]).stderr(fs::File::create(home.0.path().join("log")).unwrap()).spawn().unwrap();
    eventually(|| (home.address("admin").is_some() || process.try_wait().unwrap().is_some()).then_some(()));
    process.kill().and_then(|()| process.wait()).unwrap();
    assert!(home.read("log").contains("what this validator has signed is damaged"), "{}", home.read("log"));
}

#[test]
fn the_small_files_of_the_first_release_are_read() {
    let (home, _nobody) = sample("");
    assert_says(&home, &["verify", "--resume", "progress"], 0, "after 10 ledgers");
    let wallet = offline(&home, &["wallet", "derive", "--key-file", "wallet.json"]);
    assert_eq!(wallet["address"], Wallet::genesis().address());
    let key = offline(&home, &["keys", "show_bls_key", "--keyfile", "validator-keys.json"]);
    assert!(key["public_key"].as_str().unwrap().starts_with("9159B3FBA42BC884"));
}

#[test]
fn a_later_format_asks_for_a_later_release() {
    let (node, import) = (&["-a"][..], &["db", "import", "--from", "snapshot"][..]);
    for (file, version_at, arguments) in
        [("db/millrace/FORMAT", 15, node), ("bucket/FORMAT", 17, node), ("snapshot", 19, import)]
    {
        let (home, _nobody) = sample(BUCKET);
        let path = home.0.path().join(file);
        let mut bytes = fs::read(&path).unwrap();
        bytes[version_at] += 8;
        fs::write(&path, &bytes).unwrap();
        assert!(complaint(&mut home.command(arguments)).contains("run a newer Millrace"), "{file}");
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}
