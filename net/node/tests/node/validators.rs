//! A network of two validators.

use std::net::SocketAddr;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Home, Node, complaint, eventually, within};
use crate::network::{Nobody, PUBLIC_PEER_PORT, keys, name, validation_seed};
use crate::wallet::gift;

/// A crash can leave each validator on its own branch. Such a tie lasts for eight ledgers of 15 s or more.
const RECOVERY: Duration = Duration::from_secs(600);
const NAMES: [&str; 2] = ["first", "second"];

fn key(validator: &str) -> String {
    name(&keys(validator))
}

fn home(validator: &str, peer: SocketAddr) -> Home {
    let (seed, keys) = (validation_seed(validator), NAMES.map(key).join("\n"));
    Home::dialling(peer, &format!("{PUBLIC_PEER_PORT}\n{seed}\n[validators]\n{keys}"))
}

/// Standalone and with a manual clock, every node makes the same first ledgers.
fn join_after_genesis(home: &Home) -> Node {
    drop(home.start(&["--start"]));
    home.join(&["--valid"])
}

fn info(node: &Node) -> Value {
    node.call("server_info", json!({}))["info"].take()
}

#[test]
fn a_node_with_no_peers_vouches_for_nothing_and_stores_nothing() {
    let nobody = Nobody::at("127.0.0.1");
    let home = home("first", nobody.address());
    let node = home.join(&["--net"]);
    let info = info(&node);
    assert_eq!(
        [&info["server_state"], &info["complete_ledgers"], &info["network_ledger"]],
        ["disconnected", "empty", "waiting"]
    );
    assert_eq!([&info["closed_ledger"]["seq"], &info["validation_quorum"]], [2, 2]);
    assert_eq!(node.call("ledger", json!({ "ledger_index": "validated" }))["error"], "noNetwork");
    assert_eq!(node.call("submit", json!({ "tx_blob": gift(1), "api_version": 2 }))["error"], "notSynced");
    drop(node);
    assert!(complaint(&mut home.command(&["--load"])).contains("holds none"));
}

#[test]
fn two_validators_agree_on_a_payment_and_go_on_after_a_crash() {
    let nobody = Nobody::at("127.0.0.1");
    let first_home = home("first", nobody.address());
    let first = join_after_genesis(&first_home);
    let second_home = home("second", first.public.0);
    let second = join_after_genesis(&second_home);
    let settles = |from: &Node, to: &Node, sequence| {
        let id = eventually(|| from.submit(&gift(sequence))["tx_json"]["hash"].as_str().map(str::to_owned));
        within(RECOVERY, || (to.call("tx", json!({ "transaction": id }))["validated"] == true).then_some(()));
    };
    settles(&first, &second, 1);
    assert_eq!(first.call("ledger_accept", json!({}))["error"], "notStandAlone");

    let mut socket = first.admin.websocket();
    socket.call(json!({ "command": "subscribe", "streams": ["validations", "consensus"] }));
    let mut hears = |field: &str, value: &str| while socket.receive().unwrap()[field] != value {};
    hears("consensus", "establish");
    NAMES.into_iter().for_each(|name| hears("validation_public_key", &key(name)));
    eventually(|| {
        let round = first.call("consensus_info", json!({}))["info"].take();
        (round["proposing"] == true && round["peer_positions"].as_object()?.len() == 1).then_some(())
    });

    drop(second);
    let second = second_home.join(&["--load"]);
    settles(&second, &first, 2);
    assert_eq!(info(&second)["server_state"], "proposing");
    assert!(!first_home.read("log").contains("signed twice"));
}
