//! Clients that ask for much, and do not read it.

use std::io::{Read, Write};
use std::time::Duration;

use crate::server::*;

/// Each item is refused at many times its length. 65,536 of them would take all the room of an address.
fn batch_of(item: &str, count: usize) -> String {
    format!(r#"{{"method":"batch","params":[{}]}}"#, vec![item; count].join(","))
}

#[test]
fn a_batch_that_there_is_no_room_for_is_refused_whole() {
    let server = Server::new();
    let (status, answer) = post(server.public, "", &batch_of("0", 70_000));
    assert!(status == 503 && answer.contains("slowDown"), "{answer}");
    assert_eq!(post(server.public, "", &batch_of("0", 2000)).0, 200);
}

#[test]
fn large_answers_wait_while_a_slow_reader_has_the_room_and_small_ones_do_not() {
    let server = Server::new();
    let usd = json!({"currency": "USD", "issuer": address(GENESIS), "value": "1"});
    for _ in 0..20 {
        server.ok(GENESIS, json!({"TransactionType": "OfferCreate", "TakerPays": "5", "TakerGets": usd}));
    }
    server.close();
    let book = json!({"taker_pays": {"currency": "XRP"}, "taker_gets": usd, "snapshot": true});
    let large = json!({"command": "subscribe", "books": vec![book; 120]});
    let mut guest = Socket::open(server.public);
    assert!(guest.ask(large.clone()).to_string().len() > 1 << 20);
    // Its room is free by the time that this is answered.
    assert_eq!(guest.ask(json!({"command": "ping"}))["status"], "success");

    let (mut slow, batch, mut status) = (connect(server.public), batch_of("[1e15,1e15]", 65_000), [0; 12]);
    slow.write_all(format!("POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n{batch}", batch.len()).as_bytes())
        .unwrap();
    slow.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
    assert_eq!(guest.ask(large.clone())["error"], "tooBusy");
    // An error would repeat this request.
    let refusal = guest.ask(json!({"command": "none", "id": 7, "more": "x".repeat(500_000)}));
    assert_eq!((&refusal["error"], &refusal["request"]), (&json!("tooBusy"), &json!({"id": 7})));
    let long = json!({"method": "none", "params": [{"id": "x".repeat(500_000)}]});
    assert_eq!(post(server.public, "", &long.to_string()).0, 503);
    assert_eq!(server.ask_as_guest("ledger_data", json!({}))["status"], "success");
    assert_eq!(Socket::open(server.admin).ask(large.clone())["status"], "success");

    drop(slow);
    assert!((0..100).any(|_| {
        std::thread::sleep(Duration::from_millis(20));
        guest.ask(large.clone())["status"] == "success"
    }));
}
