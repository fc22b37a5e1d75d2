//! Each node's keys, ports, configuration file and first ledgers.

use std::fs::{self, DirBuilder};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use millrace_config::{Config, Mode, Problem, Severity};
use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use socket2::{Domain, Socket, Type};

use super::Testnet;
use crate::Result;
use crate::clock::Clock;
use crate::genesis::{self, Beginning};
use crate::identity::random_seed;

const DEFAULT_PORT: u16 = 5005;
/// Sections of one value, which `--extra-conf` may replace. The network's ID is low enough that
/// transactions need no `NetworkID`, and is none for which a client library knows a public faucet.
const DEFAULTS: [(&str, &str); 4] =
    [("network_id", "777"), ("node_size", "tiny"), ("workers", "2"), ("path_search_max", "3")];
/// Mainnet's reserves, and a standalone node's room for a burst at the base fee.
const TABLES: &str = "[voting]\naccount_reserve = 1000000\nowner_reserve = 200000\n\n\
    [transaction_queue]\nminimum_txn_in_ledger = 1000\n\n[node_db]\nearliest_seq = 1\n";

pub struct Member {
    pub name: String,
    pub folder: PathBuf,
    /// JSON-RPC and WebSocket, for administrators.
    pub api: SocketAddr,
    pub peer: SocketAddr,
    pub public_key: String,
    pub config: Config,
    /// Bound but not listening, so that the system gives these ports to nobody else while the node is down.
    _reserved: [Socket; 2],
}

impl Member {
    pub fn conf(&self) -> PathBuf {
        self.folder.join("millrace.cfg")
    }

    pub fn log(&self) -> PathBuf {
        self.folder.join("millrace.log")
    }
}

pub fn lay_out(options: &Testnet, folder: &Path) -> Result<Vec<Member>> {
    let read = |file: &PathBuf| {
        millrace_config::read_text(file).map_err(|error| format!("cannot read {}: {error}", file.display()))
    };
    let mut extra = options.extra_conf.iter().map(read).collect::<std::result::Result<Vec<_>, _>>()?;
    extra.extend(options.certificates.then(|| "[finality_certificates]\n1\n".to_owned()));
    let extra = extra.join("\n");
    let (mut members, mut seeds) = (Vec::new(), Vec::new());
    for (number, [(api, first), (peer, second)]) in (1..).zip(reserve_ports(options)?) {
        let (name, seed) = (format!("validator{number}"), random_seed()?);
        let key = KeyPair::root_from_seed(KeyType::Secp256k1, &seed).public();
        members.push(Member {
            folder: folder.join(&name),
            name,
            api,
            peer,
            public_key: key.to_base58(TokenKind::NodePublic),
            config: Config::default(),
            _reserved: [first, second],
        });
        seeds.push(seed);
    }
    let texts =
        members.iter().zip(&seeds).map(|(member, seed)| configuration(member, seed, &members, &extra));
    let texts = texts.collect::<Result<Vec<_>>>()?;
    let now = Clock::System.now();
    for (number, (member, text)) in members.iter_mut().zip(texts).enumerate() {
        // The file holds secret keys.
        DirBuilder::new().mode(0o700).create(&member.folder)?;
        fs::write(member.conf(), text)?;
        // Only the first can be refused, since the others differ in nothing that the user wrote.
        let (config, notices) = load(member).inspect_err(|_| _ = fs::remove_dir_all(&member.folder))?;
        for notice in notices.iter().filter(|_| number == 0) {
            eprintln!("{notice}");
        }
        store_first_ledgers(&config, now)?;
        member.config = config;
    }
    Ok(members)
}

type Reserved = (SocketAddr, Socket);

fn reserve_ports(options: &Testnet) -> Result<Vec<[Reserved; 2]>> {
    let from = |first: u16| {
        let one = |offset: u16| -> Result<Reserved> {
            let port = if first == 0 { Some(0) } else { first.checked_add(offset) };
            let port = port.ok_or("the ports would pass 65535; choose a lower --port")?;
            Ok(reserve(port).map_err(|error| {
                format!("cannot use port {port}: {error}. Choose another --port, or 0 for any that are free")
            })?)
        };
        (0..options.validators).map(|number| Ok([one(2 * number)?, one(2 * number + 1)?])).collect()
    };
    match options.port {
        Some(first) => from(first),
        None => from(DEFAULT_PORT).or_else(|_: Box<_>| from(0)),
    }
}

