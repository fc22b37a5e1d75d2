use millrace_config::Config;
use serde_json::{Value, json};

use crate::{Mock, run};

const ALICE: &str = "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh";
const HASH: &str = "00112233445566778899AABBCCDDEEFF00112233445566778899AABBCCDDEEFF";

fn expand(command: &str) -> String {
    command.replace("ALICE", ALICE).replace("HASH", HASH)
}

#[track_caller]
fn sent(command: &str) -> Value {
    let mock = Mock::answering(200, "{}");
    let outcome = run(&expand(command), &mock.config);
    assert_eq!(outcome.exit_code, 0, "{command}: {}", outcome.output);
    mock.request().unwrap().body
}

#[track_caller]
fn assert_params(command: &str, mut params: Value) {
    params["api_version"] = 1.into();
    assert_eq!(sent(command), json!({ "method": command.split(' ').next(), "params": [params], "id": 1 }));
}

#[test]
fn a_ledger_is_a_name_an_index_or_a_hash() {
    assert_params("ledger", json!({}));
    assert_params(
        "ledger validated tx",
        json!({ "ledger_index": "validated", "transactions": true, "expand": true }),
    );
    assert_params("ledger_header HASH", json!({ "ledger_hash": HASH }));
    assert_params("ledger_entry HASH 7", json!({ "index": HASH, "ledger_index": 7 }));
    assert_params("vault_info HASH closed", json!({ "vault_id": HASH, "ledger_index": "closed" }));
    assert_params("transaction_entry HASH 7", json!({ "tx_hash": HASH, "ledger_index": 7 }));
}

#[test]
fn accounts_come_first() {
    assert_params("account_info ALICE 7", json!({ "account": ALICE, "ledger_index": 7 }));
    assert_params("account_lines ALICE  7", json!({ "account": ALICE, "ledger_index": 7 }));
    assert_params("account_channels ALICE ALICE", json!({ "account": ALICE, "destination_account": ALICE }));
    assert_params(
        "account_tx ALICE 7 binary",
        json!({ "account": ALICE, "ledger_index": 7, "binary": true }),
    );
    assert_params(
        "account_tx ALICE 5 -1 20",
        json!({ "account": ALICE, "ledger_index_min": 5, "ledger_index_max": -1, "limit": 20 }),
    );
    assert_params(
        "gateway_balances 7 ALICE rHot",
        json!({ "ledger_index": "7", "account": ALICE, "hotwallet": ["rHot"] }),
    );
    assert_params(
        "deposit_authorized a b 7 HASH",
        json!({ "source_account": "a", "destination_account": "b", "ledger_index": 7, "credentials": [HASH] }),
    );
}

#[test]
fn transactions_are_found_signed_and_submitted() {
    assert_params("tx C000000100020003", json!({ "ctid": "C000000100020003" }));
    assert_params(
        "tx HASH binary 3 9",
        json!({ "transaction": HASH, "binary": true, "min_ledger": "3", "max_ledger": "9" }),
    );
    assert_params("submit 1200", json!({ "tx_blob": "1200" }));
    assert_params("simulate 1200 binary", json!({ "tx_blob": "1200", "binary": true }));
    assert_params("simulate {}", json!({ "tx_json": {} }));
    assert_params(
        "sign s {} offline F",
        json!({ "secret": "s", "tx_json": {}, "offline": true, "signature_target": "F" }),
    );
    assert_params("sign_for a s {}", json!({ "account": "a", "secret": "s", "tx_json": {} }));
    assert_params(
        "channel_authorize words ed25519 HASH 5",
        json!({ "passphrase": "words", "key_type": "ed25519", "channel_id": HASH, "amount": "5" }),
    );
}

#[test]
fn a_book_is_two_assets() {
    assert_params(
        "book_offers XRP USD/ALICE",
        json!({ "taker_pays": { "currency": "XRP" }, "taker_gets": { "currency": "USD", "issuer": ALICE } }),
    );
}

