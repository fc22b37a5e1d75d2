use openssl::ssl::{SslConnector, SslMethod, SslVerifyMode};
use serde_json::{Value, json};

use crate::harness::{Home, Socket, post};

const PING: &str = r#"{"method": "ping"}"#;
const ACCEPT: &str = r#"{"method": "ledger_accept"}"#;

#[test]
fn one_port_speaks_plain_and_under_a_self_signed_certificate() {
    let home = Home::new("protocol = http,https,ws,wss");
    let node = home.start(&[]);
    let secure = || {
        let mut connector = SslConnector::builder(SslMethod::tls_client()).unwrap();
        connector.set_verify(SslVerifyMode::NONE);
        connector.build().connect("localhost", node.public.connect()).unwrap()
    };
    assert_eq!((node.public.post(&[], PING).0, post(secure(), &[], PING).0), (200, 200));
    assert_eq!(node.public.websocket().say(PING)["status"], "success");
    assert_eq!(Socket::over(secure(), &[]).unwrap().say(PING)["status"], "success");
}

#[test]
fn bad_deep_and_oversized_requests_are_refused_and_the_node_carries_on() {
    let home = Home::new("");
    let node = home.start(&[]);
    let deep = format!(r#"{{"method": "ping", "params": {}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    let mut socket = node.public.websocket();
    for request in ["{", "", "[]", &deep] {
        let (status, text) = node.public.post(&[], request);
        assert!(status == 400 && text.contains("Unable to parse request"), "{text}");
        assert_eq!(socket.say(request)["error"], "jsonInvalid");
    }
    let oversized = format!(r#"{{"method": "ping", "id": "{}"}}"#, "x".repeat(2_000_000));
    assert_eq!(node.public.post(&[], &oversized).0, 413);
    assert!(socket.say(&oversized)["error_message"].as_str().unwrap().contains("1000000 bytes"));
    assert_eq!(node.public.post(&[], PING).0, 200);
}

#[test]
fn only_a_listed_address_is_admin_and_never_through_a_header_or_a_web_page() {
    let home = Home::new("admin = 10.0.0.0/8");
    let node = home.start(&[]);
    assert_eq!(node.admin.post(&[], ACCEPT).0, 200);
    assert_eq!(node.public.post(&[], ACCEPT).0, 403);
    assert_eq!(node.public.post(&["X-Forwarded-For: 10.0.0.1", "Forwarded: for=10.0.0.1"], ACCEPT).0, 403);
    assert_eq!(node.public.websocket().say(ACCEPT)["error"], "forbidden");

    assert_eq!(node.admin.post(&["Origin: https://page.example"], ACCEPT).0, 403);
    let mut page = Socket::over(node.admin.connect(), &[("Origin", "https://page.example")]).unwrap();
    assert_eq!(page.say(ACCEPT)["error"], "forbidden");
    assert_eq!(node.validated()["ledger_index"], 3);
}

#[test]
fn an_admin_password_is_asked_for_inside_the_request() {
    let home = Home::new("admin = 127.0.0.0/8\nadmin_user = ann\nadmin_password = secret");
    let node = home.start(&[]);
    let role = |password| {
        node.public.call("ping", json!({ "admin_user": "ann", "admin_password": password }))["role"].take()
    };
    assert_eq!((role("secret"), role("guess")), (json!("admin"), Value::Null));
    assert_eq!(node.public.post(&[], ACCEPT).0, 403);
}

#[test]
fn a_port_with_a_password_asks_for_it_on_both_protocols() {
    const ANN_SECRET: &str = "Basic YW5uOnNlY3JldA==";
    let home = Home::new("user = ann\npassword = secret");
    let node = home.start(&[]);
    assert_eq!(node.public.post(&[], PING).0, 403);
    assert_eq!(node.public.post(&[&format!("Authorization: {ANN_SECRET}")], PING).0, 200);
    assert!(Socket::over(node.public.connect(), &[]).is_none());
    assert!(Socket::over(node.public.connect(), &[("Authorization", ANN_SECRET)]).is_some());
}

#[test]
fn a_greedy_client_behind_a_gateway_is_slowed_down_and_its_neighbours_are_not() {
    let home = Home::new("secure_gateway = 127.0.0.1");
    let node = home.start(&[]);
    let mut greedy = Socket::over(node.public.connect(), &[("X-Forwarded-For", "192.0.2.1")]).unwrap();
    let costly = json!({ "command": "submit", "tx_blob": "00" });
    let answers: Vec<_> = (0..50_000)
        .map(|_| greedy.call(costly.clone()))
        .take_while(|answer| answer["error"] != "slowDown")
        .collect();
    assert!(answers.len() < 50_000 && greedy.receive().is_none());

    let (status, body) = node.public.post(&["X-Forwarded-For: 192.0.2.1"], PING);
    assert!(status == 503 && body.contains("slowDown"), "{body}");
    let role = |headers| node.public.call_with(headers, "ping", json!({}))["role"].take();
    assert_eq!(role(&["X-Forwarded-For: 192.0.2.2"]), "proxied");
    assert_eq!(role(&["X-Forwarded-For: 192.0.2.1", "X-User: ann"]), "identified");
}

#[test]
fn a_full_port_refuses_and_leaves_the_others_alone() {
    let home = Home::new("limit = 2");
    let node = home.start(&[]);
    let _seated = [node.public.websocket(), node.public.websocket()];
    assert_eq!((node.public.post(&[], PING).0, node.admin.post(&[], PING).0), (503, 200));
}
