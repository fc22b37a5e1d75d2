use std::fs;
use std::net::{SocketAddr, TcpListener};

use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_protocol::KeyPair;
use millrace_simd::hex;
use millrace_trust::Manifest;
use serde_json::{Value, json};

use crate::harness::{Home, Node, eventually};
use crate::network::{Nobody, keys, name};

fn hex_key(name: &str) -> String {
    hex::to_string(keys(name).public().as_bytes())
}

fn signer(name: &str, sequence: u32) -> KeyPair {
    keys(&format!("{name} {sequence}"))
}

fn manifest(name: &str, sequence: u32) -> String {
    BASE64_STANDARD
        .encode(Manifest::issue(&keys(name), &signer(name, sequence), sequence, None).unwrap().to_bytes())
}

fn token(name: &str, sequence: u32) -> String {
    let secret = hex::to_string(signer(name, sequence).secret().as_bytes());
    let token = json!({ "manifest": manifest(name, sequence), "validation_secret_key": secret });
    format!("[validator_token]\n{}", BASE64_STANDARD.encode(token.to_string()))
}

/// A node of a private network, which follows one publisher and dials only `peer`.
fn member(peer: SocketAddr, sections: &str) -> Home {
    let publisher = hex_key("publisher");
    let home = Home::dialling(
        peer,
        &format!("[peer]\nport = 0\nprotocol = peer\n[validator_list_keys]\n{publisher}\n{sections}"),
    );
    home.edit("[server]\n", "[server]\npeer\n");
    home
}

/// A member whose site, a file, lists Ann and Bob.
fn hub() -> (Home, Nobody) {
    let nobody = Nobody::at("127.0.0.1");
    let home = member(nobody.address(), "[validator_list_sites]\nSITE");
    publish(&home, 7, ["ann", "bob"]);
    home.edit("SITE", &format!("file://{}", home.0.path().join("list.json").display()));
    (home, nobody)
}

fn publish(home: &Home, sequence: u32, names: [&str; 2]) {
    let entry = |name| json!({ "validation_public_key": hex_key(name), "manifest": manifest(name, 1) });
    let entries = names.map(entry);
    let blob = json!({ "sequence": sequence, "expiration": i32::MAX, "validators": entries }).to_string();
    let document = json!({
        "version": 1,
        "manifest": manifest("publisher", 1),
        "blob": BASE64_STANDARD.encode(&blob),
        "signature": hex::to_string(&signer("publisher", 1).sign(blob.as_bytes())),
        "refresh_interval": 90,
    });
    fs::write(home.0.path().join("list.json"), document.to_string()).unwrap();
}

/// The answer to `validators`, once a list is in force.
fn listed(node: &Node) -> Value {
    let has_list = |answer: &Value| answer["publisher_lists"][0]["available"] == true;
    eventually(|| Some(node.call("validators", json!({}))).filter(has_list))
}

fn refreshed_site(node: &Node) -> Value {
    let site = || node.call("validator_list_sites", json!({}))["validator_sites"][0].take();
    eventually(|| Some(site()).filter(|site| site["last_refresh_status"].is_string()))
}

#[test]
fn a_list_comes_from_a_site_then_from_a_peer_and_from_disk_when_the_site_is_gone() {
    let (home, _nobody) = hub();
    let node = home.join(&[]);
    let site = refreshed_site(&node);
    assert_eq!(
        (&site["last_refresh_status"], &site["refresh_interval_min"]),
        (&json!("accepted"), &json!(90))
    );
    let first = listed(&node);
    assert_eq!(first["signing_keys"][name(&keys("ann"))], name(&signer("ann", 1)));
    assert_eq!(first["validator_list"]["expiration"], "2068-Jan-19 03:14:07.000000000 UTC");
    eventually(|| (node.call("server_info", json!({}))["info"]["validation_quorum"] == 2).then_some(()));

    let follower = member(home.address("peer").unwrap(), "");
    assert_eq!(listed(&follower.join(&[]))["trusted_validator_keys"], first["trusted_validator_keys"]);

    drop(node);
    fs::remove_file(home.0.path().join("list.json")).unwrap();
    let node = home.join(&[]);
    assert_eq!(listed(&node)["publisher_lists"][0]["uri"], "disk cache");
    assert_eq!(refreshed_site(&node)["last_refresh_status"], "invalid");
}

