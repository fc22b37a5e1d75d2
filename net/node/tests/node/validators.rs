//! A network of two validators.

use std::net::TcpListener;
use std::time::Duration;

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use serde_json::{Value, json};

use crate::harness::{Home, Node, complaint, eventually, within};
use crate::wallet::gift;

const MANUAL_CLOCK: &str = "[manual_clock]\n1\n";
/// A crash can leave each validator on its own branch. Such a tie lasts for eight ledgers of 15 s or more.
const RECOVERY: Duration = Duration::from_secs(600);
const NAMES: [&str; 2] = ["first", "second"];

fn key(name: &str) -> String {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name))
        .public()
        .to_base58(TokenKind::NodePublic)
}

fn home(name: &str, peer_port: u16) -> Home {
    let (seed, keys) = (Seed::from_passphrase(name).to_base58(), NAMES.map(key).join("\n"));
    Home::new(&format!(
        "protocol = http,ws,peer\n[network_id]\n777\n[ips_fixed]\n127.0.0.1 {peer_port}\n\
         [validation_seed]\n{seed}\n[validators]\n{keys}\n"
    ))
}

/// Standalone and with a manual clock, every node makes the same first ledgers.
fn join_after_genesis(home: &Home) -> Node {
    drop(home.start(&["--start"]));
    home.edit(MANUAL_CLOCK, "");
    home.join(&["--valid"])
}

/// A port on which no peer ever answers.
fn deaf_port() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

fn info(node: &Node) -> Value {
    node.call("server_info", json!({}))["info"].take()
}

#[test]
fn a_node_with_no_peers_vouches_for_nothing_and_stores_nothing() {
    let (_listener, port) = deaf_port();
    let home = home("first", port);
    home.edit(MANUAL_CLOCK, "");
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
    let (_listener, port) = deaf_port();
    let first_home = home("first", port);
    let first = join_after_genesis(&first_home);
    let second_home = home("second", first.public.0.port());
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