#[test]
fn an_operator_steers_the_node() {
    assert_params("log_level debug", json!({ "severity": "debug" }));
    assert_params("log_level Peer debug", json!({ "partition": "Peer", "severity": "debug" }));
    assert_params("feature AMM Reject", json!({ "feature": "AMM", "vetoed": true }));
    assert_params("connect peer.example:2459", json!({ "ip": "peer.example", "port": 2459 }));
    assert_params("can_delete 90", json!({ "can_delete": 90 }));
    assert_params("can_delete now", json!({ "can_delete": "now" }));
    assert_params("server_info counters", json!({ "counters": true }));
    assert_params("newer_method a", json!({ "params": ["a"] }));
}

#[test]
fn json_reaches_any_method_and_version() {
    let params = json!({ "method": "ledger_data", "api_version": 2 });
    let expected = json!({ "method": "ledger_data", "params": [params], "id": 1 });
    assert_eq!(sent(r#"json ledger_data {"api_version":2}"#), expected);

    let batch =
        sent(r#"json2 [{"jsonrpc":"2.0","ripplerpc":"2.0","id":4,"method":"ping","params":{"a":1}}]"#);
    assert_eq!(batch["method"], "batch");
    let flat =
        json!({ "jsonrpc": "2.0", "ripplerpc": "2.0", "id": 4, "method": "ping", "a": 1, "api_version": 1 });
    assert_eq!(batch["params"], json!([flat]));
}

fn nowhere() -> Config {
    Config { ports: Vec::new(), ..Config::default() }
}

#[test]
fn a_bad_argument_exits_with_the_errors_code() {
    for (command, token, exit_code) in [
        ("account_info", "badSyntax", 1),
        ("subscribe ledger", "noEvents", 7),
        ("json ping {", "invalidParams", 31),
        ("json ping [1]", "invalidParams", 31),
        ("json2 []", "invalidParams", 31),
        ("book_offers XRP DOLLAR", "invalidParams", 31),
        ("sign_for a s {} online", "invalidParams", 31),
        ("account_info alice", "actMalformed", 35),
        ("channel_authorize s 12 5", "channelMalformed", 45),
        ("channel_authorize s HASH -5", "channelAmtMalformed", 46),
        ("account_tx ALICE 9 3", "lgrIdxsInvalid", 57),
        ("manifest ALICE", "publicMalformed", 62),
        ("get_counts many", "internal", 73),
        ("channel_authorize s rsa HASH 5", "badKeyType", 76),
    ] {
        let outcome = run(&expand(command), &nowhere());
        let answer: Value = serde_json::from_str(&outcome.output).unwrap();
        assert_eq!((&answer["error"], outcome.exit_code), (&token.into(), exit_code), "{command}");
        assert_eq!(
            (&answer["status"], answer["rpc"]["method"].as_str()),
            (&"error".into(), command.split(' ').next())
        );
    }
}

#[test]
fn every_method_survives_any_number_of_arguments() {
    for line in millrace_client::usage().lines() {
        let method = line.split_whitespace().next().unwrap();
        for argument in [" ", " 7", " ALICE", " HASH", " {}", " binary", " offline", " é€"] {
            for count in 0..13 {
                let outcome = run(&expand(&format!("{method}{}", argument.repeat(count))), &nowhere());
                assert!(outcome.output.contains("error_message"));
            }
        }
    }
}

#[test]
fn every_command_names_a_method_and_the_manual_has_its_arguments() {
    // The API's own tests hold this list of methods against its table.
    let methods = include_str!("../../../../docs/api.md");
    let (_, manual) = include_str!("../../../../docs/command-line.md").split_once("## Arguments").unwrap();
    for line in millrace_client::usage().lines() {
        let (name, arguments) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
        let quoted = format!("`{name}`");
        assert!(methods.contains(&quoted) || ["internal", "json2"].contains(&name), "{name} is no method");
        assert!(arguments.is_empty() || manual.contains(&quoted), "docs/command-line.md lacks {name}");
    }
}
