//! Real ledgers come back exactly: Mainnet's, and those of the conformance cases.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use millrace_protocol::json::parse_object;
use millrace_protocol::{Hash256, LedgerHeader, sha512_half, transaction_id};
use millrace_shards::ObjectId;
use serde_json::Value;

use crate::bucket::{Bucket, layout, read_back};
use crate::chain::{Ledger, no_state};

fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(name);
    path.canonicalize().inspect_err(|_| println!("skipped: {} is absent", path.display())).ok()
}

fn from_hex(value: &Value) -> Vec<u8> {
    millrace_simd::hex::decode(value.as_str().unwrap()).unwrap()
}

fn hash(value: &Value) -> Hash256 {
    Hash256::from_hex(value.as_str().unwrap()).unwrap()
}

/// The binary form of an object's fields, whose names begin with a capital.
fn serialized(object: &Value) -> Vec<u8> {
    let mut fields = object.as_object().unwrap().clone();
    fields.retain(|name, _| name.starts_with(char::is_uppercase));
    parse_object("object", &fields.into()).unwrap().to_bytes()
}

fn round_trip(ledgers: &[Ledger]) -> Bucket {
    let bucket = Bucket::sealing(ledgers, layout(4, 4));
    bucket.verify_all().unwrap();
    bucket.reading(|reader| ledgers.iter().for_each(|ledger| read_back(reader, ledger).unwrap()));
    bucket
}

/// With the hashes of real objects, which use every recipe that the made-up ones leave out.
fn assert_pinned(bucket: &Bucket, id: ObjectId, golden: &str) {
    assert_eq!(
        sha512_half(&[&bucket.objects[&id]]).to_hex(),
        golden,
        "{id}: {} bytes",
        bucket.objects[&id].len()
    );
}

#[test]
fn mainnet_transactions_of_2026() {
    let Some(path) = shared("vectors/mainnet/transactions-2026.jsonl") else { return };
    let mut ledgers = vec![Ledger::new(LedgerHeader::genesis(1), &no_state(), no_state(), Vec::new())];
    for line in fs::read_to_string(path).unwrap().lines() {
        let recorded: Value = serde_json::from_str(line).unwrap();
        let pairs = recorded["transactions"].as_array().unwrap().iter();
        let pairs = pairs.map(|one| (from_hex(&one["tx"]), from_hex(&one["meta"]))).collect();
        let ledger = Ledger::new(ledgers.last().unwrap().header.child(), &no_state(), no_state(), pairs);
        assert_eq!(ledger.header.transaction_hash, hash(&recorded["transaction_hash"]));
        ledgers.push(ledger);
    }
    assert_pinned(
        &round_trip(&ledgers),
        ObjectId::shard(5..=8),
        "2C78CD13A8C25AB670DA7DD1B8F9A30F982DFFAD457AEC9D9E135E579CA0C69F",
    );
}

#[test]
fn mainnet_states_of_2013() {
    let mut ledgers = Vec::<Ledger>::new();
    for name in ["ledger-38129.json", "ledger-40000.json"] {
        let Some(path) = shared(&format!("vectors/mainnet/{name}")) else { return };
        let recorded: Value = serde_json::from_str(&fs::read_to_string(path).unwrap()).unwrap();
        let mut state = no_state();
        for entry in recorded["accountState"].as_array().unwrap() {
            state.set(hash(&entry["index"]), serialized(entry).into()).unwrap();
        }
        let pairs = recorded["transactions"].as_array().unwrap().iter();
        let pairs = pairs.map(|one| (serialized(one), serialized(&one["metaData"]))).collect();
        let ledger = match ledgers.last() {
            Some(parent) => Ledger::new(parent.header.child(), &parent.state, state, pairs),
            None => Ledger::new(LedgerHeader::genesis(1), &no_state(), state, pairs),
        };
        assert_eq!(ledger.header.state_hash, hash(&recorded["account_hash"]));
        ledgers.push(ledger);
    }
    assert_pinned(
        &round_trip(&ledgers),
        ObjectId::checkpoint(1),
        "47B3D732A0495B5B837D985CF099211781BE817EE8EB0C75BFE6BBAA4794F4EE",
    );
}

