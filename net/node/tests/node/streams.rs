use std::net::TcpStream;

use serde_json::json;

use crate::harness::{Home, Port, Socket};
use crate::wallet::gift;

fn subscribe(port: Port) -> Socket<TcpStream> {
    let mut socket = port.websocket();
    socket.call(json!({ "command": "subscribe", "streams": ["ledger", "transactions"] }));
    socket
}

#[test]
fn a_healthy_subscriber_gets_a_ledger_of_ten_thousand_and_a_stalled_one_is_dropped() {
    const TRANSACTIONS: u32 = 10_000;
    let home = Home::new("send_queue_bytes = 1 MB");
    let node = home.start(&[]);
    let (mut healthy, mut stalled) = (subscribe(node.admin), subscribe(node.public));
    node.admin.websocket().submit_all(&(1..=TRANSACTIONS).map(gift).collect::<Vec<_>>());

    // It reads nothing until the whole ledger is queued, since it asks for the close itself.
    assert_eq!(healthy.call(json!({ "command": "ledger_accept" }))["result"]["ledger_current_index"], 4);
    assert_eq!(healthy.receive().unwrap()["txn_count"], TRANSACTIONS);
    for position in 0..TRANSACTIONS {
        assert_eq!(healthy.receive().unwrap()["meta"]["TransactionIndex"], position);
    }
    assert!(std::iter::from_fn(|| stalled.receive()).count() < TRANSACTIONS as usize);
    assert_eq!(node.public.call("ping", json!({}))["status"], "success");
}

#[test]
fn what_a_subscriber_hears_is_validated_survives_kill_9() {
    let home = Home::new("");
    let node = home.start(&[]);
    let mut subscriber = subscribe(node.public);
    node.submit(&gift(1));
    let mut closer = node.admin.websocket();
    closer.0.send(r#"{"command": "ledger_accept"}"#.into()).unwrap();
    let heard = subscriber.receive().unwrap();
    drop(node);
    assert_eq!(home.start(&[]).validated()["ledger_hash"], heard["ledger_hash"]);
}
