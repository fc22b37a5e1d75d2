//! Subscriptions.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use crate::server::*;

fn subscribed(server: &Server, mut params: Value) -> Socket {
    let mut socket = Socket::open(server.public);
    params["command"] = "subscribe".into();
    assert_eq!(socket.ask(params)["status"], "success");
    socket
}

#[test]
fn a_ledger_is_announced_and_then_its_transactions_until_the_client_leaves() {
    let server = Server::new();
    let mut socket =
        subscribed(&server, json!({"streams": ["ledger", "transactions_proposed"], "api_version": 2}));
    let id = server.ok(GENESIS, pay("alice", 1000));
    server.close();
    let [proposed, ledger, validated] = socket.news().try_into().unwrap();
    assert_eq!((&proposed["hash"], &proposed["status"]), (&id, &json!("proposed")));
    assert_eq!((&ledger["txn_count"], &ledger["validated_ledgers"]), (&json!(1), &json!("2-3")));
    assert_eq!((&validated["hash"], &validated["ctid"]), (&id, &json!("C000000300000000")));

    socket.ask(json!({"command": "unsubscribe", "streams": ["ledger"]}));
    server.close();
    assert_eq!(socket.news(), [] as [Value; 0]);
}

#[test]
fn a_follower_of_accounts_hears_once_of_what_touches_them() {
    let server = Server::new();
    let mut socket = subscribed(&server, json!({"accounts": [address("alice"), address("bob")]}));
    let mut ids = vec![server.ok(GENESIS, pay("alice", 1000))];
    server.ok(GENESIS, pay("carol", 1000));
    server.close();
    ids.push(server.ok("alice", pay("bob", 500)));
    server.close();
    let heard: Vec<_> = socket.news().iter().map(|message| message["transaction"]["hash"].clone()).collect();
    assert_eq!(heard, ids);
}

#[test]
fn an_accounts_history_runs_back_to_its_creation_and_on_into_the_future() {
    let server = Server::new();
    for _ in 0..2 {
        server.ok(GENESIS, pay("alice", 1000));
        server.ok(GENESIS, pay("alice", 1000));
        server.close();
    }
    let mut socket = subscribed(&server, json!({"account_history_tx_stream": {"account": address("alice")}}));
    let mut marks = || {
        let message = socket.next();
        let has = |name| message.get(name).is_some();
        (
            message["account_history_tx_index"].as_i64().unwrap(),
            has("account_history_boundary"),
            has("account_history_tx_first"),
        )
    };
    assert_eq!(
        [marks(), marks(), marks(), marks()],
        [(-1, false, false), (-2, true, false), (-3, false, false), (-4, true, true)]
    );
    server.ok(GENESIS, pay("alice", 1));
    server.close();
    assert_eq!(marks(), (0, true, false));
}

#[test]
fn an_administrator_has_events_posted_to_a_url() {
    let (server, receiver) = (Server::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/hook", receiver.local_addr().unwrap());
    let params = json!({"url": url, "url_username": "a", "url_password": "b", "streams": ["ledger"]});
    assert_eq!(
        post_json(server.public, &json!({"method": "subscribe", "params": [params]})).1["result"]["error"],
        "noPermission"
    );
    assert_eq!(server.ask("subscribe", json!({"url": "no url"}))["error"], "invalidParams");
    assert_eq!(server.ask("subscribe", params)["ledger_index"], 2);
    server.close();

    let mut request = BufReader::new(receiver.accept().unwrap().0);
    let head: Vec<_> =
        (&mut request).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    assert!(head[0].starts_with("POST /hook ") && head.contains(&"Authorization: Basic YTpi".to_owned()));
    request.get_mut().write_all(b"HTTP/1.0 200 OK\r\n\r\n").unwrap();
    let mut body = String::new();
    request.read_to_string(&mut body).unwrap();
    let event: Value = serde_json::from_str(&body).unwrap();
    assert_eq!(
        (&event["method"], &event["params"]["seq"], &event["params"]["ledger_index"]),
        (&json!("event"), &json!(1), &json!(3))
    );
}

#[test]
fn a_trade_reaches_the_followers_of_its_book_and_shows_in_the_ledgers_changes() {
    let server = Server::new();
    server.ok(GENESIS, pay("alice", 1000));
    let usd = |value| json!({"currency": "USD", "issuer": address(GENESIS), "value": value});
    let offer = |pays, gets| json!({"TransactionType": "OfferCreate", "TakerPays": pays, "TakerGets": gets});
    server.ok(GENESIS, offer(json!("20000000"), usd("10")));
    server.close();
    let book = json!({"taker_pays": {"currency": "XRP"}, "taker_gets": usd("0"), "both": true});
    let mut socket = subscribed(&server, json!({"books": [book], "streams": ["book_changes"]}));
    server.ok("alice", offer(usd("4"), json!("8000000")));
    server.close();

    let [changes, trade] = socket.news().try_into().unwrap();
    let candle = &changes["changes"][0];
    assert_eq!([&candle["volume_a"], &candle["volume_b"], &candle["close"]], ["8000000", "4", "2000000"]);
    assert_eq!(trade["transaction"]["Account"], address("alice"));
    assert!(trade["transaction"]["owner_funds"].is_string());
}

#[test]
fn many_snapshots_or_a_long_list_are_heavy_work() {
    let usd = json!({"currency": "USD", "issuer": address(GENESIS)});
    let book = json!({"taker_pays": {"currency": "XRP"}, "taker_gets": usd, "snapshot": true});
    for request in [
        json!({"command": "subscribe", "books": vec![book; 20]}),
        json!({"command": "unsubscribe", "streams": vec!["ledger"; 1001]}),
    ] {
        let server = Server::new();
        let mut socket = Socket::open(server.public);
        // Lighter requests would need 400 to earn a warning.
        assert!((0..200).any(|_| socket.ask(request.clone())["warning"] == "load"), "{}", request["command"]);
    }
}
