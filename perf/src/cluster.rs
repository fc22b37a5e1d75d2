//! The processes under measurement: a `millrace testnet`, or single nodes.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use millrace_protocol::{KeyPair, KeyType, PublicKey, Seed, TokenKind};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::Result;
use crate::socket::Socket;

/// When a ledger was announced as validated, and its number of transactions.
pub type Validated = (Instant, usize);

pub struct Cluster {
    pub nodes: Vec<Member>,
    process: Child,
}

/// One of a cluster's validators.
pub struct Member {
    pub name: String,
    pub pid: u32,
    /// WebSocket, for administrators.
    pub port: u16,
    pub peer_port: u16,
    pub key: PublicKey,
    log: PathBuf,
}

impl Member {
    fn from_json(node: &Value) -> Option<Self> {
        Some(Self {
            name: node["name"].as_str()?.to_owned(),
            pid: node["pid"].as_u64()?.try_into().ok()?,
            port: port_of(node["ws"].as_str()?)?,
            peer_port: port_of(node["peer"].as_str()?)?,
            key: PublicKey::from_base58(TokenKind::NodePublic, node["public_key"].as_str()?)?,
            log: node["log"].as_str()?.into(),
        })
    }

    /// The number that the system chose for the port with this section.
    pub fn logged_port(&self, section: &str) -> Result<u16> {
        let (log, mark) = (fs::read_to_string(&self.log)?, format!("[{section}] serves"));
        let port = log.lines().find(|line| line.contains(&mark)).and_then(port_of);
        Ok(port.ok_or_else(|| format!("{} does not serve [{section}]", self.name))?)
    }
}

fn port_of(address: &str) -> Option<u16> {
    address.rsplit(':').next()?.parse().ok()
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
    /// Returns once all of them propose and have a validated ledger. Their files stay only in a `folder`.
    pub fn start(binary: &Path, count: u8, sections: &str, folder: Option<&Path>) -> Result<Self> {
        let settings = NamedTempFile::new()?;
        fs::write(&settings, sections)?;
        let mut command = Command::new(binary);
        command.args(["testnet", "--json", "--port=0", &format!("--validators={count}"), "--extra-conf"]);
        command.arg(settings.path()).args(folder.iter().flat_map(|folder| [Path::new("--dir"), folder]));
        let process = command.stdout(Stdio::piped()).spawn();
        let process = process.map_err(|error| format!("cannot run {}: {error}", binary.display()))?;
        let mut cluster = Self { nodes: Vec::new(), process };
        let line = cluster.process.stdout.take().and_then(|output| BufReader::new(output).lines().next());
        let endpoints: Value = serde_json::from_str(&line.ok_or("the validators formed no network")??)?;
        let nodes = endpoints["nodes"].as_array().into_iter().flatten().map(Member::from_json);
        cluster.nodes = nodes.collect::<Option<_>>().ok_or("the network's endpoints cannot be read")?;
        Ok(cluster)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.process), Signal::TERM);
        let _ = self.process.wait();
    }
}

pub fn follow_ledgers(port: u16) -> Result<Receiver<Validated>> {
    let (mut socket, (sender, receiver)) = (Socket::open(port)?, channel());
    socket.call(&json!({"command": "subscribe", "streams": ["ledger"]}))?;
    // It ends when the node does.
    thread::spawn(move || -> Result {
        loop {
            let count = serde_json::from_str::<Value>(&socket.read_text()?)?["txn_count"].as_u64();
            sender.send((Instant::now(), count.unwrap_or(0).try_into()?))?;
        }
    });
    Ok(receiver)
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
