//! Objects to JSON and back.

use std::path::Path;

use millrace_protocol::json::{
    self, PaymentAmount, Writer, parse_amount, parse_object, stored_value, to_tree,
};
use millrace_protocol::{Entry, Hash256, Object, sf};
use millrace_simd::hex;
use serde_json::{Value, json};

const ALICE: &str = "rG1QQv2nh2gr7RCZ1P8YYcBUKCCN633jCn";
const ALICES_MPT: &str = "00000007AE123A8556F3CF91154711376AFB0F894F832B3D";

fn mainnet(file: &str) -> Option<String> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/vectors/mainnet").join(file);
    std::fs::read_to_string(&path).inspect_err(|_| println!("skipped: no {}", path.display())).ok()
}

fn written<E: std::fmt::Debug>(members: impl FnOnce(&mut Writer<'_>) -> Result<(), E>) -> Value {
    let mut text = Vec::new();
    Writer::document(&mut text, members).unwrap();
    serde_json::from_slice(&text).unwrap()
}

/// Reads JSON and writes it again, by both routes.
fn rewritten(json: &Value) -> Value {
    let object = parse_object("object", json).unwrap();
    let from_bytes = written(|w| w.stored_fields(&object.to_bytes()));
    assert_eq!(from_bytes, to_tree(&object));
    from_bytes
}

fn refusal(json: Value) -> String {
    parse_object("tx_json", &json).unwrap_err().to_string()
}

#[test]
fn recent_mainnet_transactions_come_back_as_the_same_bytes() {
    let Some(ledgers) = mainnet("transactions-2026.jsonl") else { return };
    let mut count = 0;
    for ledger in ledgers.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        for blob in
            ledger["transactions"].as_array().unwrap().iter().flat_map(|one| [&one["tx"], &one["meta"]])
        {
            let bytes = hex::decode(blob.as_str().unwrap()).unwrap();
            let json = written(|w| w.stored_fields(&bytes));
            assert_eq!(json, to_tree(Object::decode(&bytes).unwrap()));
            assert_eq!(parse_object("blob", &json).unwrap().to_bytes(), bytes);
            count += 1;
        }
    }
    assert_eq!(count, 2 * 1031);
}

#[test]
fn early_mainnet_ledgers_come_back_as_the_same_json() {
    for file in ["ledger-38129.json", "ledger-40000.json"] {
        let Some(text) = mainnet(file) else { return };
        let mut ledger: Value = serde_json::from_str(&text).unwrap();
        for entry in ledger["accountState"].as_array_mut().unwrap() {
            let mut fields = entry.clone();
            let key = fields.as_object_mut().unwrap().remove("index").unwrap();
            let key = Hash256::from_hex(key.as_str().unwrap()).unwrap();
            let bytes = parse_object("entry", &fields).unwrap().to_bytes();
            // In 2013, 64-bit fields had leading zeros and capitals.
            for (name, value) in entry.as_object_mut().unwrap() {
                if name.ends_with("Node") || ["IndexNext", "IndexPrevious", "ExchangeRate"].contains(&&**name)
                {
                    *value =
                        format!("{:x}", u64::from_str_radix(value.as_str().unwrap(), 16).unwrap()).into();
                }
            }
            assert_eq!(written(|w| w.stored_entry_fields(&key, &bytes)), *entry);
        }
        for transaction in ledger["transactions"].as_array_mut().unwrap() {
            let members = transaction.as_object_mut().unwrap();
            let (meta, _) = (members.remove("metaData").unwrap(), members.remove("hash"));
            assert_eq!((rewritten(transaction), rewritten(&meta)), (transaction.clone(), meta));
        }
    }
}

#[test]
fn every_kind_of_field_keeps_its_own_form() {
    let usd = json!({"currency": "USD", "issuer": ALICE});
    let object = json!({
        "TransactionType": "Payment", "LedgerEntryType": "Vault", "TransactionResult": "tecPATH_DRY",
        "TickSize": 5, "LoanScale": -3, "OwnerNode": "1f", "BookNode": "0", "MaximumAmount": "9223372036854775807",
        "Permissions": [
            {"Permission": {"PermissionValue": "PaymentBurn"}},
            {"Permission": {"PermissionValue": "Payment"}},
            {"Permission": {"PermissionValue": 60000}},
        ],
        "AssetsTotal": "-1.5", "Amount": {"mpt_issuance_id": ALICES_MPT, "value": "12"},
        "Asset": {"mpt_issuance_id": ALICES_MPT}, "Asset2": {"currency": "XRP"}, "BaseAsset": "$?!",
        "QuoteAsset": "0000000000000000000000005522440000000000", "Domain": "", "Indexes": [],
        "XChainBridge": {
            "LockingChainDoor": ALICE, "LockingChainIssue": usd,
            "IssuingChainDoor": ALICE, "IssuingChainIssue": {"currency": "XRP"},
        },
        "Paths": [
            [{"account": ALICE, "type": 1}, {"currency": "XRP", "type": 16}],
            [{"mpt_issuance_id": ALICES_MPT, "issuer": ALICE, "type": 96}],
        ],
    });
    assert_eq!(rewritten(&object), object);
}