fn reserve(port: u16) -> io::Result<Reserved> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    // A port that the system picks must not be one that others have reserved in this way.
    socket.set_reuse_address(port != 0)?;
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into())?;
    socket.set_reuse_address(true)?;
    Ok((socket.local_addr()?.as_socket().ok_or(io::ErrorKind::AddrNotAvailable)?, socket))
}

fn configuration(member: &Member, seed: &Seed, members: &[Member], extra: &str) -> Result<String> {
    let others = members.iter().filter(|other| other.name != member.name);
    let peers: String = others.map(|other| format!("{} {}\n", other.peer.ip(), other.peer.port())).collect();
    let validators: String = members.iter().map(|one| format!("{} {}\n", one.public_key, one.name)).collect();
    let (ip, database) = (member.api.ip(), member.folder.join("db"));
    let mut sections = vec![
        "[server]\nport_api\nport_peer\n".to_owned(),
        format!("[port_api]\nip = {ip}\nport = {}\nprotocol = http,ws\nadmin = {ip}\n", member.api.port()),
        format!("[port_peer]\nip = {ip}\nport = {}\nprotocol = peer\n", member.peer.port()),
        format!("[database_path]\n{}\n", database.to_string_lossy().replace('#', "\\#")),
        format!("[validation_seed]\n{}\n", seed.to_base58()),
        format!("[node_seed]\n{}\n", random_seed()?.to_base58()),
        format!("[validators]\n{validators}"),
        format!("[ips_fixed]\n{peers}"),
    ];
    let replaces = |start: String| extra.lines().any(|line| squeezed(line).starts_with(&start));
    let defaults = DEFAULTS.into_iter().filter(|(name, _)| !replaces(format!("[{name}]")));
    sections.extend(defaults.map(|(name, value)| format!("[{name}]\n{value}\n")));
    let is_kept = |line: &&str| line.split_once(" =").is_none_or(|(key, _)| !replaces(format!("{key}=")));
    sections.push(TABLES.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect());
    // It dials only its fixed peers, and lets in only callers from their address.
    sections.extend((members.len() > 1).then(|| "[peer_private]\n1\n".to_owned()));
    sections.push(extra.to_owned());
    Ok(sections.join("\n"))
}

/// Without the spaces, marks and letter case that mean nothing in a heading or a key.
fn squeezed(line: &str) -> String {
    line.chars().filter(char::is_ascii_graphic).map(|letter| letter.to_ascii_lowercase()).collect()
}

fn load(member: &Member) -> Result<(Config, Vec<Problem>)> {
    let (config, notices) =
        millrace_config::load(&member.conf(), Mode::Network).into_result().map_err(|report| {
            let errors = report.problems().iter().filter(|problem| problem.severity == Severity::Error);
            let errors =
                errors.map(|error| Problem { file: "--extra-conf".into(), line: None, ..error.clone() });
            errors.map(|error| error.to_string()).collect::<Vec<_>>().join("\n")
        })?;
    let is_local = |host: &str| host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    let mut peers = config.peers.bootstrap.iter().chain(&config.peers.fixed);
    let mut ports =
        config.ports.iter().map(|port| port.address).chain(config.grpc.as_ref().map(|port| port.address));
    let fault = if !ports.all(|address| address.ip().is_loopback()) {
        "a port's `ip` must be a loopback address"
    } else if !peers.all(|peer| is_local(&peer.host)) {
        "[ips] and [ips_fixed] may list only loopback addresses"
    } else if !config.validators.list_sites.is_empty() {
        "a local network has no [validator_list_sites]"
    } else if config.network_id == 0 {
        "[network_id] may not be Mainnet's"
    } else if config.storage.in_memory || !config.storage.path.starts_with(&member.folder) {
        "each node needs its own store on disk, so [node_db] may set neither `path` nor `type = Memory`"
    } else {
        return Ok((config, notices));
    };
    Err(format!("--extra-conf: {fault}").into())
}

/// Made at one instant, ledgers 1 and 2 are the same on every node.
fn store_first_ledgers(config: &Config, now: u32) -> Result {
    let config = Config { mainnet_amendments: true, ..config.clone() };
    genesis::open(&config, &Clock::Manual(now.into()), Beginning::default()).map(drop)
}
