//! The typed settings and their defaults.

use std::env;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use millrace_engine::QueueSettings;
use millrace_protocol::{Amendment, Hash256, KeyPair, KeyType, PublicKey, SecretKey, Seed};

use crate::history_shards::HistoryShards;
use crate::monitoring::Monitoring;
use crate::port::{GrpcPort, Port, Protocols};

/// Whether the node joins a network. Some settings mean less, or nothing, without one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Standalone,
    Network,
}

/// Everything a node is told. The default is the standalone node that runs with no file.
#[derive(Clone, Debug)]
pub struct Config {
    /// The file these settings came from.
    pub file: Option<PathBuf>,
    /// In the order of `[server]`. A standalone node has no peer port.
    pub ports: Vec<Port>,
    pub grpc: Option<GrpcPort>,
    pub storage: Storage,
    pub history_shards: Option<HistoryShards>,
    pub node_size: NodeSize,
    /// `[memory_budget]`, or else what `[node_size]` stands for.
    pub memory_budget_bytes: u64,
    /// `[workers]`: the most shards to run; there is never more than one per core.
    pub workers: Option<usize>,
    pub network_id: u32,
    /// Whether a new genesis ledger enables the amendments that Mainnet has.
    pub mainnet_amendments: bool,
    /// `[features]`: in force on top of the ledger's own amendments.
    pub features: Vec<Amendment>,
    /// `[amendments]`, less those that are also vetoed.
    pub amendments: Vec<AmendmentVote>,
    pub veto_amendments: Vec<AmendmentVote>,
    pub amendment_majority_time: Duration,
    /// `[voting]` and `[fee_default]`; also the fees of a new genesis ledger.
    pub fees: FeeVote,
    pub transaction_queue: TransactionQueue,
    pub manual_clock: bool,
    /// How often a standalone node closes a ledger by itself; `None` leaves it to `ledger_accept`.
    pub auto_close: Option<Duration>,
    /// Requests to run as administrator at start-up. Each is an object with a `command`.
    pub rpc_startup: Vec<serde_json::Value>,
    /// The account that pays for `POST /accounts`. No file can set it.
    pub faucet: Option<KeyPair>,
    pub signing_support: bool,
    pub beta_rpc_api: bool,
    pub path_search: PathSearch,
    pub server_domain: Option<String>,
    pub debug_logfile: Option<PathBuf>,
    pub monitoring: Monitoring,
    pub tls_trust: TlsTrust,
    pub validators: Validators,
    pub peers: Peers,
}

