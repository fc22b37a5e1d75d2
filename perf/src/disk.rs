//! Whether the space that a pruning node takes levels off under steady load.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::cluster::Node;
use crate::socket::Socket;
use crate::standalone::{self, close_ledger};

const BUDGET_MB: u64 = 512;
const REPORTS: u32 = 10;
const FUNDS_DROPS: i64 = 10_000_000_000;

#[derive(clap::Args)]
pub struct Options {
    /// How many ledgers to close
    #[arg(long, default_value_t = 5000, value_parser = clap::value_parser!(u32).range(10..))]
    ledgers: u32,
    /// The payments in each, every one from an account of its own
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u16).range(2..))]
    payments: u16,
    /// The node's `online_delete`; 0 keeps every ledger
    #[arg(long, default_value_t = 256)]
    online_delete: u32,
    /// Run with `type = Memory`, and measure the resident memory
    #[arg(long)]
    memory: bool,
}

pub fn run(binary: &Path, &Options { ledgers, payments, online_delete, memory }: &Options) -> Result {
    let folder = tempfile::Builder::new().prefix("millrace-perf-").tempdir()?;
    let home = folder.path().join("node");
    let kind = if memory { "type = Memory\n" } else { "" };
    let node = standalone::start_with(
        binary,
        &home,
        BUDGET_MB,
        &format!("[node_db]\n{kind}online_delete = {online_delete}\n"),
    )?;
    let mut socket = Socket::open(node.port)?;
    let mut accounts: Vec<_> =
        (0..payments).map(|number| Account::numbered(2 * usize::from(number))).collect();
    let (mut genesis, ids) = (Account::genesis(), Vec::from_iter(accounts.iter().map(|account| account.id)));
    socket.submit_all(&Vec::from_iter(ids.iter().map(|id| genesis.pay(*id, FUNDS_DROPS))))?;
    close_ledger(&mut socket)?;
    read_sequences(&mut accounts, &mut socket)?;

    println!(
        "{:>8} {:>16} {:>9} {:>9} {:>16}",
        "ledgers", "stored", "least MB", "most MB", "slowest close ms"
    );
    let mut random = fastrand::Rng::with_seed(1);
    for report in 1..=REPORTS {
        let (mut least_bytes, mut most_bytes, mut slowest) = (u64::MAX, 0, Duration::ZERO);
        for _ in 0..ledgers / REPORTS {
            let pay = |(number, account): (usize, &mut Account)| {
                account.pay(ids[(number + random.usize(1..ids.len())) % ids.len()], random.i64(1..1_000_000))
            };
            socket.submit_all(&Vec::from_iter(accounts.iter_mut().enumerate().map(pay)))?;
            let began = Instant::now();
            close_ledger(&mut socket)?;
            slowest = slowest.max(began.elapsed());
            let bytes = if memory { resident_bytes(&node)? } else { folder_bytes(&home) };
            (least_bytes, most_bytes) = (least_bytes.min(bytes), most_bytes.max(bytes));
        }
        let info = socket.call(&json!({"command": "server_info"}))?["info"].take();
        let (stored, closed) =
            (info["complete_ledgers"].as_str().unwrap_or_default(), ledgers / REPORTS * report);
        let [least, most] = [least_bytes, most_bytes].map(|bytes| bytes as f64 / 1e6);
        println!("{closed:>8} {stored:>16} {least:>9.1} {most:>9.1} {:>16}", slowest.as_millis());
    }
    Ok(())
}

/// A file that goes while it is counted counts for nothing.
fn folder_bytes(folder: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(metadata) if metadata.is_dir() => folder_bytes(&entry.path()),
        metadata => metadata.map_or(0, |metadata| metadata.len()),
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}

fn resident_bytes(node: &Node) -> Result<u64> {
    Ok(standalone::memory_kb(node.process.id(), "VmRSS:")? << 10)
}
