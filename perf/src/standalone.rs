//! One standalone node, and what the kernel knows of its cost.

use std::collections::BTreeMap;
use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::Result;
use crate::accounts::Account;
use crate::cluster::{Node, free_address};
use crate::socket::Socket;

/// With these, the open ledger's price never rises.
const SETTINGS: &str =
    "[transaction_queue]\nminimum_txn_in_ledger_standalone = 1000000\ntarget_txn_in_ledger = 1000000\n";
const PATIENCE: Duration = Duration::from_secs(60);
/// A node that uses under a fiftieth of a core for this long has finished its compactions.
const QUIET: Duration = Duration::from_millis(300);

/// Returns as soon as the node has answered a read of its state. Its database is `home`.
pub fn start(binary: &Path, home: &Path, budget_mb: u64) -> Result<Node> {
    start_with(binary, home, budget_mb, "")
}

/// `sections` end its configuration.
pub fn start_with(binary: &Path, home: &Path, budget_mb: u64, sections: &str) -> Result<Node> {
    let (peers, started) = ([free_address(Ipv4Addr::LOCALHOST)?], Instant::now());
    let settings = format!("{SETTINGS}[memory_budget]\n{budget_mb}MB\n{sections}");
    let mut node = Node::start(binary, home, 0, &peers, &settings, &["--standalone"])?;
    let request = json!({"command": "account_info", "account": Account::genesis().id.to_string()});
    while !Socket::open(node.port).and_then(|mut socket| socket.call(&request)).is_ok_and(|it| it.is_object())
    {
        if node.process.try_wait()?.is_some() || started.elapsed() > PATIENCE {
            let log = fs::read_to_string(home.with_extension("log"))?;
            return Err(format!("the node does not serve; it logged:\n{log}").into());
        }
        sleep(Duration::from_millis(10));
    }
    Ok(node)
}

pub fn close_ledger(socket: &mut Socket) -> Result {
    match socket.call(&json!({"command": "ledger_accept"}))?.is_object() {
        true => Ok(()),
        false => Err("a ledger was not closed".into()),
    }
}

pub fn peak_memory_mb(node: &Node) -> Result<u64> {
    Ok(memory_kb(node.process.id(), "VmHWM:")? >> 10)
}

/// The figure after `label` in the kernel's status of the process.
pub fn memory_kb(pid: u32, label: &str) -> Result<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let figure = status.split(label).nth(1).and_then(|rest| rest.split_whitespace().next());
    Ok(figure.ok_or("the node has ended")?.parse()?)
}

/// Microseconds of CPU for each kind of thread.
pub struct Cpu(BTreeMap<String, f64>);

impl Cpu {
    pub fn so_far(node: &Node) -> Result<Self> {
        let mut used = BTreeMap::<String, f64>::new();
        for task in fs::read_dir(format!("/proc/{}/task", node.process.id()))? {
            let task = task?.path();
            let (name, times) =
                (fs::read_to_string(task.join("comm"))?, fs::read_to_string(task.join("schedstat"))?);
            let kind = name.split(['-', ':', '\n']).next().unwrap_or_default().to_owned();
            *used.entry(kind).or_default() +=
                times.split(' ').next().unwrap_or_default().parse::<f64>()? / 1000.0;
        }
        Ok(Self(used))
    }

    /// The cost of each of the `count` things that `work` does, with the compaction that follows.
    pub fn of_each(node: &Node, count: usize, work: impl FnOnce() -> Result) -> Result<Self> {
        let before = Self::once_quiet(node)?;
        work()?;
        let mut used = Self::once_quiet(node)?;
        used.0.iter_mut().for_each(|(kind, us)| *us = (*us - before.of(kind)) / count as f64);
        Ok(used)
    }

    fn once_quiet(node: &Node) -> Result<Self> {
        let (started, mut before) = (Instant::now(), Self::so_far(node)?);
        loop {
            sleep(QUIET);
            let now = Self::so_far(node)?;
            if now.total() - before.total() < QUIET.as_micros() as f64 / 50.0 || started.elapsed() > PATIENCE
            {
                return Ok(now);
            }
            before = now;
        }
    }

    pub fn of(&self, kind: &str) -> f64 {
        self.0.get(kind).copied().unwrap_or(0.0)
    }

    pub fn total(&self) -> f64 {
        self.0.values().sum()
    }
}

impl std::fmt::Display for Cpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parts = self.0.iter().filter(|(_, us)| **us >= 0.05).map(|(kind, us)| format!("{kind} {us:.1}"));
        write!(f, "{:.1} µs ({})", self.total(), parts.collect::<Vec<_>>().join(", "))
    }
}
