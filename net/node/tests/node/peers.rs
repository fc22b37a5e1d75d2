//! Nodes on a private network.

use std::io::{Read, Write};

use openssl::ssl::{Ssl, SslContext, SslMethod};
use serde_json::{Value, json};

use crate::harness::{Home, Node, eventually};
use crate::network::{Nobody, PUBLIC_PEER_PORT};

const FRIEND: &str = "n94a1u4jAz288pZLtw6yFWVbi89YamiC6JBXPVUj5zmExe5fTVg9";

fn page(node: &Node, path: &str) -> (u16, Value) {
    let context = SslContext::builder(SslMethod::tls_client()).unwrap().build();
    let (mut tls, mut answer) =
        (Ssl::new(&context).unwrap().connect(node.public.connect()).unwrap(), String::new());
    write!(tls, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    tls.read_to_string(&mut answer).unwrap();
    let body = answer.split_once("\r\n\r\n").unwrap().1;
    (answer[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or_default())
}

#[test]
fn an_operator_connects_two_nodes_and_a_crawler_sees_them() {
    let nobody = Nobody::at("127.0.0.1");
    let homes = ["", "[peer_private]\n1"]
        .map(|more| Home::dialling(nobody.address(), &format!("{PUBLIC_PEER_PORT}\n{more}")));
    let [hub, leaf] = homes.each_ref().map(|home| home.join(&["--start"]));
    assert_eq!(leaf.call("connect", json!({ "ip": "localhost" }))["error"], "invalidParams");
    leaf.call("connect", json!({ "ip": "127.0.0.1", "port": hub.public.0.port() }));
    let peer = eventually(|| hub.call("peers", json!({}))["peers"].get(0).cloned());
    assert_eq!(peer["public_key"], leaf.call("server_info", json!({}))["info"]["pubkey_node"]);
    assert_eq!((&peer["inbound"], &peer["network_id"]), (&json!(true), &json!("777")));
    assert_eq!(hub.public.call("server_info", json!({}))["info"]["peers"], 1);

    let (status, crawl) = page(&hub, "/crawl");
    let active = &crawl["overlay"]["active"][0];
    assert_eq!((status, &active["type"], &active["ip"]), (200, &json!("in"), &Value::Null));
    assert_eq!((&crawl["server"]["peers"], &crawl["server"]["pubkey_validator"]), (&json!(1), &Value::Null));
    assert_eq!([page(&hub, "/vl/ED00").0, page(&hub, "/vl/9/ED00").0], [404, 400]);
}

#[test]
fn a_reservation_outlasts_a_crash() {
    let home = Home::new("");
    let add = |node: &Node, key| {
        node.call("peer_reservations_add", json!({ "public_key": key, "description": "Bob" }))
    };
    let node = home.start(&[]);
    assert_eq!(add(&node, "nope")["error"], "publicMalformed");
    assert_eq!(add(&node, FRIEND)["status"], "success");
    assert_eq!(node.call("connect", json!({ "ip": "127.0.0.1" }))["error"], "notSynced");
    drop(node);
    let (node, reservation) = (home.start(&[]), json!({ "node": FRIEND, "description": "Bob" }));
    assert_eq!(node.call("peer_reservations_list", json!({}))["reservations"], json!([reservation]));
    assert_eq!(node.call("peer_reservations_del", json!({ "public_key": FRIEND }))["previous"], reservation);
}
