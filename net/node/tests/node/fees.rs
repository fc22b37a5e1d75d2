use serde_json::json;

use crate::harness::Home;
use crate::wallet::{Wallet, gift};

#[test]
fn queued_transactions_reach_later_ledgers_and_are_not_charged_twice() {
    let home = Home::new("");
    home.edit("standalone = 100000", "standalone = 2");
    let node = home.start(&[]);
    let answers: Vec<_> = (1..=5).map(|sequence| node.submit(&gift(sequence))).collect();
    let queued: Vec<_> = answers.iter().map(|answer| answer["queued"] == true).collect();
    assert_eq!(queued, [false, false, false, true, true]);
    let last = &answers[4];
    assert_eq!((&last["account_sequence_next"], &last["account_sequence_available"]), (&json!(4), &json!(6)));
    assert_eq!(last["open_ledger_cost"], "11250");

    let sizes = [(); 3].map(|()| node.close()["transactions"].as_array().unwrap().len());
    assert_eq!(sizes, [3, 2, 0]);
    assert_eq!(node.call("fee", json!({}))["current_queue_size"], "0");
    assert_eq!(node.account(&Wallet::genesis().address())["Sequence"], 6);
}

#[test]
fn a_veto_outlasts_a_restart() {
    let (home, name) = (Home::new(""), "fixAMMOverflowOffer");
    let is_vetoed = |params| {
        let answer = home.start(&[]).call("feature", params);
        answer.as_object().unwrap().values().any(|feature| feature["vetoed"] == true)
    };
    assert!(is_vetoed(json!({ "feature": name, "vetoed": true })));
    assert!(is_vetoed(json!({ "feature": name })));
}
