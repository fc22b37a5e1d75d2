use serde_json::{Value, json};

use crate::harness::{Home, eventually};
use crate::wallet::{Wallet, XRP, alice, gift};

fn count(ledger: &Value) -> usize {
    ledger["transactions"].as_array().unwrap().len()
}

#[test]
fn a_read_sees_the_submit_before_it_and_only_a_close_validates() {
    let home = Home::new("");
    let node = home.start(&[]);
    let requests = (1..=50).flat_map(|sequence| {
        let read = json!({ "command": "account_info", "account": alice().address() });
        [json!({ "command": "submit", "tx_blob": gift(sequence) }), read]
    });
    let answers = node.public.websocket().pipeline(&requests.collect::<Vec<_>>());
    for (gifts, pair) in (1..).zip(answers.chunks(2)) {
        assert_eq!(pair[1]["result"]["account_data"]["Balance"], (gifts * 100 * XRP).to_string());
    }
    assert_eq!((count(&node.validated()), count(&node.close())), (0, 50));
}

#[test]
fn a_forged_signature_in_a_batch_fails_alone() {
    let home = Home::new("");
    let node = home.start(&[]);
    let forged = gift(2).replace("05F5E100", "05F5E101");
    let blobs = [gift(1), forged, "12".into(), "not hex".into(), gift(2)];
    let answers =
        node.public.websocket().pipeline(&blobs.map(|blob| json!({ "command": "submit", "tx_blob": blob })));
    let verdicts =
        answers.iter().map(|answer| answer.get("error").unwrap_or(&answer["result"]["engine_result"]));
    let expected = ["tesSUCCESS", "invalidTransaction", "invalidTransaction", "invalidParams", "tesSUCCESS"];
    assert_eq!(verdicts.collect::<Vec<_>>(), expected);
}

#[test]
fn the_manual_clock_rounds_and_never_lets_ledgers_go_back() {
    let home = Home::new("");
    let node = home.start(&[]);
    let close_at = |params| {
        node.call("ledger_accept", params);
        let ledger = node.validated();
        (ledger["close_time"].as_u64().unwrap(), ledger["close_flags"].as_u64().unwrap())
    };
    assert_eq!(close_at(json!({})), (1, 1));
    assert_eq!(close_at(json!({ "close_time": 104 })), (100, 0));
    assert_eq!(close_at(json!({ "close_time": 115 })), (120, 0));
    assert_eq!(close_at(json!({ "close_time": 50 })), (121, 0));
    assert_eq!(close_at(json!({})), (122, 0));
}

#[test]
fn ledgers_close_by_themselves_at_the_time_of_day_if_so_configured() {
    let home = Home::new("[auto_close]\n1");
    home.edit("[manual_clock]\n1\n", "");
    let node = home.start(&[]);
    let id = node.submit(&gift(1))["tx_json"]["hash"].take();
    let found = eventually(|| {
        Some(node.call("tx", json!({ "transaction": id }))).filter(|tx| tx["validated"] == true)
    });
    assert!(found["date"].as_u64().unwrap() > 700_000_000);
}

#[test]
fn an_early_transaction_is_held_until_its_predecessor_comes() {
    let home = Home::new("");
    let node = home.start(&[]);
    let mut watcher = node.admin.websocket();
    watcher.call(json!({ "command": "subscribe", "streams": ["transactions_proposed"] }));
    for early in [3, 2] {
        let answer = node.submit(&gift(early));
        assert_eq!((&answer["engine_result"], &answer["kept"]), (&json!("terPRE_SEQ"), &json!(true)));
    }
    assert_eq!(node.call("submit", json!({ "tx_blob": gift(4), "fail_hard": true }))["kept"], false);
    node.submit(&gift(1));
    let mut proposed =
        [0; 3].map(|_| watcher.receive().unwrap()["transaction"]["Sequence"].as_u64().unwrap());
    proposed.sort_unstable();
    assert_eq!((proposed, count(&node.close()), count(&node.close())), ([1, 2, 3], 3, 0));
}

#[test]
fn a_local_transaction_is_tried_for_a_few_ledgers_and_then_forgotten() {
    let home = Home::new("");
    let node = home.start(&[]);
    let (genesis, bob) = (Wallet::genesis(), Wallet::named("bob"));
    // A new account's first sequence is the index of the ledger that creates it.
    assert_eq!(node.submit(&alice().pay(&genesis, 1, 8))["engine_result"], "terNO_ACCOUNT");
    node.submit(&bob.pay(&genesis, 1, 10));
    (3..8).for_each(|_| assert_eq!(count(&node.close()), 0));
    node.submit(&gift(1));
    assert_eq!([0; 2].map(|_| count(&node.close())), [1, 1]);
    node.submit(&genesis.pay(&bob, 100 * XRP, 2));
    assert_eq!([0; 2].map(|_| count(&node.close())), [1, 0]);
}

#[test]
fn many_clients_at_once_lose_nothing_across_closes_and_a_restart() {
    let home = Home::new("");
    let node = home.start(&[]);
    let (genesis, wallets) = (Wallet::genesis(), ["a", "b", "c", "d"].map(Wallet::named));
    (1..)
        .zip(&wallets)
        .for_each(|(sequence, wallet)| drop(node.submit(&genesis.pay(wallet, 100 * XRP, sequence))));
    node.close();
    drop(node);

    let node = home.start(&[]);
    std::thread::scope(|scope| {
        for wallet in &wallets {
            let blobs: Vec<_> = (3..303).map(|sequence| wallet.pay(&genesis, 1, sequence)).collect();
            let mut socket = node.admin.websocket();
            scope.spawn(move || socket.submit_all(&blobs));
        }
        (0..10).for_each(|_| drop(node.close()));
    });
    assert_eq!(node.close()["total_coins"], (10i64.pow(17) - 1204 * 10).to_string());
}
