//! The processes under measurement: a `millrace testnet`, or single nodes.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::Result;

/// With these, the open ledger's price never rises.
const SHARED_SETTINGS: &str = "[workers]\n1024\n[node_size]\nmedium\n\
    [transaction_queue]\nminimum_txn_in_ledger = 1000000\ntarget_txn_in_ledger = 1000000\n";

pub struct Cluster {
    /// Each validator's WebSocket port.
    pub ports: Vec<u16>,
    process: Child,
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
            format!("[node_db]\nearliest_seq = 1\npath = {}", home.display()),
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
        let settings = NamedTempFile::new()?;
        fs::write(&settings, SHARED_SETTINGS)?;
        let mut command = Command::new(binary);
        command.args(["testnet", "--json", "--port=0", &format!("--validators={count}"), "--extra-conf"]);
        let process = command.arg(settings.path()).stdout(Stdio::piped()).spawn();
        let process = process.map_err(|error| format!("cannot run {}: {error}", binary.display()))?;
        let mut cluster = Self { ports: Vec::new(), process };
        let line = cluster.process.stdout.take().and_then(|output| BufReader::new(output).lines().next());
        let endpoints: Value = serde_json::from_str(&line.ok_or("the validators formed no network")??)?;
        let port = |node: &Value| node["ws"].as_str()?.rsplit(':').next()?.parse::<u16>().ok();
        cluster.ports.extend(endpoints["nodes"].as_array().into_iter().flatten().filter_map(port));
        Ok(cluster)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.process), Signal::TERM);
        let _ = self.process.wait();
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
