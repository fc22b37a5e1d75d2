//! Times new nodes from their start, on an empty disk, to their first validated ledger.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::Result;
use crate::accounts::{Account, read_sequences};
use crate::cluster::{Node, free_address, validator_key, validator_seed, wait_for};
use crate::socket::Socket;

/// The most that an account may hold. Tickets are the quickest entries to make, and the size of an account's.
const TICKETS_PER_ACCOUNT: u32 = 250;
/// The account, its tickets and the pages of its directory.
const ENTRIES_PER_ACCOUNT: u32 = 1 + TICKETS_PER_ACCOUNT + TICKETS_PER_ACCOUNT.div_ceil(32);
const ACCOUNTS_PER_LEDGER: usize = 200;
const FUNDS_DROPS: i64 = 1_000_000_000;
const PAYMENT_INTERVAL: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(600);
const SHARED_SETTINGS: &str = "[network_id]\n777\n[network_quorum]\n0\n[ledger_history]\nnone\n\
    [transaction_queue]\nminimum_txn_in_ledger_standalone = 1000000\ntarget_txn_in_ledger = 1000000\n";

#[derive(clap::Args)]
pub struct Options {
    /// How many entries the state has, at least
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(1..))]
    entries: u32,
    /// How many nodes join, one after another. Each has all the earlier ones as peers
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=8))]
    newcomers: u8,
    /// Each node's `[memory_budget]`
    #[arg(long, default_value = "2GB")]
    memory_budget: String,
}

struct Site<'a> {
    binary: &'a Path,
    folder: &'a Path,
    options: &'a Options,
    /// Each node's peer port. The first is the only validator.
    peers: Vec<SocketAddr>,
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let mut folder = tempfile::Builder::new().prefix("millrace-perf-").tempdir()?;
    let peers = (0..=options.newcomers).map(|number| free_address(Ipv4Addr::new(127, 0, 0, 2 + number)));
    let result =
        Site { binary, folder: folder.path(), options, peers: peers.collect::<Result<_>>()? }.measure();
    folder.disable_cleanup(result.is_err());
    result.map_err(|error| format!("{error}; the logs are in {}", folder.path().display()).into())
}

impl Site<'_> {
    fn measure(&self) -> Result {
        let mut genesis = Account::genesis();
        let entries = self.fill(&mut genesis)?;
        let mut nodes = vec![self.start(0, &["--load", "--valid"])?];
        let stored = wait_for_ledger(&nodes[0], 0)?;
        keep_paying(Socket::open(nodes[0].port)?, genesis);
        let newest = wait_for_ledger(&nodes[0], stored)?;
        for number in 1..self.peers.len() {
            let started = Instant::now();
            let node = self.start(number, &[])?;
            wait_for_ledger(&node, newest - 1)?;
            let took_s = started.elapsed().as_secs_f64();
            println!(
                "a new node with {number} peer(s) had {entries} entries validated and on disk after {took_s:.1} s"
            );
            nodes.push(node);
        }
        Ok(())
    }

    /// Makes the state on a standalone node, and gives its number of entries.
    fn fill(&self, genesis: &mut Account) -> Result<u32> {
        let node = self.start(0, &["--standalone", "--start"])?;
        wait_for_ledger(&node, 0)?;
        let mut socket = Socket::open(node.port)?;
        let count = self.options.entries.div_ceil(ENTRIES_PER_ACCOUNT);
        let mut accounts: Vec<_> = (0..count as usize).map(Account::numbered).collect();
        for batch in accounts.chunks_mut(ACCOUNTS_PER_LEDGER) {
            socket.submit_all(&Vec::from_iter(
                batch.iter().map(|account| genesis.pay(account.id, FUNDS_DROPS)),
            ))?;
            read_sequences(batch, &mut socket)?;
            socket.submit_all(&Vec::from_iter(
                batch.iter_mut().map(|account| account.buy_tickets(TICKETS_PER_ACCOUNT)),
            ))?;
            socket.call(&json!({"command": "ledger_accept"}))?;
        }
        Ok(count * ENTRIES_PER_ACCOUNT)
    }

    fn start(&self, number: usize, arguments: &[&str]) -> Result<Node> {
        let mut sections =
            format!("[validators]\n{}\n[memory_budget]\n{}\n", validator_key(0), self.options.memory_budget);
        if number == 0 {
            sections += &format!("[validation_seed]\n{}\n", validator_seed(0).to_base58());
        }
        let home = self.folder.join(format!("node{number}"));
        Node::start(self.binary, &home, number, &self.peers, &(sections + SHARED_SETTINGS), arguments)
    }
}

/// Keeps ledgers closing every few seconds, and the state moving, for as long as the validator runs.
fn keep_paying(mut socket: Socket, mut payer: Account) {
    thread::spawn(move || -> Result {
        for number in 0.. {
            socket.call_all(&[payer.pay(Account::numbered(number).id, FUNDS_DROPS)])?;
            thread::sleep(PAYMENT_INTERVAL);
        }
        Ok(())
    });
}

/// Waits for a validated ledger above `index`, and gives its index.
fn wait_for_ledger(node: &Node, index: u64) -> Result<u64> {
    let mut newest = 0;
    let has_come = wait_for(PATIENCE, || {
        let answer =
            Socket::open(node.port).and_then(|mut socket| socket.call(&json!({"command": "server_info"})));
        let complete = answer.unwrap_or(Value::Null)["info"]["complete_ledgers"].take();
        newest = complete.as_str().and_then(|text| text.rsplit(['-', ',']).next()?.parse().ok()).unwrap_or(0);
        newest > index
    });
    if has_come { Ok(newest) } else { Err("a node got no validated ledger".into()) }
}
