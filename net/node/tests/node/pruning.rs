//! `online_delete`, `advisory_delete` and `type = Memory`.

use serde_json::{Value, json};

use crate::harness::{Home, Node, eventually};
use crate::wallet::{alice, gift};

/// Closes ledgers up to `last` on a node that has done nothing else. Gives the ID of each one's payment.
fn pay_until(node: &Node, last: u32) -> Vec<Value> {
    let newest = node.validated()["ledger_index"].as_u64().unwrap() as u32;
    let pay = |index| {
        assert_eq!(node.submit(&gift(index - 2))["engine_result"], "tesSUCCESS");
        node.close()["transactions"][0].take()
    };
    (newest + 1..=last).map(pay).collect()
}

fn wait_for_ledgers(node: &Node, range: &str) {
    eventually(|| (node.call("server_info", json!({}))["info"]["complete_ledgers"] == range).then_some(()));
}

#[test]
fn old_ledgers_go_with_all_that_names_them() {
    let home = Home::new("[node_db]\nonline_delete = 8");
    let node = home.start(&[]);
    let ids = pay_until(&node, 8);
    let hash = node.validated()["ledger_hash"].take();
    let history = json!({ "account": alice().address(), "forward": true });
    let mut page = history.clone();
    page["limit"] = 2.into();
    page["marker"] = node.call("account_tx", page.clone())["marker"].take();
    let later_ids = pay_until(&node, 20);
    wait_for_ledgers(&node, "12-20");

    assert_eq!(node.call("ledger", json!({ "ledger_index": 11 }))["error"], "lgrNotFound");
    assert_eq!(node.call("ledger", json!({ "ledger_hash": hash }))["error"], "lgrNotFound");
    assert_eq!(node.call("tx", json!({ "transaction": ids[0] }))["error"], "txnNotFound");
    assert_eq!(node.call("account_tx", page)["error"], "lgrNotFound");
    let kept = node.call("account_tx", history);
    let kept_ids = kept["transactions"].as_array().unwrap().iter().map(|row| &row["tx"]["hash"]);
    assert!(kept["ledger_index_min"] == 12 && kept_ids.eq(&later_ids[3..]), "{kept}");
    let then = node.call("account_info", json!({ "account": alice().address(), "ledger_index": 12 }));
    assert_eq!(then["account_data"]["Balance"], "1000000000");

    drop(node);
    assert!(home.command(&["db", "verify", "--execute"]).output().unwrap().status.success());
    wait_for_ledgers(&home.start(&[]), "12-20");
}

#[test]
fn with_advisory_delete_nothing_goes_beyond_what_can_delete_allows() {
    let home = Home::new("[node_db]\nonline_delete = 8\nadvisory_delete = 1");
    let allow = |node: &Node, value: Value| {
        node.call("can_delete", json!({ "can_delete": value }))["can_delete"].take()
    };
    let node = home.start(&[]);
    pay_until(&node, 20);
    assert_eq!(allow(&node, json!(5)), 5);
    wait_for_ledgers(&node, "6-20");

    drop(node);
    let node = home.start(&[]);
    assert_eq!(node.call("can_delete", json!({}))["can_delete"], 5);
    assert_eq!(allow(&node, json!("now")), 12);
    pay_until(&node, 25);
    wait_for_ledgers(&node, "13-25");
    allow(&node, json!("always"));
    wait_for_ledgers(&node, "17-25");
}

#[test]
fn the_disk_gets_back_what_is_pruned() {
    let home = Home::new("[node_db]\nonline_delete = 8\nadvisory_delete = 1");
    let stored_bytes = || {
        let stats = home.command(&["db", "stats", "--json"]).output().unwrap();
        serde_json::from_slice::<Value>(&stats.stdout).unwrap()["total_bytes"].as_u64().unwrap()
    };
    let node = home.start(&[]);
    node.admin.websocket().submit_all(&Vec::from_iter((1..=1000).map(gift)));
    (0..20).for_each(|_| drop(node.close()));
    let before_bytes = stored_bytes();
    node.call("can_delete", json!({ "can_delete": "always" }));
    // The signature and the ID of each payment alone are more than this.
    eventually(|| (stored_bytes() + 1000 * 100 < before_bytes).then_some(()));
}

#[test]
fn a_node_in_memory_prunes_and_leaves_no_file() {
    let home = Home::new("[node_db]\ntype = Memory\nonline_delete = 8");
    let node = home.start(&[]);
    pay_until(&node, 12);
    wait_for_ledgers(&node, "4-12");
    assert_eq!(home.file_names(), ["log", "node.cfg"]);
}
