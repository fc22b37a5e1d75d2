//! Mainnet's trees hash to their published values.

use std::fs;

use millrace_protocol::json::parse_object;
use millrace_protocol::{Hash256, LedgerHeader, transaction_id, write_sized};
use millrace_shamap::{LeafKind, ShaMap};
use serde_json::Value;

fn vector(name: &str) -> Option<String> {
    let path = format!("{}/../../../shared/vectors/mainnet/{name}", env!("CARGO_MANIFEST_DIR"));
    fs::read_to_string(&path).inspect_err(|_| println!("skipped: {path} is absent")).ok()
}

fn from_hex(value: &Value) -> Vec<u8> {
    millrace_simd::hex::decode(value.as_str().unwrap()).unwrap()
}

fn hash(value: &Value) -> Hash256 {
    Hash256::from_hex(value.as_str().unwrap()).unwrap()
}

/// These files write some numbers as strings.
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap())
}

/// The binary form of an object's fields, whose names begin with a capital.
fn serialized(object: &Value) -> Vec<u8> {
    let mut fields = object.as_object().unwrap().clone();
    fields.retain(|name, _| name.starts_with(char::is_uppercase));
    parse_object("object", &fields.into()).unwrap().to_bytes()
}

fn transaction_tree(transactions: impl Iterator<Item = (Vec<u8>, Vec<u8>)>) -> ShaMap {
    let mut tree = ShaMap::new(LeafKind::TransactionWithMeta);
    for (blob, meta) in transactions {
        let mut leaf = Vec::new();
        write_sized(&mut leaf, &blob);
        write_sized(&mut leaf, &meta);
        tree.set(transaction_id(&blob), leaf.into()).unwrap();
    }
    tree
}

#[test]
fn the_transactions_of_2026_hash_to_their_ledgers_values() {
    let Some(lines) = vector("transactions-2026.jsonl") else { return };
    assert_eq!(lines.lines().count(), 8);
    for line in lines.lines() {
        let ledger: Value = serde_json::from_str(line).unwrap();
        let transactions = ledger["transactions"].as_array().unwrap().iter();
        let mut tree = transaction_tree(transactions.map(|tx| (from_hex(&tx["tx"]), from_hex(&tx["meta"]))));
        assert_eq!(tree.hash().to_hex(), ledger["transaction_hash"]);
    }
}

#[test]
fn two_whole_ledgers_of_2013_hash_to_their_published_values() {
    for name in ["ledger-38129.json", "ledger-40000.json"] {
        let Some(text) = vector(name) else { return };
        let ledger: Value = serde_json::from_str(&text).unwrap();
        let mut state = ShaMap::new(LeafKind::State);
        for entry in ledger["accountState"].as_array().unwrap() {
            state.set(hash(&entry["index"]), serialized(entry).into()).unwrap();
        }
        let transactions = ledger["transactions"].as_array().unwrap().iter();
        let mut tree = transaction_tree(transactions.map(|tx| (serialized(tx), serialized(&tx["metaData"]))));
        let header = LedgerHeader {
            index: number(&ledger["ledger_index"]) as u32,
            total_drops: number(&ledger["total_coins"]),
            parent_hash: hash(&ledger["parent_hash"]),
            transaction_hash: tree.hash(),
            state_hash: state.hash(),
            parent_close_time: number(&ledger["parent_close_time"]) as u32,
            close_time: number(&ledger["close_time"]) as u32,
            close_time_resolution: number(&ledger["close_time_resolution"]) as u8,
            close_flags: number(&ledger["close_flags"]) as u8,
        };
        assert_eq!(header.state_hash, hash(&ledger["account_hash"]));
        assert_eq!(header.transaction_hash, hash(&ledger["transaction_hash"]));
        assert_eq!(header.hash(), hash(&ledger["ledger_hash"]));
    }
}
