use crate::server::*;

fn usd(value: &str) -> Value {
    json!({"currency": "USD", "issuer": address("bank"), "value": value})
}

fn sell_dollars(server: &Server, price_xrp: u64) {
    let drops = (price_xrp * 100_000_000).to_string();
    server.ok("bank", json!({"TransactionType": "OfferCreate", "TakerGets": usd("100"), "TakerPays": drops}));
}

/// Alice has XRP, and Bob takes the bank's dollars.
fn market() -> (Server, Value) {
    let server = Server::new();
    ["alice", "bob", "bank"].iter().for_each(|name| _ = server.ok(GENESIS, pay(name, 1_000)));
    server.close();
    server.ok("bank", json!({"TransactionType": "AccountSet", "SetFlag": 8}));
    server.close();
    server.ok("bob", json!({"TransactionType": "TrustSet", "LimitAmount": usd("500")}));
    server.close();
    let (alice, bob) = (address("alice"), address("bob"));
    (server, json!({"source_account": alice, "destination_account": bob, "destination_amount": usd("10")}))
}

fn with(request: &Value, members: Value) -> Value {
    let mut request = request.clone();
    request.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
    request
}

fn cost(answer: &Value) -> &Value {
    &answer["alternatives"][0]["source_amount"]
}

#[test]
fn a_search_sees_a_book_from_the_moment_it_opens() {
    let (server, request) = market();
    let find = |ledger: &str| server.ask("ripple_path_find", with(&request, json!({"ledger_index": ledger})));
    assert_eq!(find("current")["alternatives"], json!([]));
    sell_dollars(&server, 2);
    assert_eq!((cost(&find("current")), cost(&find("validated"))), (&json!("20000000"), &Value::Null));
    server.close();
    let answer = find("validated");
    let book = json!({"currency": "USD", "issuer": address("bank"), "type": 48});
    assert_eq!(answer["alternatives"][0]["paths_computed"], json!([[book]]));
    assert_eq!(answer["destination_currencies"], json!(["USD", "XRP"]));
}

#[test]
fn a_book_that_opened_in_a_ledger_that_was_never_published_is_still_found() {
    let (server, request) = market();
    assert_eq!(server.ask("ripple_path_find", request.clone())["alternatives"], json!([]));
    sell_dollars(&server, 2);
    // In this node, `ledger_accept` closes without publishing.
    server.ask("ledger_accept", json!({}));
    server.close();
    assert_eq!(cost(&server.ask("ripple_path_find", request)), "20000000");
}

#[test]
fn send_max_asks_how_much_can_be_delivered() {
    let (server, request) = market();
    sell_dollars(&server, 2);
    let members = json!({"destination_amount": usd("-1"), "send_max": "50000000"});
    let answer = server.ask("ripple_path_find", with(&request, members));
    assert_eq!(answer["alternatives"][0]["destination_amount"], usd("25"));
}

#[test]
fn a_request_that_cannot_be_searched_says_why() {
    let (server, request) = market();
    for (members, error) in [
        (json!({"source_account": "alice"}), "srcActMalformed"),
        (json!({"source_account": address("nobody")}), "srcActNotFound"),
        (json!({"destination_account": address("nobody")}), "actNotFound"),
        (json!({"destination_account": address("nobody"), "destination_amount": "1"}), "dstAmtMalformed"),
        (json!({"destination_amount": usd("-2")}), "dstAmtMalformed"),
        (json!({"send_max": "1"}), "dstAmtMalformed"),
        (json!({"destination_amount": usd("-1"), "send_max": "0"}), "sendMaxMalformed"),
        (json!({"source_currencies": []}), "srcCurMalformed"),
        (json!({"source_currencies": [7]}), "srcCurMalformed"),
        (json!({"source_currencies": [{"currency": "USD", "issuer": 7}]}), "srcIsrMalformed"),
        (json!({"domain": "home"}), "domainMalformed"),
    ] {
        assert_eq!(
            server.ask("ripple_path_find", with(&request, members.clone()))["error"],
            error,
            "{members}"
        );
    }
    assert_eq!(server.ask("path_find", with(&request, json!({"subcommand": "create"})))["error"], "noEvents");
}

#[test]
fn an_open_search_follows_the_market_until_it_is_closed() {
    let (server, request) = market();
    sell_dollars(&server, 3);
    server.close();
    let mut socket = Socket::open(server.public);
    let command = |subcommand: &str| json!({"command": "path_find", "subcommand": subcommand, "id": 5});
    let first = socket.ask(with(&request, command("create")))["result"].take();
    assert_eq!((cost(&first), &first["full_reply"]), (&json!("30000000"), &json!(false)));
    let full = socket.next();
    assert_eq!(
        (&full["type"], &full["id"], &full["full_reply"]),
        (&json!("path_find"), &json!(5), &json!(true))
    );

    sell_dollars(&server, 1);
    server.close();
    assert_eq!(cost(&socket.next()), "10000000");
    assert_eq!(cost(&socket.ask(command("status"))["result"]), "10000000");
    assert_eq!(socket.ask(command("close"))["result"]["closed"], true);
    server.close();
    assert_eq!(socket.ask(command("status"))["error"], "noPathRequest");
}

#[test]
fn one_client_may_keep_only_so_many_searches_open() {
    let (server, request) = market();
    let create = with(&request, json!({"command": "path_find", "subcommand": "create"}));
    let mut sockets: Vec<_> = (0..33).map(|_| Socket::open(server.public)).collect();
    let errors: Vec<_> =
        sockets.iter_mut().map(|socket| socket.ask(create.clone())["error"].take()).collect();
    assert_eq!((errors.iter().filter(|error| error.is_null()).count(), &errors[32]), (32, &json!("tooBusy")));
}

#[test]
fn the_destinations_currencies_come_in_xrplds_order() {
    let (server, request) = market();
    // BTC shares a bucket with XRP, so it follows USD whichever line is found first.
    let limit = with(&usd("5"), json!({"currency": "BTC"}));
    server.ok("bob", json!({"TransactionType": "TrustSet", "LimitAmount": limit}));
    let currencies = || server.ask("ripple_path_find", request.clone())["destination_currencies"].take();
    assert_eq!(currencies(), json!(["USD", "BTC", "XRP"]));

    for code in 100..130 {
        let limit = with(&usd("5"), json!({"currency": code.to_string()}));
        server.ok("bob", json!({"TransactionType": "TrustSet", "LimitAmount": limit}));
    }
    assert_eq!(currencies().as_array().unwrap().len(), 33);
}

#[test]
fn a_search_that_would_have_to_keep_a_huge_id_is_refused() {
    let (server, request) = market();
    let mut socket = Socket::open(server.public);
    let create = json!({"command": "path_find", "subcommand": "create", "id": vec![json!({"a": 0}); 1000]});
    assert_eq!(socket.ask(with(&request, create))["error"], "invalidParams");
    assert_eq!(socket.ask(json!({"command": "path_find", "subcommand": "status"}))["error"], "noPathRequest");
}
