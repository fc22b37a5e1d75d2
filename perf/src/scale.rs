//! What a node costs when its state is far larger than its memory, against one with a small state.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_protocol::AccountId;

use crate::accounts::{Account, read_sequences};
use crate::cluster::Node;
use crate::socket::Socket;
use crate::standalone::{self, Cpu, close_ledger, peak_memory_mb};
use crate::{Result, load, state};

const SMALL_STATE: usize = 50_000;
const SMALL_BUDGET_MB: u64 = 4096;
const PAYEES: usize = 2000;
const USUAL_LEDGER: usize = 2000;
const LARGE_LEDGER: usize = 50_000;
/// Each sender brings its neighbours into memory, so this share of the accounts overflows every cache.
const ENTRIES_PER_SENDER: usize = 50;
const ENTRIES_PER_PAGE_READ: usize = 1000;
const IDLE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Options {
    /// How many accounts the large state has. Each takes about 150 bytes in the temporary folder
    #[arg(long, default_value_t = 20_000_000, value_parser = clap::value_parser!(u32).range(50_000..=500_000_000))]
    entries: u32,
    /// The node's `[memory_budget]` on that state
    #[arg(long, default_value_t = 4096, value_parser = clap::value_parser!(u64).range(64..))]
    budget_mb: u64,
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let folder = tempfile::Builder::new().prefix("millrace-perf-").tempdir()?;
    let usual_us = on_small_state(binary, &folder.path().join("small"))?;
    on_large_state(binary, &folder.path().join("large"), options, usual_us)
}

/// Gives the cost of a payment.
fn on_small_state(binary: &Path, home: &Path) -> Result<f64> {
    let mut senders = signers(SMALL_STATE);
    state::build(home, SMALL_STATE as u32, &senders)?;
    let node = standalone::start(binary, home, SMALL_BUDGET_MB)?;
    println!("{SMALL_STATE} accounts");
    pay_once_each(&node, &mut senders, USUAL_LEDGER)?;
    let usual = pay_once_each(&node, &mut senders, USUAL_LEDGER)?;
    println!("  a payment in a ledger of {USUAL_LEDGER}: {usual}");
    println!("  the consensus thread's share: {:.0}%", 100.0 * usual.of("consensus") / usual.total());
    // The first large ledger also pays for the memory that later ones reuse.
    for turn in ["first", "second"] {
        let large = pay_once_each(&node, &mut senders, LARGE_LEDGER)?;
        println!(
            "  in the {turn} ledger of {LARGE_LEDGER}: {:.2} times that, {large}",
            large.total() / usual.total()
        );
    }
    let before_us = Cpu::so_far(&node)?.total();
    sleep(IDLE);
    let idle_us = Cpu::so_far(&node)?.total() - before_us;
    println!("  idle: {:.3}% of a core", 100.0 * idle_us / IDLE.as_micros() as f64);
    Ok(usual.total())
}

fn on_large_state(
    binary: &Path,
    home: &Path,
    &Options { entries, budget_mb }: &Options,
    usual_us: f64,
) -> Result {
    let (mut senders, started) =
        (signers(SMALL_STATE.max(entries as usize / ENTRIES_PER_SENDER)), Instant::now());
    state::build(home, entries, &senders)?;
    println!("{entries} accounts, built in {:.0} s, under {budget_mb} MB", started.elapsed().as_secs_f64());
    let node = standalone::start(binary, home, budget_mb)?;
    let report = |what: &str, cost: Cpu| {
        println!("  {what}: {:.2} times the small state's, {cost}", cost.total() / usual_us)
    };
    report("a payment from an account that is on disk", pay_once_each(&node, &mut senders, USUAL_LEDGER)?);

    let mut socket = Socket::open(node.port)?;
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..entries as usize / ENTRIES_PER_PAGE_READ {
        let answer = socket.call_all(&[load::page_of_state(&mut random)])?;
        answer.iter().try_for_each(|answer| load::check(answer))?;
    }
    let active = &mut senders[..SMALL_STATE];
    pay_once_each(&node, active, USUAL_LEDGER)?;
    report(
        &format!("a payment among {SMALL_STATE} active accounts"),
        pay_once_each(&node, active, USUAL_LEDGER)?,
    );
    println!("  peak memory: {} MB", peak_memory_mb(&node)?);

    drop(node);
    let started = Instant::now();
    let node = standalone::start(binary, home, budget_mb)?;
    println!("  serves {:.2} s after it was killed and started again", started.elapsed().as_secs_f64());
    let last = &mut active[SMALL_STATE - USUAL_LEDGER..];
    let sent: Vec<_> = last.iter().map(|account| account.sequence).collect();
    read_sequences(last, &mut Socket::open(node.port)?)?;
    match last.iter().map(|account| account.sequence).eq(sent) {
        true => Ok(()),
        false => Err("the last ledger did not survive the restart".into()),
    }
}

/// All have Ed25519 keys.
fn signers(count: usize) -> Vec<Account> {
    (0..count).map(|number| Account::numbered(2 * number)).collect()
}

/// Each sender pays one of the first few. Gives the cost of a payment.
fn pay_once_each(node: &Node, senders: &mut [Account], per_ledger: usize) -> Result<Cpu> {
    let payees: Vec<AccountId> = senders[..PAYEES].iter().map(|payee| payee.id).collect();
    let mut random = fastrand::Rng::with_seed(2);
    let pay = |(number, sender): (usize, &mut Account)| {
        sender.pay(payees[(number + random.usize(1..PAYEES)) % PAYEES], random.i64(1..1_000_000))
    };
    let requests: Vec<_> = senders.iter_mut().enumerate().map(pay).collect();
    let mut socket = Socket::open(node.port)?;
    Cpu::of_each(node, requests.len(), || {
        requests
            .chunks(per_ledger)
            .try_for_each(|ledger| socket.submit_all(ledger).and_then(|()| close_ledger(&mut socket)))
    })
}
