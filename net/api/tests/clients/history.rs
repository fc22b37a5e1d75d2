//! Reading ledgers and transactions.

use millrace_api::{Node, Which};
use millrace_protocol::Keylet;

use crate::server::*;

fn each(items: &Value, pointer: &str) -> Vec<Value> {
    items.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn a_transaction_is_found_before_and_after_its_ledger_closes() {
    let server = Server::new();
    let id = server.ok(GENESIS, pay("alice", 1000));
    let pending = server.ask("tx", json!({"transaction": id}));
    assert_eq!((&pending["validated"], &pending["DeliverMax"]), (&json!(false), &json!("1000000000")));

    server.close();
    let found = server.ask("tx", json!({"ctid": "C000000300000000", "api_version": 2}));
    assert_eq!((&found["hash"], &found["meta"]["delivered_amount"]), (&id, &json!("1000000000")));
    assert_eq!(
        (found["tx_json"].get("Amount"), &found["close_time_iso"]),
        (None, &json!("2025-05-08T06:13:40Z"))
    );
    assert_eq!(
        server.ask("transaction_entry", json!({"tx_hash": id, "ledger_index": 2}))["error"],
        "transactionNotFound"
    );

    let search = |min: u32| {
        server.ask("tx", json!({"transaction": "0", "min_ledger": min, "max_ledger": 3}))["searched_all"]
            .take()
    };
    assert_eq!((search(3), search(0)), (json!(true), json!(false)));
}

#[test]
fn an_accounts_history_pages_both_ways_and_by_type() {
    let server = Server::new();
    let mut ids = vec![server.ok(GENESIS, pay("alice", 1000))];
    for transaction in
        [json!({"TransactionType": "AccountSet"}), pay(GENESIS, 1), json!({"TransactionType": "AccountSet"})]
    {
        server.close();
        ids.push(server.ok("alice", transaction));
    }
    server.close();
    let page = |mut params: Value| {
        params["account"] = address("alice").into();
        let mut answer = server.ask("account_tx", params);
        (each(&answer["transactions"], "/tx/hash"), answer["marker"].take())
    };
    let (first, marker) = page(json!({"limit": 3, "forward": true}));
    assert_eq!((&first[..], &page(json!({"forward": true, "marker": marker})).0[..]), ids.split_at(3));

    let (newest, marker) = page(json!({"limit": 1, "tx_type": "accountset"}));
    assert_eq!(newest, ids[3..]);
    assert_eq!(page(json!({"tx_type": "AccountSet", "marker": marker})), (ids[1..2].to_vec(), Value::Null));
    assert_eq!(page(json!({"marker": {"ledger": 5, "seq": 9}})).0, [] as [Value; 0]);
    assert_eq!(
        server.ask("account_tx", json!({"account": address("alice"), "tx_type": "Gift"}))["error"],
        "invalidParams"
    );
}

#[test]
fn paging_by_hash_stays_within_one_ledger_while_others_close() {
    let server = Server::new();
    for name in ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l"] {
        server.ok(GENESIS, pay(name, 1000));
    }
    server.close();
    let whole = server.ask("ledger_data", json!({"ledger_index": "validated"}));
    let mut page = server.ask("ledger_data", json!({"ledger_index": "validated", "limit": 1}));
    let mut state = each(&page["state"], "");
    while let Some(marker) = page.get("marker") {
        server.ok(GENESIS, pay(marker.as_str().unwrap(), 1000));
        server.close();
        page = server
            .ask("ledger_data", json!({"ledger_hash": page["ledger_hash"], "marker": marker, "limit": 1}));
        state.extend(each(&page["state"], ""));
    }
    assert_eq!(Value::from(state), whole["state"]);
}

#[test]
fn the_open_ledger_shows_what_has_not_closed_yet() {
    let server = Server::new();
    let id = server.ok(GENESIS, pay("alice", 1000));
    let accounts = |ledger| {
        each(
            &server.ask("ledger_data", json!({"ledger_index": ledger, "type": "account"}))["state"],
            "/Account",
        )
    };
    assert_eq!((accounts("closed").len(), accounts("current").len()), (1, 2));
    assert_eq!(
        server.ask("ledger", json!({"ledger_index": 3, "transactions": true}))["ledger"]["transactions"],
        json!([id])
    );
    assert_eq!(server.ask("ledger", json!({"ledger_index": 4}))["error"], "lgrNotFound");
}

#[test]
fn only_an_administrator_gets_a_whole_state() {
    let server = Server::new();
    let params = json!({"ledger_index": "validated", "accounts": true});
    assert_eq!(server.ask("ledger", params.clone())["ledger"]["accountState"].as_array().unwrap().len(), 3);
    assert_eq!(
        post_json(server.public, &json!({"method": "ledger", "params": [params]})).1["result"]["error"],
        "noPermission"
    );
}

#[test]
fn a_read_that_needs_the_disk_runs_again_off_the_shard_and_answers_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Server::at(millrace_storage::Location::Folder(folder.path().join("store")));
    let requests = [
        json!({"command": "ledger_data", "ledger_index": "validated"}),
        json!({"command": "account_tx", "account": address("friend 7")}),
        json!({"command": "account_info", "account": address("friend 9"), "ledger_index": 3}),
    ];
    let read = |server: &Server| {
        let (mut socket, reruns) = (Socket::open(server.public), *server.node.reruns.lock());
        (requests.clone().map(|request| socket.ask(request)), *server.node.reruns.lock() - reruns)
    };
    let server = start();
    for number in 0..100 {
        server.ok(GENESIS, pay(&format!("friend {number}"), 1000));
    }
    server.close();
    server.close();
    let (warm_answers, warm_reruns) = read(&server);
    drop(server);

    let (cold_answers, cold_reruns) = read(&start());
    assert!(warm_answers.iter().all(|answer| answer["status"] == "success"));
    assert_eq!((cold_answers, warm_reruns), (warm_answers, 0));
    assert!(cold_reruns > 0);
}

#[test]
fn a_raw_read_that_pruning_overtakes_starts_over() {
    let server = Server::new();
    for _ in 0..12 {
        server.close();
    }
    let read = server.api.read_raw(None, |ledgers| {
        let ledger = ledgers.find(Which::Index(3)).ok()?;
        server.node.store().retire(5).unwrap();
        Some(ledger.entry(&Keylet::recent_hashes().key))
    });
    assert_eq!(read, Ok(None));
}