#[test]
fn looser_spellings_are_taken() {
    let loose = json!({
        "TransactionType": 3, "Sequence": "+7", "Fee": 10, "OwnerNode": 255, "Domain": "abc", "InvoiceID": "",
        "Account": "AE123A8556F3CF91154711376AFB0F894F832B3D", "Memos": null, "AssetsTotal": 4_000_000_000u32,
    });
    let strict = json!({
        "TransactionType": "AccountSet", "Sequence": 7, "Fee": "10", "OwnerNode": "ff", "Domain": "0ABC",
        "InvoiceID": "0".repeat(64), "Account": ALICE, "Memos": [], "AssetsTotal": "4000000000",
    });
    assert_eq!(rewritten(&loose), strict);
}

#[test]
fn a_refusal_says_where_and_why() {
    assert_eq!(refusal(json!({"Colour": 1})), "Field 'tx_json.Colour' is unknown.");
    assert_eq!(refusal(json!({"Sequence": 1.5})), "Field 'tx_json.Sequence' has bad type.");
    assert_eq!(refusal(json!({"TickSize": 256})), "Field 'tx_json.TickSize' is out of range.");
    assert_eq!(refusal(json!({"TransferFee": "+1"})), "Field 'tx_json.TransferFee' has invalid data.");
    assert_eq!(refusal(json!({"MPTAmount": "ff"})), "Field 'tx_json.MPTAmount' has invalid data.");
    assert_eq!(refusal(json!({"Paths": [[{}]]})), "Field 'tx_json.Paths[0][0]' has invalid data.");
    assert_eq!(
        refusal(json!({"Memos": [{"Memo": {"MemoData": "zz"}}]})),
        "Field 'tx_json.Memos[0].Memo.MemoData' has invalid data."
    );
    assert!(refusal(json!({"Memos": [{"Fee": {}}]})).contains("one member"));
    assert!(refusal(json!({"Signers": [{"Signer": {}}]})).contains("required"));
    assert!(refusal(json!({"Indexes": vec!["0"; 513]})).contains("more than 512"));
    assert!(refusal((0..70).fold(json!({}), |inner, _| json!({"Memo": inner}))).contains("64 deep"));
}

#[test]
fn an_amount_has_several_spellings_but_xrp_is_never_an_object() {
    let token = json!({"currency": "USD", "issuer": ALICE, "value": "5"});
    for spelling in [json!(format!("5/USD/{ALICE}")), json!([5, "USD", ALICE]), token.clone()] {
        assert_eq!(to_tree(parse_amount(&spelling).unwrap()), token);
    }
    for refused in [
        json!(null),
        json!("1.5"),
        json!(1.0),
        json!("1/XRP/a/b"),
        json!({"currency": "XRP", "value": "1"}),
        json!({"currency": "USD", "value": "1"}),
        json!({"mpt_issuance_id": ALICES_MPT, "issuer": ALICE, "value": "1"}),
        json!({"mpt_issuance_id": ALICES_MPT, "value": "0.5"}),
    ] {
        assert_eq!(parse_amount(&refused), None, "{refused}");
    }
    assert_eq!(json::parse_asset(&json!({"currency": "XRP", "issuer": ALICE})), None);
}

#[test]
fn only_a_payment_calls_its_amount_deliver_max() {
    let shown = |kind, naming| {
        let bytes = parse_object("tx", &json!({"TransactionType": kind, "Amount": "5"})).unwrap().to_bytes();
        let json = written(|w| w.stored_transaction_fields(&bytes, naming));
        (json.get("Amount").is_some(), json.get("DeliverMax").is_some())
    };
    assert_eq!(shown("Payment", PaymentAmount::Amount), (true, false));
    assert_eq!(shown("Payment", PaymentAmount::Both), (true, true));
    assert_eq!(shown("Payment", PaymentAmount::DeliverMax), (false, true));
    assert_eq!(shown("CheckCash", PaymentAmount::DeliverMax), (true, false));
}

#[test]
fn an_issuance_shows_its_id() {
    let issuance = Entry::new(millrace_protocol::Keylet::new(
        millrace_protocol::EntryType::MPTokenIssuance,
        Hash256::ZERO,
    ))
    .with(sf::Sequence, 7)
    .with(sf::Issuer, json::parse_account(ALICE).unwrap());
    let json = written(|w| w.stored_entry_fields(&issuance.key(), &issuance.to_bytes()));
    assert_eq!((&json["mpt_issuance_id"], &json), (&json!(ALICES_MPT), &to_tree(&issuance)));
}

#[test]
fn one_field_is_found_past_nested_ones_and_damage_is_an_error() {
    let meta =
        json!({"AffectedNodes": [{"ModifiedNode": {"FinalFields": {"Flags": 1}}}], "TransactionResult": 7});
    let bytes = parse_object("meta", &meta).unwrap().to_bytes();
    assert_eq!(
        (stored_value(&bytes, sf::TransactionResult), stored_value(&bytes, sf::Flags)),
        (Some(7), None)
    );
    assert!(Writer::new(&mut Vec::new()).stored_fields(&bytes[..bytes.len() - 1]).is_err());
    assert!(Writer::new(&mut Vec::new()).stored_fields(&[0xEA; 1000]).is_err());
}
