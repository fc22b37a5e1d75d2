use millrace_config::Config;
use millrace_engine::LoadFactor;

use crate::server::*;

fn noop() -> Value {
    json!({"TransactionType": "AccountSet", "Account": address(GENESIS)})
}

/// Its open ledger is over full, and two of the genesis account's transactions wait.
fn busy_server() -> Server {
    let server = Server::new();
    *server.node.queue.lock() = fee_queue(2);
    let send = |sequence: u32| {
        let mut payment = pay("alice", 100);
        payment["Sequence"] = sequence.into();
        server.ask("submit", json!({"tx_blob": server.sign(GENESIS, payment)}))["engine_result"].take()
    };
    assert_eq!(
        [1, 2, 3, 4, 5].map(send),
        ["tesSUCCESS", "tesSUCCESS", "tesSUCCESS", "terQUEUED", "terQUEUED"]
    );
    server
}

#[test]
fn a_busy_server_names_its_price_and_shows_what_waits() {
    let server = busy_server();
    let fee = server.ask("fee", json!({}));
    assert_eq!([&fee["drops"]["open_ledger_fee"], &fee["current_queue_size"]], ["11250", "2"]);
    assert_eq!(server.ask("server_info", json!({}))["info"]["load_factor"], 1125.0);

    let line = &server.ask("account_info", json!({"account": address(GENESIS), "queue": true}))["queue_data"];
    assert_eq!([&line["txn_count"], &line["lowest_sequence"], &line["highest_sequence"]], [2, 4, 5]);
    assert_eq!(line["max_spend_drops_total"], "200000020");

    let first = |version: u32, expand: bool| {
        let params =
            json!({"ledger_index": "current", "queue": true, "expand": expand, "api_version": version});
        server.ask("ledger", params)["queue_data"][0].take()
    };
    assert_eq!(first(1, false)["tx"], first(2, false)["hash"]);
    assert_eq!(first(1, true)["tx"]["Sequence"], first(2, true)["tx_json"]["Sequence"]);
    assert_eq!(first(1, false)["retries_remaining"], 10);
}

#[test]
fn signing_pays_the_going_price_only_within_the_limit_given() {
    let server = busy_server();
    let sign = |limit: Value| {
        server.ask("sign", json!({"secret": GENESIS, "tx_json": noop(), "fee_mult_max": limit}))
    };
    assert_eq!(
        [json!(1124), json!(1.5), json!(-1)].map(|limit| sign(limit)["error"].take()),
        ["highFee", "highFee", "invalidParams"]
    );
    let signed = &sign(json!(1125))["tx_json"];
    assert_eq!((&signed["Fee"], &signed["Sequence"]), (&json!("11250"), &json!(6)));

    let mut cheap = noop();
    cheap["Fee"] = "10".into();
    assert_eq!(server.ask("simulate", json!({"tx_json": cheap}))["engine_result"], "telCAN_NOT_QUEUE");
}

#[test]
fn a_loaded_server_spares_its_administrator_at_first() {
    let server = Server::with(Config { signing_support: true, ..Config::default() });
    let request = json!({"secret": GENESIS, "tx_json": noop()});
    let fee_under = |factor| {
        *server.node.load.lock() = LoadFactor(factor);
        server.ask("sign", request.clone())["tx_json"]["Fee"].take()
    };
    assert_eq!([1023, 1024].map(fee_under), ["10", "40"]);
    assert_eq!(server.ask_as_guest("sign", request)["error"], "tooBusy");
    assert_eq!(server.ask("server_info", json!({}))["info"]["load_factor_local"], 4.0);
}
