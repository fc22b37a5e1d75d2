//! Ledgers in JSON.

use std::fs;

use millrace_import::{ImportError, JsonLedger, read_json_ledger};
use millrace_protocol::Hash256;
use serde_json::{Value, json};

use crate::history::vector;

fn mainnet(index: u32) -> Option<Value> {
    Some(
        serde_json::from_slice(&fs::read(vector(&format!("mainnet/ledger-{index}.json"))?).unwrap()).unwrap(),
    )
}

fn read(json: &Value) -> Result<JsonLedger, ImportError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, json.to_string()).unwrap();
    read_json_ledger(file.path(), 77)
}

#[test]
fn a_whole_ledger_has_its_own_hash_however_it_is_wrapped() {
    for ledger in [38129, 40000].into_iter().filter_map(mainnet) {
        for file in
            [json!({ "result": { "ledger": ledger, "validated": true } }), json!({ "ledger": ledger })]
        {
            let loaded = read(&file).unwrap();
            assert!(loaded.is_whole && loaded.header.hash().to_string() == ledger["ledger_hash"]);
        }
    }
}

#[test]
fn a_state_alone_becomes_a_ledger_with_no_parent() {
    let Some(mut ledger) = mainnet(38129) else { return };
    let header = read(&ledger["accountState"]).unwrap().header;
    assert_eq!(header.state_hash.to_string(), ledger["account_hash"]);
    assert_eq!(
        (header.index, header.close_time, header.close_time_resolution, header.total_drops),
        (1, 77, 30, 0)
    );

    ledger["transactions"][0] = ledger["transactions"][0]["hash"].take();
    let JsonLedger { header, is_whole, .. } = read(&ledger).unwrap();
    assert_eq!((is_whole, header.index, header.close_time), (false, 38129, 410_424_200));
    assert_eq!([header.parent_hash, header.transaction_hash], [Hash256::ZERO; 2]);
}

#[test]
fn a_file_that_contradicts_itself_is_refused() {
    let Some(ledger) = mainnet(38129) else { return };
    for (place, value, complaint) in [
        ("/accountState/0/Balance", json!("1"), "not to its `account_hash`"),
        ("/transactions/0/Fee", json!("11"), "`transaction_hash`"),
        ("/close_time", json!(5), "not to its `ledger_hash`"),
        ("/ledger_index", json!(-1), "`ledger_index` is not valid"),
        ("/accountState/1", ledger["accountState"][0].clone(), "appears twice"),
        ("/accountState/0/LedgerEntryType", json!("Offer"), "is not valid"),
        ("/accountState/0", json!("02CE"), "`expand`"),
        ("/accountState", json!([]), "no entries"),
    ] {
        let mut edited = ledger.clone();
        *edited.pointer_mut(place).unwrap() = value;
        let error = read(&edited).err().unwrap().to_string();
        assert!(error.contains(complaint), "{place}: {error}");
    }
}

#[test]
fn a_byte_order_mark_is_passed_over() {
    let Some(ledger) = mainnet(38129) else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, format!("\u{FEFF}{ledger}")).unwrap();
    assert!(read_json_ledger(file.path(), 77).unwrap().is_whole);
}