/// Runs a case through the engine, since the recording leaves out some of what each ledger changed.
fn ledgers_of(case: &Value) -> Vec<Ledger> {
    let steps = case["steps"].as_array().unwrap().iter().filter(|step| step["op"] != "submit");
    let (input, mut output) = (steps.clone().map(|step| format!("{step}\n")).collect::<String>(), Vec::new());
    millrace_replay::run(input.as_bytes(), &mut output).unwrap();
    let mut answers = output.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let (mut ledgers, mut parent, mut blobs) = (Vec::new(), no_state(), BTreeMap::new());
    for step in steps.filter(|step| step["op"] != "features") {
        let answer = if step["op"] == "close" { answers.next().unwrap() } else { Value::Null };
        let mut state = if answer.is_null() { no_state() } else { parent.clone() };
        for (key, value) in step["state"].as_object().or(answer["changed"].as_object()).unwrap() {
            let key = Hash256::from_hex(key).unwrap();
            if value.is_null() { state.remove(&key) } else { state.set(key, from_hex(value).into()) }
                .unwrap();
        }
        state.hash();
        if answer.is_null() {
            ledgers.clear();
        } else {
            let set = step["txs"].as_array().unwrap().iter().map(from_hex);
            blobs.extend(set.flat_map(with_inner).map(|blob| (transaction_id(&blob), blob)));
            let pairs = answer["meta"].as_object().unwrap().iter();
            let pairs =
                pairs.map(|(id, meta)| (blobs[&Hash256::from_hex(id).unwrap()].clone(), from_hex(meta)));
            let header = LedgerHeader::decode(&from_hex(&answer["header"])).unwrap();
            let ledger = Ledger::new(header, &parent, state.clone(), pairs.collect());
            assert_eq!(ledger.header.hash(), hash(&answer["hash"]));
            ledgers.push(ledger);
        }
        parent = state;
    }
    ledgers
}

/// The transactions inside a batch have leaves of their own.
fn with_inner(blob: Vec<u8>) -> Vec<Vec<u8>> {
    let outer = millrace_protocol::Object::decode(&blob).unwrap_or_default();
    let inner = outer.at(millrace_protocol::sf::RawTransactions).iter().map(|inner| inner.to_bytes());
    inner.chain([blob.clone()]).collect()
}

/// The first case of a few suites. With `CASES` in the environment, that many of every suite.
#[test]
fn conformance_ledgers() {
    let Some(folder) = shared("conformance/ledger") else { return };
    let few = [
        "dex/amm",
        "dex/ticket",
        "objects/nftoken",
        "objects/mptoken",
        "finance/xchain",
        "finance/vault",
        "next/batch",
    ];
    let files = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let (suites, count): (Vec<_>, _) = match std::env::var("CASES") {
        Ok(count) => (files(folder).flat_map(files).collect(), count.parse().unwrap()),
        Err(_) => (few.map(|suite| folder.join(format!("{suite}.jsonl.xz"))).to_vec(), 1),
    };
    let (mut ledger_count, mut transaction_count) = (0, 0);
    for suite in suites {
        let mut xz = Command::new("xz").arg("-dc").arg(&suite).stdout(Stdio::piped()).spawn().unwrap();
        for line in BufReader::new(xz.stdout.take().unwrap()).lines().take(count) {
            let ledgers = ledgers_of(&serde_json::from_str(&line.unwrap()).unwrap());
            if !ledgers.is_empty() {
                round_trip(&ledgers);
            }
            ledger_count += ledgers.len();
            transaction_count += ledgers.iter().map(|ledger| ledger.transactions.len()).sum::<usize>();
        }
        xz.kill().and_then(|()| xz.wait()).unwrap();
    }
    println!("{ledger_count} ledgers, {transaction_count} transactions");
    assert!(transaction_count > 0);
}
