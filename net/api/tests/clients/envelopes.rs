//! What surrounds a method's answer.

use crate::server::*;

#[test]
fn an_error_repeats_the_request_without_its_secrets() {
    let server = Server::new();
    let params = json!({"id": 7, "secret": "s", "admin_password": "p", "account": "nobody"});
    let (status, answer) = post_json(server.public, &json!({"method": "account_info", "params": [params]}));
    let masked = json!({"command": "account_info", "id": 7, "secret": "<masked>", "admin_password": "<masked>", "account": "nobody"});
    assert_eq!((status, &answer["id"], &answer["result"]["error"]), (200, &json!(7), &json!("actMalformed")));
    assert_eq!(answer["result"]["request"], masked);

    let answer = Socket::open(server.public).ask(json!({"id": "a", "seed": "s"}));
    let request = json!({"id": "a", "seed": "<masked>"});
    assert_eq!(
        answer,
        json!({"error": "missingCommand", "id": "a", "request": request, "status": "error", "type": "response"})
    );
}

#[test]
fn a_malformed_post_gets_a_status_and_a_reason() {
    let server = Server::new();
    for (request, expected) in [
        (json!({}), (400, "Null method")),
        (json!({"method": 1}), (400, "method is not string")),
        (json!({"method": ""}), (400, "method is empty")),
        (json!({"method": "ping", "params": [{}, {}]}), (400, "params unparsable")),
        (json!({"method": "ping", "params": ["a"]}), (400, "params unparsable")),
        (json!({"method": "ping", "params": [{"api_version": 3}]}), (400, "invalid_API_version")),
        (json!({"method": "ping", "params": [{"ripplerpc": 2}]}), (400, "ripplerpc is not a string")),
        (json!({"method": "batch"}), (400, "Malformed batch request")),
        (json!({"method": "stop"}), (403, "Forbidden")),
    ] {
        assert_eq!(post_json(server.public, &request), (expected.0, expected.1.into()), "{request}");
    }
    let (status, reason) = post(server.public, "", "{\"method\":");
    assert!(status == 400 && reason.starts_with("Unable to parse request"));
    assert_eq!(post_json(server.public, &json!({"method": "ping", "params": []})).0, 200);
}

#[test]
fn ripplerpc_moves_the_error_and_then_sets_the_status() {
    let server = Server::new();
    let ask =
        |dialect| post_json(server.public, &json!({"method": "nothing", "params": [{"ripplerpc": dialect}]}));
    let (status, answer) = ask("2.0");
    assert_eq!(
        (status, &answer["error"]["code"], &answer["error"]["error"]),
        (200, &json!(32), &json!("unknownCmd"))
    );
    assert_eq!(ask("3.0").0, 405);
}

#[test]
fn a_batch_answers_each_request_in_its_place() {
    let server = Server::new();
    let requests = json!([{"method": "version", "api_version": 2, "id": 1}, 5, {"method": "stop", "secret": "s"}, {"method": "book_changes"}]);
    let (_, answers) = post_json(server.public, &json!({"method": "batch", "params": requests}));
    assert_eq!(
        answers[0],
        json!({"id": 1, "result": {"status": "success", "version": {"first": 1, "last": 2}}})
    );
    assert_eq!(
        answers[1],
        json!({"request": 5, "error": {"error": {"code": -32601, "message": "Method not found"}}})
    );
    assert_eq!(
        (&answers[2]["error"]["error"]["code"], &answers[2]["secret"]),
        (&json!(-32605), &json!("<masked>"))
    );
    assert_eq!(answers[3]["result"]["changes"], json!([]));
}

#[test]
fn a_websocket_outlives_what_it_cannot_read_or_may_not_do() {
    let server = Server::new();
    let mut socket = Socket::open(server.public);
    socket.0.send("{nonsense".into()).unwrap();
    assert_eq!(socket.next()["error"], "jsonInvalid");
    assert_eq!(socket.ask(json!({"command": "stop"}))["error"], "forbidden");
    assert_eq!(socket.ask(json!({"command": "ping", "method": "stop"}))["error"], "missingCommand");
    assert_eq!(socket.ask(json!({"command": "ping", "api_version": "2"}))["error"], "invalid_API_version");
    let answer = socket.ask(json!({"method": "ping", "id": [1], "api_version": 2}));
    assert_eq!(
        answer,
        json!({"api_version": 2, "id": [1], "result": {}, "status": "success", "type": "response"})
    );
}

#[test]
fn a_page_in_the_operators_browser_cannot_close_a_ledger() {
    let server = Server::new();
    let accept = r#"{"method":"ledger_accept"}"#;
    assert_eq!(post(server.admin, "Origin: https://page.example\r\n", accept).0, 403);
    assert_eq!(
        post(server.admin, "", accept),
        (200, r#"{"result":{"ledger_current_index":4,"status":"success"}}"#.into())
    );
}

#[test]
fn a_greedy_client_is_warned_and_then_told_to_slow_down() {
    let server = Server::new();
    let (mut socket, costly) = (Socket::open(server.public), json!({"command": "tx_history", "start": 0}));
    let answers = std::iter::repeat_with(|| socket.ask(costly.clone())).take(20_000);
    let served: Vec<_> = answers.take_while(|answer| answer["error"] != "slowDown").collect();
    assert!(served.len() < 20_000 && served.iter().any(|answer| answer["warning"] == "load"));
    assert!(socket.0.read().unwrap().is_close());
    assert_eq!(server.ask("ping", json!({}))["status"], "success");
}

#[test]
fn pipelined_submits_travel_together_and_a_read_behind_them_sees_them() {
    let server = Server::new();
    let submit = |sequence: u32| {
        let mut payment = pay("alice", 1000);
        payment["Sequence"] = sequence.into();
        json!({"command": "submit", "tx_blob": server.sign(GENESIS, payment)})
    };
    let forged = submit(9)["tx_blob"].as_str().unwrap().replace("2400000009", "2400000002");
    let mut socket = Socket::open(server.public);
    socket.send([
        submit(1),
        json!({"command": "submit", "tx_blob": forged}),
        json!({"command": "submit", "tx_blob": "zz"}),
        submit(2),
        json!({"command": "account_info", "account": address("alice")}),
    ]);
    assert_eq!(socket.next()["result"]["engine_result"], "tesSUCCESS");
    assert_eq!(socket.next()["error"], "invalidTransaction");
    assert_eq!(socket.next()["error"], "invalidParams");
    assert_eq!(socket.next()["result"]["account_sequence_next"], 3);
    assert_eq!(socket.next()["result"]["account_data"]["Balance"], "2000000000");
    assert_eq!(*server.node.batches.lock(), [2]);
}

#[test]
fn an_amendment_blocked_node_says_so_and_takes_no_transactions() {
    let server = Server::new();
    server.node.status.lock().unsupported_amendment_expected = Some(86_400);
    let warning = server.ask("server_info", json!({}))["info"]["warnings"][0].take();
    assert_eq!(warning["details"]["expected_date_UTC"], "2000-Jan-02 00:00:00.000000000 UTC");

    server.node.status.lock().amendment_blocked = true;
    assert_eq!(server.ask("server_state", json!({}))["state"]["warnings"][0]["id"], 1002);
    assert_eq!(server.ask("submit", json!({"tx_blob": "00"}))["error"], "amendmentBlocked");
}

#[test]
fn a_request_at_start_up_may_name_its_method_either_way() {
    let server = Server::new();
    for request in [json!({"command": "ping"}), json!({"method": "ping"})] {
        assert_eq!(millrace_runtime::block_on(server.api.run_as_admin(&request))["role"], "admin");
    }
}
