//! Mainnet's trees hash to their published values.

use std::fs;

use millrace_protocol::{HashPrefix, sha512_half, write_sized};
use millrace_shamap::{LeafKind, ShaMap};
use serde_json::Value;

fn vector(name: &str) -> Option<String> {
    let path = format!("{}/../../../shared/vectors/mainnet/{name}", env!("CARGO_MANIFEST_DIR"));
    fs::read_to_string(&path).inspect_err(|_| println!("skipped: {path} is absent")).ok()
}

fn from_hex(value: &Value) -> Vec<u8> {
    let text = value.as_str().unwrap();
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

fn transaction_tree(transactions: impl Iterator<Item = (Vec<u8>, Vec<u8>)>) -> ShaMap {
    let mut tree = ShaMap::new(LeafKind::TransactionWithMeta);
    for (blob, meta) in transactions {
        let mut leaf = Vec::new();
        write_sized(&mut leaf, &blob);
        write_sized(&mut leaf, &meta);
        tree.set(sha512_half(&[HashPrefix::TRANSACTION_ID, &blob]), leaf.into()).unwrap();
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
