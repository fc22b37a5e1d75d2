//! Offers payments to three validators at rising rates, until they no longer keep up.

use std::path::Path;
use std::sync::mpsc::Receiver;
use std::thread;
use std::time::{Duration, Instant};

use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::cluster::{Cluster, Validated, follow_ledgers};
use crate::socket::{BURST, Socket};

const VALIDATORS: u8 = 3;
/// With these, the open ledger's price never rises.
const SETTINGS: &str = "[workers]\n1024\n[node_size]\nmedium\n\
    [transaction_queue]\nminimum_txn_in_ledger = 1000000\ntarget_txn_in_ledger = 1000000\n";
const FUNDS_DROPS: i64 = 1_000_000_000;
/// The first ledgers of a step are not full yet, and are left out of its figures.
const WARM_UP: Duration = Duration::from_secs(7);
/// A rate is sustained if this share of it is validated meanwhile, the rest soon after, and ledgers
/// take no longer than this on average.
const SUSTAINED_SHARE: f64 = 0.9;
const DRAIN_LIMIT: Duration = Duration::from_secs(20);
const SUSTAINED_INTERVAL_S: f64 = 5.0;

#[derive(clap::Args)]
pub struct Options {
    /// The rates to offer, in transactions per second
    #[arg(long, value_delimiter = ',', default_value = "1000,2000,4000,6000,8000,12000,16000,24000,32000")]
    rates: Vec<usize>,
    /// How long each is kept up
    #[arg(long, default_value_t = 35, value_parser = clap::value_parser!(u64).range(20..))]
    seconds: u64,
    /// How many accounts pay each other
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(10..))]
    accounts: u32,
}

struct Step {
    per_second: f64,
    interval_s: f64,
    worst_interval_s: f64,
    is_drained: bool,
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let cluster = Cluster::start(binary, VALIDATORS, SETTINGS, None)?;
    let (ports, mut genesis) =
        (cluster.nodes.iter().map(|node| node.port).collect::<Vec<_>>(), Account::genesis());
    read_sequences(std::slice::from_mut(&mut genesis), &mut Socket::open(ports[0])?)?;
    let ledgers = follow_ledgers(ports[0])?;
    let mut accounts: Vec<_> = (0..options.accounts as usize).map(Account::numbered).collect();
    let funding: Vec<_> = accounts.iter().map(|account| genesis.pay(account.id, FUNDS_DROPS)).collect();
    Socket::open(ports[0])?.submit_all(&funding)?;
    collect(&ledgers, funding.len(), Instant::now() + 3 * DRAIN_LIMIT);
    read_sequences(&mut accounts, &mut Socket::open(ports[0])?)?;

    println!("offered tx/s  validated tx/s  ledger interval  worst interval");
    let mut best = None;
    for &rate in &options.rates {
        let step = measure(&ports, &mut accounts, &ledgers, rate, Duration::from_secs(options.seconds))?;
        let Step { per_second, interval_s, worst_interval_s, is_drained } = step;
        let keeps_up =
            is_drained && per_second >= SUSTAINED_SHARE * rate as f64 && interval_s <= SUSTAINED_INTERVAL_S;
        let remark = if keeps_up { "" } else { "  not sustained" };
        println!("{rate:>12}  {per_second:>14.0}  {interval_s:>13.2} s  {worst_interval_s:>12.2} s{remark}");
        if !keeps_up {
            break;
        }
        best = Some(step);
    }
    let Step { per_second, interval_s, .. } = best.ok_or("not even the first rate was sustained")?;
    println!(
        "{VALIDATORS} validators sustain {per_second:.0} transactions per second, with a ledger every {interval_s:.2} s"
    );
    Ok(())
}

/// The ledgers until they hold `count` transactions, or until the deadline.
fn collect(ledgers: &Receiver<Validated>, mut count: usize, deadline: Instant) -> Vec<Validated> {
    let next = || {
        let wait = (count > 0).then(|| deadline.saturating_duration_since(Instant::now()))?;
        ledgers.recv_timeout(wait).ok().inspect(|(_, held)| count = count.saturating_sub(*held))
    };
    std::iter::from_fn(next).collect()
}

fn measure(
    ports: &[u16],
    accounts: &mut [Account],
    ledgers: &Receiver<Validated>,
    rate: usize,
    duration: Duration,
) -> Result<Step> {
    // All is signed beforehand, so that the client takes little from the validators.
    let per_node = rate * duration.as_secs() as usize / ports.len();
    let shares = accounts.chunks_mut(accounts.len().div_ceil(ports.len()));
    let requests: Vec<_> = shares.map(|senders| payments(senders, per_node)).collect();
    let started = Instant::now();
    thread::scope(|scope| {
        let clients =
            ports.iter().zip(&requests).map(|(&port, own)| scope.spawn(move || offer(port, own, duration)));
        clients
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|client| client.join().map_err(|_| "a client panicked")?)
    })?;
    let (ended, total) = (Instant::now(), per_node * ports.len());
    let mut validated = collect(ledgers, total, ended + DRAIN_LIMIT);
    let is_drained = validated.iter().map(|(_, count)| count).sum::<usize>() >= total;
    validated.retain(|(at, _)| (started + WARM_UP..=ended).contains(at));
    let intervals: Vec<_> = validated.windows(2).map(|pair| (pair[1].0 - pair[0].0).as_secs_f64()).collect();
    let (span_s, count) = match intervals.is_empty() {
        true => (duration.as_secs_f64(), 0),
        false => (intervals.iter().sum(), validated[1..].iter().map(|(_, count)| count).sum::<usize>()),
    };
    let interval_s = span_s / intervals.len().max(1) as f64;
    let worst_interval_s = intervals.into_iter().fold(interval_s, f64::max);
    Ok(Step { per_second: count as f64 / span_s, interval_s, worst_interval_s, is_drained })
}

/// The senders take turns, and each pays its neighbour.
fn payments(senders: &mut [Account], count: usize) -> Vec<String> {
    let pay = |turn: usize| {
        let to = senders[(turn + 1) % senders.len()].id;
        senders[turn % senders.len()].pay(to, 1)
    };
    (0..count).map(pay).collect()
}

/// Spreads the requests evenly over the duration, in bursts of some 20 ms' worth.
fn offer(port: u16, requests: &[String], duration: Duration) -> Result {
    let (mut socket, started) = (Socket::open(port)?, Instant::now());
    let burst = (requests.len() / (50 * duration.as_secs() as usize)).clamp(1, BURST);
    for (number, requests_now) in requests.chunks(burst).enumerate() {
        let due = started + duration.mul_f64((number * burst) as f64 / requests.len() as f64);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        // What a node refuses is never validated, so the rate shows as not sustained.
        socket.call_all(requests_now)?;
    }
    Ok(())
}