impl Config {
    /// What an empty file means. These are xrpld's defaults.
    pub(crate) fn base(store_path: PathBuf) -> Self {
        Self {
            file: None,
            ports: Vec::new(),
            grpc: None,
            storage: Storage::at(store_path),
            history_shards: None,
            node_size: NodeSize::Tiny,
            memory_budget_bytes: NodeSize::Tiny.memory_budget_bytes(),
            workers: None,
            network_id: 0,
            mainnet_amendments: false,
            features: Vec::new(),
            amendments: Vec::new(),
            veto_amendments: Vec::new(),
            amendment_majority_time: Duration::from_secs(14 * 24 * 3600),
            fees: FeeVote::default(),
            transaction_queue: TransactionQueue::default(),
            manual_clock: false,
            auto_close: None,
            rpc_startup: Vec::new(),
            faucet: None,
            signing_support: false,
            beta_rpc_api: false,
            path_search: PathSearch::default(),
            server_domain: None,
            debug_logfile: None,
            monitoring: Monitoring::default(),
            tls_trust: TlsTrust { verify: true, file: None, folder: None },
            validators: Validators::default(),
            peers: Peers::default(),
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        let data_home = xdg_folder("XDG_DATA_HOME", ".local/share").unwrap_or_default();
        Self {
            ports: vec![
                Port::loopback("port_rpc", 5005, Protocols { http: true, ..Protocols::default() }),
                Port::loopback("port_ws", 6006, Protocols { ws: true, ..Protocols::default() }),
            ],
            mainnet_amendments: true,
            faucet: Some(KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase"))),
            fees: FeeVote {
                reference_fee_drops: 10,
                account_reserve_drops: 1_000_000,
                owner_reserve_drops: 200_000,
            },
            auto_close: Some(Duration::from_secs(3)),
            ..Self::base(data_home.join("millrace/standalone"))
        }
    }
}

pub(crate) fn xdg_folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    let named = env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    named.or_else(|| Some(env::home_dir()?.join(under_home)))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Storage {
    /// The folder of our store. It may not exist yet, and never is the folder of xrpld's own files.
    pub path: PathBuf,
    /// `[database_path]`, where xrpld would keep its SQLite files.
    pub database_path: Option<PathBuf>,
    /// `type = Memory`: keep nothing on disk.
    pub in_memory: bool,
    /// `[ledger_history]`: how far back to fetch from peers.
    pub history: History,
    /// `[fetch_depth]`: how far back to serve peers.
    pub fetch_depth: History,
    /// How many ledgers pruning keeps behind the newest; `None` never prunes.
    pub online_delete: Option<u32>,
    /// Prune only as far as `can_delete` allows.
    pub advisory_delete: bool,
    /// The first ledger that the network still has.
    pub earliest_sequence: u32,
}

impl Storage {
    fn at(path: PathBuf) -> Self {
        Self {
            path,
            database_path: None,
            in_memory: false,
            history: History::Ledgers(256),
            fetch_depth: History::Full,
            online_delete: None,
            advisory_delete: false,
            earliest_sequence: 32570,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum History {
    Ledgers(u32),
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NodeSize {
    Tiny,
    Small,
    Medium,
    Large,
    Huge,
}

impl NodeSize {
    pub fn name(self) -> &'static str {
        ["tiny", "small", "medium", "large", "huge"][self as usize]
    }

    /// 512 MB for a tiny node, doubling with each size.
    pub fn memory_budget_bytes(self) -> u64 {
        512 << 20 << self as u32
    }
}

/// A line of `[amendments]` or `[veto_amendments]`. It may name an amendment newer than this build.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AmendmentVote {
    pub id: Hash256,
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FeeVote {
    pub reference_fee_drops: u64,
    pub account_reserve_drops: u32,
    pub owner_reserve_drops: u32,
}

impl Default for FeeVote {
    fn default() -> Self {
        Self { reference_fee_drops: 10, account_reserve_drops: 10_000_000, owner_reserve_drops: 2_000_000 }
    }
}

/// `[transaction_queue]`, under the file's own names.
#[derive(Clone, Copy, Debug)]
pub struct TransactionQueue {
    pub(crate) on_network: QueueSettings,
    pub(crate) minimum_txn_in_ledger_standalone: u32,
}

impl TransactionQueue {
    pub fn settings(&self, is_standalone: bool) -> QueueSettings {
        let mut settings = self.on_network;
        if is_standalone {
            settings.minimum_txn_in_ledger = self.minimum_txn_in_ledger_standalone;
        }
        settings
    }
}

impl Default for TransactionQueue {
    fn default() -> Self {
        Self { on_network: QueueSettings::default(), minimum_txn_in_ledger_standalone: 1000 }
    }
}

/// Search depths: `[path_search]`, `[path_search_fast]`, `[path_search_max]` and `[path_search_old]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathSearch {
    pub normal: u32,
    pub fast: u32,
    /// 0 turns path finding off.
    pub max: u32,
    pub old: u32,
}

impl Default for PathSearch {
    fn default() -> Self {
        Self { normal: 2, fast: 2, max: 3, old: 2 }
    }
}

/// How servers' certificates are checked: `[ssl_verify]`, `[ssl_verify_file]` and `[ssl_verify_dir]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TlsTrust {
    pub verify: bool,
    /// Authorities beside the system's.
    pub file: Option<PathBuf>,
    pub folder: Option<PathBuf>,
}

/// Whom the node trusts, from the main file and the validators file together, and who it is.
#[derive(Clone, Debug, Default)]
pub struct Validators {
    /// `[validators]` and `[validator_keys]`.
    pub trusted: Vec<PublicKey>,
    pub list_sites: Vec<String>,
    pub list_keys: Vec<PublicKey>,
    /// On how many lists a validator must be; `None` derives it from the number of publishers.
    pub list_threshold: Option<usize>,
    pub identity: Option<ValidatorIdentity>,
    /// The manifest in `[validator_key_revocation]`.
    pub key_revocation: Option<Vec<u8>>,
}

#[derive(Clone, Debug)]
pub enum ValidatorIdentity {
    Seed(Seed),
    Token { manifest: Vec<u8>, secret_key: SecretKey },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Peers {
    /// `[ips]`: where to look for peers first.
    pub bootstrap: Vec<PeerAddress>,
    /// `[ips_fixed]`: always connected.
    pub fixed: Vec<PeerAddress>,
    pub private: bool,
    pub max: Option<u32>,
    pub inbound_max: Option<u32>,
    pub outbound_max: Option<u32>,
    /// `[network_quorum]`: the fewest peers with which the node counts as connected.
    pub quorum: Option<u32>,
    pub compression: bool,
    /// `[finality_certificates]`: exchange, join and store shares, and on a validator sign them.
    pub finality_certificates: bool,
    pub node_seed: Option<Seed>,
    /// `[cluster_nodes]`, each with the name that follows its key.
    pub cluster: Vec<(PublicKey, Option<String>)>,
    /// `public_ip`: the address at which others see this node.
    pub public_ip: Option<IpAddr>,
    /// `ip_limit`: the most inbound peers from one public address.
    pub per_address_max: Option<u32>,
    /// `verify_endpoints = 0`: peers may tell us of private addresses too.
    pub learn_private_addresses: bool,
    /// `vp_base_squelch_enable`: how many peers go on relaying each validator when the rest are asked not to.
    pub squelch_sources: Option<u32>,
    pub untrusted_proposals: Option<Untrusted>,
    pub untrusted_validations: Option<Untrusted>,
    pub pages: PeerPages,
}

impl Peers {
    pub const DEFAULT_MAX: u32 = 21;
}

/// What becomes of messages from validators that are not on our lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Untrusted {
    Relay,
    Keep,
    Drop,
}

/// What the peer port tells anyone: the parts of `/crawl`, and `/vl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeerPages {
    pub overlay: bool,
    pub server: bool,
    pub counts: bool,
    pub unl: bool,
    pub validator_lists: bool,
}

impl Default for PeerPages {
    fn default() -> Self {
        Self { overlay: true, server: true, counts: false, unl: true, validator_lists: true }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerAddress {
    /// A name, or an IP address without brackets.
    pub host: String,
    pub port: Option<u16>,
}
