//! Keeps a standalone node busy with one kind of request, and times every answer.

use std::path::Path;
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use fastrand::Rng;
use millrace_simd::hex;
use serde_json::json;

use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::socket::{BURST, Socket};
use crate::standalone::{self, Cpu, close_ledger};

const BUDGET_MB: u64 = 2048;
const FUNDS_DROPS: i64 = 1_000_000_000;
const SETUP_LEDGER: usize = 2000;
const PAGE_TRANSACTIONS: usize = 20;
const PERCENTILES: [f64; 5] = [50.0, 90.0, 99.0, 99.9, 100.0];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Work {
    /// XRP payments, half of them Ed25519 and half secp256k1
    Payments,
    AccountInfo,
    /// Pages of 20
    AccountTx,
    /// Binary pages of 256
    LedgerData,
}

#[derive(clap::Args)]
pub struct Options {
    work: Work,
    /// How many requests to send. All are made, and signed, beforehand
    #[arg(long, default_value_t = 200_000, value_parser = clap::value_parser!(u32).range(1000..))]
    requests: u32,
    /// Requests per second in all. Without it, a burst leaves as soon as the last is answered
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=500))]
    connections: u16,
    /// How many requests a connection sends at once
    #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u16).range(1..=BURST as i64))]
    burst: u16,
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1000..=10_000_000))]
    accounts: u32,
    /// The pause between closes, during payments
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    close_ms: u64,
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let folder = tempfile::Builder::new().prefix("millrace-perf-").tempdir()?;
    let node = standalone::start(binary, &folder.path().join("node"), BUDGET_MB)?;
    let mut accounts = prepare(node.port, options)?;
    let connections = usize::from(options.connections);
    let (senders, each) = (accounts.len() / connections, options.requests as usize / connections);
    let shares = accounts.chunks_exact_mut(senders).take(connections);
    let requests: Vec<_> = shares.map(|own| make_requests(options.work, own, each)).collect();

    println!("loading the node, which is process {}", node.process.id());
    let cost = Cpu::of_each(&node, each * connections, || drive(node.port, &requests, options))?;
    println!("the node's CPU for each: {cost}");
    Ok(())
}

/// Funds the accounts, and gives them the history that the work reads.
fn prepare(port: u16, options: &Options) -> Result<Vec<Account>> {
    let (mut socket, mut genesis) = (Socket::open(port)?, Account::genesis());
    let validate = |socket: &mut Socket, requests: Vec<String>| {
        requests
            .chunks(SETUP_LEDGER)
            .try_for_each(|ledger| socket.submit_all(ledger).and_then(|()| close_ledger(socket)))
    };
    let mut accounts: Vec<_> = (0..options.accounts as usize).map(Account::numbered).collect();
    validate(&mut socket, accounts.iter().map(|account| genesis.pay(account.id, FUNDS_DROPS)).collect())?;
    read_sequences(&mut accounts, &mut socket)?;
    if options.work == Work::AccountTx {
        let count = accounts.len() * PAGE_TRANSACTIONS / 2;
        validate(&mut socket, make_requests(Work::Payments, &mut accounts, count))?;
    }
    Ok(accounts)
}

fn make_requests(work: Work, accounts: &mut [Account], count: usize) -> Vec<String> {
    let (mut random, total) = (Rng::with_seed(accounts[0].id.0[0].into()), accounts.len());
    let make = |turn: usize| {
        let other = accounts[(turn + random.usize(1..total)) % total].id;
        let read =
            |command| json!({"command": command, "account": other.to_string(), "limit": PAGE_TRANSACTIONS});
        match work {
            Work::Payments => accounts[turn % total].pay(other, 1),
            Work::AccountInfo => read("account_info").to_string(),
            Work::AccountTx => read("account_tx").to_string(),
            Work::LedgerData => page_of_state(&mut random),
        }
    };
    (0..count).map(make).collect()
}

/// A `ledger_data` request from anywhere in the state.
pub fn page_of_state(random: &mut Rng) -> String {
    let marker = hex::to_string(&[(); 32].map(|()| random.u8(..)));
    json!({"command": "ledger_data", "ledger_index": "validated", "binary": true, "limit": 256, "marker": marker})
        .to_string()
}

