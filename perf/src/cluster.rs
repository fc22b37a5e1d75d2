//! Validators that know only each other, each with a database in a temporary folder.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use serde_json::json;
use tempfile::TempDir;

use crate::Result;
use crate::socket::Socket;

/// With these, the open ledger's price never rises.
const SHARED_SETTINGS: &str = "[network_id]\n777\n[node_size]\nmedium\n\
    [transaction_queue]\nminimum_txn_in_ledger = 1000000\ntarget_txn_in_ledger = 1000000\n";

pub struct Cluster {
    pub nodes: Vec<Node>,
    folder: TempDir,
}

pub struct Node {
    pub port: u16,
    pub process: Child,
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Node {
    /// Starts the node that listens at `peers[number]`. Its database is `home`, and its configuration and
    /// log lie beside that.
    pub fn start(
        binary: &Path,
        home: &Path,
        number: usize,
        peers: &[SocketAddr],
        settings: &str,
        arguments: &[&str],
    ) -> Result<Self> {
        let (port, own) = (free_address(Ipv4Addr::LOCALHOST)?.port(), peers[number]);
        let others: Vec<_> = peers
            .iter()
            .filter(|peer| **peer != own)
            .map(|peer| format!("{} {}", peer.ip(), peer.port()))
            .collect();
        let sections = [
            "[server]\nport_ws\nport_peer".to_owned(),
            format!("[port_ws]\nip = 127.0.0.1\nport = {port}\nadmin = 127.0.0.1\nprotocol = ws"),
            format!("[port_peer]\nip = {}\nport = {}\nprotocol = peer", own.ip(), own.port()),
            format!("[node_db]\ntype = RocksDB\nearliest_seq = 1\npath = {}", home.display()),
            format!("[ips_fixed]\n{}", others.join("\n")),
            settings.to_owned(),
        ];
        fs::write(home.with_extension("cfg"), sections.join("\n"))?;
        let log = File::create(home.with_extension("log"))?;
        let mut command = Command::new(binary);
        command.arg("--conf").arg(home.with_extension("cfg")).args(arguments);
        let process = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn();
        Ok(Self {
            port,
            process: process.map_err(|error| format!("cannot run {}: {error}", binary.display()))?,
        })
    }
}

pub fn validator_seed(number: usize) -> Seed {
    Seed::from_passphrase(&format!("validator {number}"))
}

pub fn validator_key(number: usize) -> String {
    KeyPair::root_from_seed(KeyType::Secp256k1, &validator_seed(number))
        .public()
        .to_base58(TokenKind::NodePublic)
}

pub fn free_address(ip: Ipv4Addr) -> Result<SocketAddr> {
    Ok(TcpListener::bind((ip, 0))?.local_addr()?)
}

impl Cluster {
    /// Returns once all of them propose and have a validated ledger.
    pub fn start(binary: &Path, count: u8) -> Result<Self> {
        let mut cluster =
            Self { nodes: Vec::new(), folder: tempfile::Builder::new().prefix("millrace-perf-").tempdir()? };
        let peers = (0..count).map(|number| free_address(Ipv4Addr::new(127, 0, 0, 2 + number)));
        let peers = peers.collect::<Result<Vec<_>>>()?;
        for number in 0..peers.len() {
            let node = cluster.start_node(binary, number, &peers)?;
            cluster.nodes.push(node);
        }
        let is_ready = |node: &Node| {
            let answer = Socket::open(node.port)
                .and_then(|mut socket| socket.call(&json!({"command": "server_info"})));
            let info = answer.unwrap_or_default()["info"].take();
            info["server_state"] == "proposing" && info["validated_ledger"].is_object()
        };
        if !wait_for(Duration::from_secs(180), || cluster.nodes.iter().all(is_ready)) {
            cluster.folder.disable_cleanup(true);
            return Err(format!(
                "the validators formed no network; their logs are in {}",
                cluster.folder.path().display()
            )
            .into());
        }
        Ok(cluster)
    }

    fn start_node(&self, binary: &Path, number: usize, peers: &[SocketAddr]) -> Result<Node> {
        let sections = [
            format!("[validation_seed]\n{}", validator_seed(number).to_base58()),
            format!("[validators]\n{}", (0..peers.len()).map(validator_key).collect::<Vec<_>>().join("\n")),
            SHARED_SETTINGS.to_owned(),
        ];
        let home = self.folder.path().join(format!("validator{number}"));
        Node::start(binary, &home, number, peers, &sections.join("\n"), &["--start", "--valid"])
    }
}

/// False if the time ran out first.
pub fn wait_for(limit: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !holds() {
        if started.elapsed() > limit {
            return false;
        }
        sleep(Duration::from_millis(200));
    }
    true
}
