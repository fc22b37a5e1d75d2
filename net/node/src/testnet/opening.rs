//! From started processes to a network that works.

use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::plan::Member;
use super::processes::{faucet_keys, last_words};
use crate::Result;

pub const GENESIS_ADDRESS: &str = "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh";
pub const GENESIS_SECRET: &str = "masterpassphrase";
/// Half of all XRP, shared among the nodes' faucets.
const FAUCETS_XRP: usize = 50_000_000_000;
const PATIENCE: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(100);

/// A first ledger stays open for a minute unless it has transactions, which leaves the nodes time to
/// meet. The payments to their faucets then close it, and prove the network.
pub fn open(members: &[Member]) -> Result {
    let info = |member| call(member, "server_info", json!({}))["info"].take();
    for member in members {
        wait(member, "meet its peers", || info(member)["peers"].as_u64() >= Some(members.len() as u64 - 1))?;
    }
    let faucet =
        |member: &Member| faucet_keys(&member.config).map(|keys| keys.public().account_id().to_string());
    for (sequence, member) in (1..).zip(members) {
        let payment = json!({
            "TransactionType": "Payment",
            "Account": GENESIS_ADDRESS,
            "Sequence": sequence,
            "Destination": faucet(member),
            "Amount": format!("{}000000", FAUCETS_XRP / members.len()),
        });
        let request = json!({ "secret": GENESIS_SECRET, "tx_json": payment, "fee_mult_max": 1_000_000 });
        wait(&members[0], "take a payment", || {
            let answer = call(&members[0], "submit", request.clone());
            matches!(answer["engine_result"].as_str(), Some("tesSUCCESS" | "tefPAST_SEQ"))
        })?;
    }
    for member in members {
        let request = json!({ "account": faucet(member), "ledger_index": "validated" });
        wait(member, "validate a ledger", || {
            call(member, "account_info", request.clone())["account_data"].is_object()
                && info(member)["server_state"] == "proposing"
        })?;
    }
    Ok(())
}

fn call(member: &Member, method: &str, params: Value) -> Value {
    let command = ["json".to_owned(), method.to_owned(), params.to_string()];
    let outcome = millrace_client::run(&command, &member.config, Some(member.api));
    let answer = serde_json::from_str::<Value>(&outcome.output).unwrap_or_default();
    answer["result"].clone()
}

fn wait(member: &Member, goal: &str, has_come: impl Fn() -> bool) -> Result {
    let deadline = Instant::now() + PATIENCE;
    while !has_come() {
        if Instant::now() > deadline {
            let (name, seconds) = (&member.name, PATIENCE.as_secs());
            return Err(format!("{name} did not {goal} in {seconds} s. {}", last_words(member)).into());
        }
        sleep(POLL);
    }
    Ok(())
}
