//! Nodes that get their ledgers from a lone validator.

use std::net::TcpListener;

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use serde_json::{Value, json};

use crate::harness::{Home, Node, eventually};
use crate::wallet::{Wallet, XRP, gift};

fn home(more: &str) -> Home {
    let seed = Seed::from_passphrase("validator");
    let key = KeyPair::root_from_seed(KeyType::Secp256k1, &seed).public().to_base58(TokenKind::NodePublic);
    Home::new(&format!(
        "protocol = http,ws,peer\n[network_id]\n777\n[validators]\n{key}\n\
         [node_db]\npath = db\nearliest_seq = 1\n{more}"
    ))
}

/// It dials only `nobody`, who never answers.
fn validator_home(nobody: &TcpListener) -> Home {
    let (seed, port) = (Seed::from_passphrase("validator").to_base58(), nobody.local_addr().unwrap().port());
    home(&format!("[network_quorum]\n0\n[validation_seed]\n{seed}\n[ips_fixed]\n127.0.0.9 {port}"))
}

fn follower_home(validator: &Node, history: &str) -> Home {
    home(&format!("[ips_fixed]\n127.0.0.1 {}\n[ledger_history]\n{history}\n", validator.public.0.port()))
}

/// Closes ledgers on a standalone node. With its manual clock, every node makes the same ones.
fn make_history(home: &Home, ledgers: u32) {
    let node = home.start(&["--start"]);
    for sequence in 1..=ledgers {
        assert_eq!(node.submit(&gift(sequence))["engine_result"], "tesSUCCESS");
        node.close();
    }
}

fn join(home: &Home, arguments: &[&str]) -> Node {
    home.edit("[manual_clock]\n1\n", "");
    home.join(arguments)
}

fn complete_ledgers(node: &Node) -> String {
    node.call("server_info", json!({}))["info"]["complete_ledgers"].as_str().unwrap().to_owned()
}

/// Waits until it has every ledger from the second to beyond `index`.
fn wait_for_all(node: &Node, index: u32) {
    eventually(|| {
        complete_ledgers(node).strip_prefix("2-")?.parse::<u32>().ok().filter(|&last| last > index)
    });
}

fn assert_same_history(one: &Node, other: &Node, last: u32) {
    let same = |method, params: Value, part| {
        let answer = one.call(method, params.clone());
        assert!(answer[part].is_array() || answer[part].is_object(), "{answer}");
        assert_eq!(answer[part], other.call(method, params)[part]);
    };
    for index in 2..=last {
        same("ledger", json!({ "ledger_index": index, "transactions": true, "expand": true }), "ledger");
        same("ledger_data", json!({ "ledger_index": index, "binary": true }), "state");
    }
    for account in [Wallet::genesis(), Wallet::named("alice")] {
        same("account_tx", json!({ "account": account.address(), "ledger_index_max": last }), "transactions");
    }
}

#[test]
fn a_node_with_an_empty_disk_gets_the_state_and_then_the_history() {
    let nobody = TcpListener::bind("127.0.0.9:0").unwrap();
    let first_home = validator_home(&nobody);
    make_history(&first_home, 5);
    let node = first_home.start(&[]);
    let payments = (6..600)
        .map(|sequence| Wallet::genesis().pay(&Wallet::named(&sequence.to_string()), 100 * XRP, sequence));
    node.admin.websocket().submit_all(&Vec::from_iter(payments));
    node.close();
    drop(node);

    let validator = join(&first_home, &["--load", "--valid"]);
    let second_home = follower_home(&validator, "full");
    let follower = join(&second_home, &[]);
    wait_for_all(&follower, 8);
    assert_same_history(&validator, &follower, 8);
    assert_eq!(follower.call("fetch_info", json!({ "clear": true }))["clear"], true);
}

#[test]
fn a_node_that_was_long_away_jumps_ahead_and_fills_the_gap_if_told_to() {
    let nobody = TcpListener::bind("127.0.0.9:0").unwrap();
    let first_home = validator_home(&nobody);
    make_history(&first_home, 120);
    let validator = join(&first_home, &["--load", "--valid"]);
    let second_home = follower_home(&validator, "none");
    make_history(&second_home, 3);

    let follower = join(&second_home, &[]);
    eventually(|| complete_ledgers(&follower).starts_with("2-5,12").then_some(()));
    assert_eq!(follower.call("ledger", json!({ "ledger_index": 50 }))["error"], "lgrNotFound");
    let fetched = eventually(|| {
        let answer = follower.call("ledger_request", json!({ "ledger_index": 50 }));
        answer["ledger"].is_object().then_some(answer)
    });
    assert_eq!(fetched["ledger"], validator.call("ledger_request", json!({ "ledger_index": 50 }))["ledger"]);
    drop(follower);

    second_home.edit("[ledger_history]\nnone", "[ledger_history]\nfull");
    let follower = join(&second_home, &[]);
    wait_for_all(&follower, 122);
    assert_same_history(&validator, &follower, 122);
}

#[test]
fn a_node_that_prunes_does_not_fetch_the_same_ledgers_again() {
    let nobody = TcpListener::bind("127.0.0.9:0").unwrap();
    let first_home = validator_home(&nobody);
    make_history(&first_home, 270);
    let validator = join(&first_home, &["--load", "--valid"]);
    let second_home = follower_home(&validator, "256");
    make_history(&second_home, 268);
    second_home.edit("earliest_seq", "online_delete = 256\nearliest_seq");

    let follower = join(&second_home, &["--debug"]);
    eventually(|| {
        let text = complete_ledgers(&follower);
        let (first, last) = text.split_once('-')?;
        let (first, last) = (first.parse::<u32>().ok()?, last.parse::<u32>().ok()?);
        (last > 272 && first == last - 256).then_some(())
    });
    let log = second_home.read("log");
    let fetched = log.split("backfilled a ledger index=").skip(1).map(|rest| rest.lines().next().unwrap());
    assert!(fetched.map(|index| index.parse::<u32>().unwrap()).all(|index| index > 270), "{log}");
    assert!(!log.contains("ERROR"), "{log}");
}

#[test]
fn a_node_in_memory_follows_a_network_and_leaves_no_file() {
    let nobody = TcpListener::bind("127.0.0.9:0").unwrap();
    let first_home = validator_home(&nobody);
    make_history(&first_home, 3);
    let validator = join(&first_home, &["--load", "--valid"]);
    let second_home = follower_home(&validator, "full");
    second_home.edit("earliest_seq", "type = Memory\nearliest_seq");
    wait_for_all(&join(&second_home, &[]), 5);
    assert_eq!(second_home.file_names(), ["log", "node.cfg"]);
}
