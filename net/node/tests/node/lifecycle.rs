use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::{BINARY, Home, complaint, eventually};
use crate::wallet::{alice, gift};

#[test]
fn a_validated_payment_survives_kill_9_and_an_open_one_does_not() {
    let home = Home::new("");
    let node = home.start(&[]);
    let id = node.submit(&gift(1))["tx_json"]["hash"].take();
    let ledger = node.close();
    let identity = node.call("server_info", json!({}))["info"]["pubkey_node"].take();
    node.submit(&gift(2));
    // The restart wants the very port that the killed node had.
    home.edit("[admin]\nport = 0", &format!("[admin]\nport = {}", node.admin.0.port()));
    drop(node);

    for (arguments, sequence, balance) in [(&[][..], 2, "100000000"), (&["--load"], 3, "200000000")] {
        let node = home.start(arguments);
        assert_eq!(node.call("tx", json!({ "transaction": id }))["validated"], true);
        assert_eq!(node.call("ledger", json!({ "ledger_index": 3 }))["ledger_hash"], ledger["ledger_hash"]);
        assert_eq!(node.account(&alice().address())["Balance"], balance);
        assert_eq!(node.call("server_info", json!({}))["info"]["pubkey_node"], identity);
        assert_eq!(node.submit(&gift(sequence))["engine_result"], "tesSUCCESS");
        assert_eq!(node.close()["ledger_index"], sequence + 2);
    }
}

#[test]
fn start_enables_the_wanted_amendments_and_refuses_a_used_database() {
    const AMM: &str = "8CC0774A3BF66D1D22E76BBDA8E8A232E6B6313834301B3B23E8601196AE6455";
    const AMENDMENTS: &str = "7DB0788C020F02780A673DC74757F23823FA3014C1866E72CC4CD8B226CD6EF4";
    let wants_amm = format!("[amendments]\n{AMM} AMM");
    let enabled =
        |home: &Home, arguments| home.start(arguments).call("ledger_entry", json!({ "index": AMENDMENTS }));
    assert_eq!(enabled(&Home::new(&wants_amm), &[])["error"], "entryNotFound");

    let home = Home::new(&wants_amm);
    let fresh = enabled(&home, &["--start"]);
    assert!(fresh["node"]["Amendments"].as_array().unwrap().contains(&json!(AMM)));
    assert!(complaint(&mut home.command(&["-a", "--start"])).contains("holds ledger 2; leave out --start"));
    assert_eq!(enabled(&home, &[]), fresh);
}

#[test]
fn a_signal_or_the_stop_method_ends_the_node_cleanly() {
    let home = Home::new("");
    for signal in [Some(Signal::TERM), Some(Signal::INT), None] {
        let mut node = home.start(&[]);
        let mut subscriber = node.public.websocket();
        subscriber.call(json!({ "command": "subscribe", "streams": ["ledger"] }));
        match signal {
            Some(signal) => node.signal(signal),
            None => assert_eq!(node.call("stop", json!({}))["status"], "success"),
        }
        assert!(subscriber.0.read().unwrap().is_close());
        drop(subscriber);
        assert!(node.exit_status().success());
    }
}

#[test]
fn a_second_node_takes_neither_the_database_nor_the_port() {
    let (home, other) = (Home::new(""), Home::new(""));
    let node = home.start(&[]);
    assert!(complaint(&mut home.command(&["-a"])).contains("is in use"));
    other.edit("[admin]\nport = 0", &format!("[admin]\nport = {}", node.admin.0.port()));
    assert!(complaint(&mut other.command(&["-a"])).contains("[admin] cannot listen on"));
    assert_eq!(node.close()["ledger_index"], 3);
}

#[test]
fn a_low_locked_memory_limit_names_the_fix() {
    let home = Home::new("");
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -l 64 && exec "$0" -a --conf node.cfg"#, BINARY]).current_dir(&home.0);
    assert!(complaint(&mut shell).contains("(64 KiB) leaves no room for io_uring. Raise it: `ulimit -l"));
}

#[test]
fn the_log_level_changes_at_run_time_and_the_file_can_be_rotated() {
    let startup = r#"{"command": "log_level", "severity": "error", "partition": "server"}"#;
    let home = Home::new(&format!("[debug_logfile]\nlogs/debug.log\n[rpc_startup]\n{startup}"));
    let node = home.start(&[]);
    let levels = node.call("log_level", json!({}))["levels"].take();
    assert_eq!((&levels["base"], &levels["Server"]), (&json!("Info"), &json!("Error")));
    assert_eq!(node.call("log_level", json!({ "severity": "loud" }))["error"], "invalidParams");

    let logs = home.0.path().join("logs");
    std::fs::rename(logs.join("debug.log"), logs.join("first.log")).unwrap();
    assert_eq!(node.call("logrotate", json!({}))["status"], "success");
    std::fs::rename(logs.join("debug.log"), logs.join("second.log")).unwrap();
    node.signal(Signal::HUP);
    eventually(|| logs.join("debug.log").exists().then_some(()));
    node.call("log_level", json!({ "severity": "debug" }));
    node.close();
    eventually(|| home.read("logs/debug.log").contains("validated an empty ledger").then_some(()));
    assert!(home.read("logs/first.log").contains("started standalone"));
}