#[test]
fn a_site_that_hangs_holds_up_neither_another_site_nor_a_stop() {
    let ((home, _nobody), silent) = (hub(), TcpListener::bind("127.0.0.1:0").unwrap());
    let sites = "[validator_list_sites]\n";
    home.edit(sites, &format!("{sites}http://{}/\n", silent.local_addr().unwrap()));
    let mut node = home.join(&[]);
    let _download = silent.accept().unwrap();
    listed(&node);
    let sites = node.call("validator_list_sites", json!({}))["validator_sites"].take();
    assert!(sites[0]["last_refresh_status"].is_null(), "{sites}");
    node.call("stop", json!({}));
    assert!(node.exit_status().success());
    assert!(!home.read("log").contains("it took more than"));
}

#[test]
fn a_restart_does_not_let_an_older_list_back_in() {
    let (home, _nobody) = hub();
    let before = listed(&home.join(&[]));
    publish(&home, 6, ["ann", "eve"]);
    assert_eq!(listed(&home.join(&[]))["trusted_validator_keys"], before["trusted_validator_keys"]);
}

#[test]
fn a_rotation_and_a_revocation_spread_and_survive_a_restart() {
    let (home, _nobody) = hub();
    let node = home.join(&[]);
    listed(&node);
    let mut subscriber = node.public.websocket();
    subscriber.call(json!({ "command": "subscribe", "streams": ["manifests"] }));

    let revocation = BASE64_STANDARD.encode(Manifest::revoke(&keys("bob")).to_bytes());
    let sections = format!("{}\n[validator_key_revocation]\n{revocation}", token("ann", 2));
    let ann = member(home.address("peer").unwrap(), &sections);
    let running = ann.join(&[]);
    let mut heard = [(); 2].map(|()| subscriber.receive().unwrap()["seq"].as_u64().unwrap());
    heard.sort_unstable();
    assert_eq!(heard, [2, u32::MAX.into()]);

    drop((running, node));
    let after = listed(&home.join(&[]));
    assert_eq!(after["trusted_validator_keys"], json!([name(&keys("ann"))]));
    assert_eq!(after["signing_keys"], json!({ name(&keys("ann")): name(&signer("ann", 2)) }));
}

#[test]
fn a_stranger_s_manifest_is_known_but_not_sent_to_the_next_peer() {
    let (home, _nobody) = hub();
    let node = home.join(&[]);
    let sequence = |node: &Node, who| {
        node.call("manifest", json!({ "public_key": name(&keys(who)) }))["details"]["seq"].as_u64()
    };
    let hub = home.address("peer").unwrap();
    for (who, token_sequence) in [("stranger", 1), ("ann", 2)] {
        let visitor = member(hub, &token(who, token_sequence));
        let _running = visitor.join(&[]);
        eventually(|| sequence(&node, who).filter(|known| *known == u64::from(token_sequence)));
    }
    let newcomer = member(hub, "");
    let newcomer = newcomer.join(&[]);
    eventually(|| sequence(&newcomer, "ann").filter(|known| *known == 2));
    assert_eq!(sequence(&newcomer, "stranger"), None);
}

#[test]
fn a_node_with_nobody_to_trust_says_so_and_refuses_to_guess() {
    let nobody = Nobody::at("127.0.0.1");
    let home = member(nobody.address(), "");
    let node = home.join(&[]);
    let info = node.call("server_info", json!({}))["info"].take();
    assert_eq!(
        (&info["warnings"][0]["id"], &info["validator_list"]["status"]),
        (&json!(1003), &json!("unknown"))
    );
    assert_eq!(info["validation_quorum"], u32::MAX);
    assert_eq!(node.call("fee", json!({}))["error"], "unlBlocked");
}
