//! Nodes that get their ledgers from a lone validator.

use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::harness::{Home, Node, eventually};
use crate::network::{Nobody, PUBLIC_PEER_PORT, keys, name, validation_seed};
use crate::wallet::{Wallet, XRP, gift};

fn home(peer: SocketAddr, more: &str) -> Home {
    let key = name(&keys("validator"));
    let store = "[node_db]\npath = db\nearliest_seq = 1";
    Home::dialling(peer, &format!("{PUBLIC_PEER_PORT}\n[validators]\n{key}\n{store}\n{more}"))
}

fn validator_home(nobody: &Nobody) -> Home {
    home(nobody.address(), &format!("[network_quorum]\n0\n{}", validation_seed("validator")))
}

fn follower_home(validator: &Node, history: &str) -> Home {
    home(validator.public.0, &format!("[ledger_history]\n{history}"))
}

/// Closes ledgers on a standalone node. With its manual clock, every node makes the same ones.
fn make_history(home: &Home, ledgers: u32) {
    let node = home.start(&["--start"]);
    for sequence in 1..=ledgers {
        assert_eq!(node.submit(&gift(sequence))["engine_result"], "tesSUCCESS");
        node.close();
    }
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
    let nobody = Nobody::at("127.0.0.9");
    let first_home = validator_home(&nobody);
    make_history(&first_home, 5);
    let node = first_home.start(&[]);
    let payments = (6..600)
        .map(|sequence| Wallet::genesis().pay(&Wallet::named(&sequence.to_string()), 100 * XRP, sequence));
    node.admin.websocket().submit_all(&Vec::from_iter(payments));
    node.close();
    drop(node);

    let validator = first_home.join(&["--load", "--valid"]);
    let second_home = follower_home(&validator, "full");
    let follower = second_home.join(&[]);
    wait_for_all(&follower, 8);
    assert_same_history(&validator, &follower, 8);
    assert_eq!(follower.call("fetch_info", json!({ "clear": true }))["clear"], true);
}

#[test]
fn a_node_that_was_long_away_jumps_ahead_and_fills_the_gap_if_told_to() {
    let nobody = Nobody::at("127.0.0.9");
    let first_home = validator_home(&nobody);
    make_history(&first_home, 120);
    let validator = first_home.join(&["--load", "--valid"]);
    let second_home = follower_home(&validator, "none");
    make_history(&second_home, 3);

    let follower = second_home.join(&[]);
    eventually(|| complete_ledgers(&follower).starts_with("2-5,12").then_some(()));
    assert_eq!(follower.call("ledger", json!({ "ledger_index": 50 }))["error"], "lgrNotFound");
    let fetched = eventually(|| {
        let answer = follower.call("ledger_request", json!({ "ledger_index": 50 }));
        answer["ledger"].is_object().then_some(answer)
    });
    assert_eq!(fetched["ledger"], validator.call("ledger_request", json!({ "ledger_index": 50 }))["ledger"]);
    drop(follower);

    second_home.edit("[ledger_history]\nnone", "[ledger_history]\nfull");
    let follower = second_home.join(&[]);
    wait_for_all(&follower, 122);
    assert_same_history(&validator, &follower, 122);
}

#[test]
fn a_node_that_prunes_does_not_fetch_the_same_ledgers_again() {
    let nobody = Nobody::at("127.0.0.9");
    let first_home = validator_home(&nobody);
    make_history(&first_home, 270);
    let validator = first_home.join(&["--load", "--valid"]);
    let second_home = follower_home(&validator, "256");
    make_history(&second_home, 268);
    second_home.edit("earliest_seq", "online_delete = 256\nearliest_seq");

    let follower = second_home.join(&["--debug"]);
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
    let nobody = Nobody::at("127.0.0.9");
    let first_home = validator_home(&nobody);
    make_history(&first_home, 3);
    let validator = first_home.join(&["--load", "--valid"]);
    let second_home = follower_home(&validator, "full");
    second_home.edit("earliest_seq", "type = Memory\nearliest_seq");
    wait_for_all(&second_home.join(&[]), 5);
    assert_eq!(second_home.file_names(), ["log", "node.cfg"]);
}
