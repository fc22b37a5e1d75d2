//! Overloads three validators for a long time, and judges whether they hold up.
//!
//! `payers` offer the transactions, the `crowd` comes and goes, and the `vandal` is a peer that sends
//! garbage. All count what they meet in a `Tally`. `watch` samples the nodes and gives the verdict.

mod crowd;
#[path = "../../../net/overlay/tests/peers/greeting.rs"]
mod greeting;
mod payers;
mod tally;
mod vandal;
mod watch;

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use self::tally::Tally;
use self::watch::Watch;
use crate::Result;
use crate::cluster::{Cluster, Member};

const VALIDATORS: u8 = 3;
const PUBLIC_PORT: &str = "port_public";

#[derive(clap::Args)]
pub struct Options {
    /// How long the load is kept up
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    minutes: u32,
    /// The transactions to offer each second; twice what `throughput` finds
    #[arg(long, default_value_t = 12_000, value_parser = clap::value_parser!(u32).range(10..=100_000))]
    rate: u32,
    /// How many WebSocket connections come and go, over all three nodes
    #[arg(long, default_value_t = 5000)]
    connections: usize,
    /// Each node's memory budget
    #[arg(long, default_value_t = 2048)]
    budget_mb: u64,
    /// Put the nodes' stores and logs in this new folder, and keep them
    #[arg(long)]
    dir: Option<PathBuf>,
}

/// What all the clients share.
struct Scene<'a> {
    nodes: &'a [Member],
    /// Each node's port without administrators.
    public_ports: Vec<u16>,
    tally: Tally,
    is_over: AtomicBool,
}

impl Scene<'_> {
    fn goes_on(&self) -> bool {
        !self.is_over.load(Ordering::Relaxed)
    }
}

/// A node keeps a tab for each address, so each public client calls from its own, within 127.0.0.0/8.
fn some_address() -> Ipv4Addr {
    Ipv4Addr::new(127, fastrand::u8(1..255), fastrand::u8(..), fastrand::u8(1..255))
}

pub fn run(binary: &Path, options: &Options) -> Result {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    let settings = format!(
        "[server]\n{PUBLIC_PORT}\n[{PUBLIC_PORT}]\nip = 127.0.0.1\nport = 0\nprotocol = http,ws\n\
         [workers]\n1024\n[memory_budget]\n{} MB\n[node_db]\nonline_delete = 256\n",
        options.budget_mb
    );
    let cluster = Cluster::start(binary, VALIDATORS, &settings, options.dir.as_deref())?;
    let nodes = &cluster.nodes[..];
    let public_ports = nodes.iter().map(|node| node.logged_port(PUBLIC_PORT)).collect::<Result<_>>()?;
    let scene = &Scene { nodes, public_ports, tally: Tally::default(), is_over: false.into() };
    let payers = payers::fund(nodes, options.rate as usize)?;
    let accounts: &Vec<_> = &payers.iter().flat_map(payers::Payer::account_ids).collect();
    println!("{} accounts pay over {} connections", accounts.len(), payers.len());

    let mut watch = Watch::begin(nodes)?;
    thread::scope(|scope| {
        for payer in payers {
            scope.spawn(move || payer.run(scene));
        }
        scope.spawn(|| crowd::run(scene, options.connections, accounts));
        for node in nodes {
            scope.spawn(move || vandal::run(scene, node));
        }
        let watched = watch.run(&scene.tally, Duration::from_secs(60) * options.minutes);
        scene.is_over.store(true, Ordering::Relaxed);
        watched
    })?;
    watch.judge(&scene.tally, options.rate)
}
