//! What tracing costs: nodes that differ only in `[telemetry]` take the same requests in turn.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::cluster::Node;
use crate::socket::Socket;
use crate::standalone::{self, Cpu, close_ledger};

const BUDGET_MB: u64 = 1024;
const ACCOUNTS: usize = 1000;
const FUNDS_DROPS: i64 = 1_000_000_000;
const READS_PER_PAYMENT: usize = 5;
/// Lets the writer finish before the next node's turn.
const PAUSE: Duration = Duration::from_millis(20);

static COLLECTED_BYTES: AtomicU64 = AtomicU64::new(0);

#[derive(clap::Args)]
pub struct Options {
    /// How many turns each node gets, at each kind of work
    #[arg(long, default_value_t = 120, value_parser = clap::value_parser!(u32).range(2..))]
    turns: u32,
    /// The payments in a turn; a turn of reads has five times as many
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    payments: u32,
    /// Another build to compare, with tracing off
    #[arg(long)]
    baseline: Option<PathBuf>,
}

struct Contender {
    name: &'static str,
    node: Node,
    socket: Socket,
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let (folder, collector) = (tempfile::Builder::new().prefix("millrace-perf-").tempdir()?, collect()?);
    let sampling = |ratio| format!("[telemetry]\nendpoint = {collector}\nsampling_ratio = {ratio}\n");
    let mut setups = vec![
        ("off", binary, String::new()),
        ("off again (the noise)", binary, String::new()),
        ("on, sampling 0%", binary, sampling(0.0)),
        ("on, sampling 10%", binary, sampling(0.1)),
        ("on, sampling 100%", binary, sampling(1.0)),
    ];
    setups.extend(options.baseline.as_deref().map(|baseline| ("the baseline", baseline, String::new())));
    let mut nodes = Vec::new();
    for (name, binary, sections) in setups {
        let home = folder.path().join(nodes.len().to_string());
        let node = standalone::start_with(binary, &home, BUDGET_MB, &sections)?;
        nodes.push(Contender { name, socket: Socket::open(node.port)?, node });
    }
    let (mut accounts, count) = (fund(&mut nodes)?, options.payments as usize);

    let read =
        |at: usize| json!({"command": "account_info", "account": accounts[at % ACCOUNTS].id.to_string()});
    let reads: Vec<_> = (0..count * READS_PER_PAYMENT).map(|at| read(at).to_string()).collect();
    let used =
        compete(&mut nodes, options.turns, || reads.clone(), |socket, all| socket.call_all(all).map(drop))?;
    print("account_info", reads.len(), &nodes, &used);

    let mut pay = |at: usize| {
        let to = accounts[(at + 1) % ACCOUNTS].id;
        accounts[at % ACCOUNTS].pay(to, 1)
    };
    let used = compete(&mut nodes, options.turns, || (0..count).map(&mut pay).collect(), validate)?;
    print("payments", count, &nodes, &used);
    match COLLECTED_BYTES.load(Relaxed) {
        0 => return Err("no span reached the collector".into()),
        bytes => println!("the collector took {:.1} MB", bytes as f64 / 1e6),
    }
    Ok(())
}

fn validate(socket: &mut Socket, payments: &[String]) -> Result {
    socket.submit_all(payments).and_then(|()| close_ledger(socket))
}

fn fund(nodes: &mut [Contender]) -> Result<Vec<Account>> {
    let (mut accounts, mut genesis) =
        ((0..ACCOUNTS).map(Account::numbered).collect::<Vec<_>>(), Account::genesis());
    let funding: Vec<_> = accounts.iter().map(|account| genesis.pay(account.id, FUNDS_DROPS)).collect();
    nodes.iter_mut().try_for_each(|one| validate(&mut one.socket, &funding))?;
    read_sequences(&mut accounts, &mut nodes[0].socket)?;
    Ok(accounts)
}

/// Each node's microseconds of CPU in each turn. They are read when all have had the turn, and from the
/// last reading, so that no export or compaction falls between two.
fn compete(
    nodes: &mut [Contender],
    turns: u32,
    mut requests: impl FnMut() -> Vec<String>,
    work: impl Fn(&mut Socket, &[String]) -> Result,
) -> Result<Vec<Vec<f64>>> {
    let (mut order, mut readings) = ((0..nodes.len()).collect::<Vec<_>>(), vec![Vec::new(); nodes.len()]);
    // The first turn only warms up.
    for _ in 0..=turns {
        let requests = requests();
        fastrand::shuffle(&mut order);
        for &at in &order {
            work(&mut nodes[at].socket, &requests)?;
            thread::sleep(PAUSE);
        }
        for (one, own) in nodes.iter().zip(&mut readings) {
            own.push(Cpu::so_far(&one.node)?.total());
        }
    }
    Ok(readings.iter().map(|own| own.windows(2).map(|pair| pair[1] - pair[0]).collect()).collect())
}

fn print(work: &str, per_turn: usize, nodes: &[Contender], used: &[Vec<f64>]) {
    let (turns, off) = (used[0].len() as f64, used[0].iter().sum::<f64>());
    println!("{work:<24}  CPU each  against off, with twice the standard error");
    for (one, own) in nodes.iter().zip(used) {
        let total = own.iter().sum::<f64>();
        let (ratio, each_us) = (total / off, total / turns / per_turn as f64);
        let scatter = own.iter().zip(&used[0]).map(|(own, off)| (own - ratio * off).powi(2)).sum::<f64>();
        let error = (scatter * turns / (turns - 1.0)).sqrt() / off;
        println!("  {:<22} {each_us:>6.2} µs  {ratio:.3} ± {:.3}", one.name, 2.0 * error);
    }
}

/// A collector that takes every batch and keeps none.
fn collect() -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| _ = thread::spawn(move || serve(&stream)))
    });
    Ok(address)
}

fn serve(mut stream: &TcpStream) -> Result {
    let (mut input, mut line, mut length) = (BufReader::new(stream), String::new(), 0);
    while input.read_line(&mut line)? > 0 {
        if let Some(number) = line.to_ascii_lowercase().strip_prefix("content-length:") {
            length = number.trim().parse()?;
        } else if line == "\r\n" {
            COLLECTED_BYTES.fetch_add(io::copy(&mut input.by_ref().take(length), &mut io::sink())?, Relaxed);
            stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")?;
        }
        line.clear();
    }
    Ok(())
}