/// Looks only at the two ends of the answer, since parsing it would cost more than the node spent on it.
pub fn check(answer: &str) -> Result {
    const END_BYTES: usize = 100;
    let head = &answer[..answer.floor_char_boundary(END_BYTES)];
    let tail = &answer[answer.floor_char_boundary(answer.len().saturating_sub(END_BYTES))..];
    match tail.contains(r#""status":"success""#)
        && head.contains("engine_result") == head.contains("tesSUCCESS")
    {
        true => Ok(()),
        false => Err(format!("a request failed: {answer:.300}").into()),
    }
}

fn drive(port: u16, requests: &[Vec<String>], options: &Options) -> Result {
    let (mut closer, mut closes, started) = (Socket::open(port)?, Vec::new(), Instant::now());
    let (latencies, ended) = thread::scope(|scope| -> Result<_> {
        let client = |own| scope.spawn(move || send(port, own, options).map(|times| (times, Instant::now())));
        let clients: Vec<_> = requests.iter().map(|own| client(&own[..])).collect();
        while options.work == Work::Payments && !clients.iter().all(ScopedJoinHandle::is_finished) {
            thread::sleep(Duration::from_millis(options.close_ms));
            let asked = Instant::now();
            close_ledger(&mut closer)?;
            closes.push(asked.elapsed());
        }
        let (mut latencies, mut ended) = (Vec::new(), started);
        for client in clients {
            let (times, at) = client.join().map_err(|_| "a client panicked")??;
            latencies.extend(times);
            ended = ended.max(at);
        }
        Ok((latencies, ended))
    })?;
    let took_s = (ended - started).as_secs_f64();
    println!(
        "{} requests in {took_s:.1} s: {:.0} per second",
        latencies.len(),
        latencies.len() as f64 / took_s
    );
    println!("answers: {}", percentiles(latencies));
    if !closes.is_empty() {
        println!("closes:  {}", percentiles(closes));
    }
    Ok(())
}

/// At a fixed rate, latency counts from when a burst was due, so a stall shows in all that it held up.
fn send(port: u16, requests: &[String], options: &Options) -> Result<Vec<Duration>> {
    let (mut socket, mut latencies, started) = (Socket::open(port)?, Vec::new(), Instant::now());
    for burst in requests.chunks(options.burst.into()) {
        let sent_in_all = latencies.len() as f64 * f64::from(options.connections);
        let due = options.rate.map(|rate| started + Duration::from_secs_f64(sent_in_all / f64::from(rate)));
        let due = due.unwrap_or_else(Instant::now);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        socket.send_burst(burst)?;
        for _ in burst {
            check(&socket.read_text()?)?;
            latencies.push(due.elapsed());
        }
    }
    Ok(latencies)
}

/// Of one or more times, by nearest rank.
fn percentiles(mut times: Vec<Duration>) -> String {
    times.sort_unstable();
    let describe = |percent: f64| {
        let rank = (times.len() as f64 * percent / 100.0).ceil() as usize;
        format!("p{percent} {:.2} ms", times[rank.clamp(1, times.len()) - 1].as_secs_f64() * 1000.0)
    };
    PERCENTILES.map(describe).join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_answer_in_a_hundred_shows_only_above_the_99th_percentile() {
        let times = [500].into_iter().chain(1..100).map(Duration::from_millis).collect();
        assert_eq!(
            percentiles(times),
            "p50 50.00 ms, p90 90.00 ms, p99 99.00 ms, p99.9 500.00 ms, p100 500.00 ms"
        );
    }

    #[test]
    fn an_error_or_a_refused_transaction_is_not_counted_as_work() {
        assert!(check(r#"{"result":{"engine_result":"tesSUCCESS"},"status":"success"}"#).is_ok());
        assert!(check(r#"{"result":{"account_data":{}},"status":"success"}"#).is_ok());
        assert!(check(r#"{"result":{"engine_result":"tefPAST_SEQ"},"status":"success"}"#).is_err());
        assert!(check(r#"{"error":"tooBusy","status":"error"}"#).is_err());
    }
}
