use std::process::Command;

use serde_json::Value;

use crate::harness::{BINARY, Home, complaint};

#[test]
fn a_bad_line_is_named_by_the_node_and_by_check_config() {
    let home = Home::new("");
    assert!(home.command(&["-a", "check-config"]).output().unwrap().status.success());
    home.edit("protocol = http,ws", "protocol = gopher");
    for arguments in [["-a", "--start"], ["-a", "check-config"]] {
        let complaint = complaint(&mut home.command(&arguments));
        assert!(complaint.contains("node.cfg:5") && complaint.contains("gopher"), "{complaint}");
    }
    assert!(!home.0.path().join("db").exists());
}

#[test]
fn the_binary_is_its_own_client() {
    let home = Home::new("");
    let node = home.start(&[]);
    let output = home.command(&["ledger_accept", "--rpc_ip", &node.admin.0.to_string()]).output().unwrap();
    assert!(output.status.success());
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["result"]["ledger_current_index"], 4);
}

#[test]
fn replay_names_a_missing_file_and_a_bad_line() {
    let home = Home::new("");
    let replay = |file| complaint(Command::new(BINARY).args(["replay", file]).current_dir(&home.0));
    assert!(replay("absent").contains("cannot read absent"));
    assert!(replay("node.cfg").contains("line 1"));
}

#[test]
fn kernels_that_cannot_be_used_are_named() {
    let output = Command::new(BINARY).arg("--version").env("MILLRACE_SIMD", "abacus").output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("abacus"));
}
