//! A node that applies and closes on whichever thread asks, with an admin port and a public port.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use millrace_api::{Api, Node, Pending, Snapshot, Status, Submission, Submitted};
use millrace_config::{Config, Networks, Port, Protocols};
use millrace_engine::{
    Close, ClosedLedger, FeeQueue, Fees, Ledger, LoadFactor, OpenLedger, QueueSettings, ReadView,
};
use millrace_protocol::json::parse_object;
use millrace_protocol::*;
use millrace_runtime::{Listeners, Reply, Shards, reply};
use millrace_storage::{Location, Options, Store};
use millrace_trust::{Registry, Settings};
use parking_lot::Mutex;
pub use serde_json::{Value, json};

/// The keys of "masterpassphrase" hold all the XRP at first.
pub const GENESIS: &str = "masterpassphrase";

pub fn keys(name: &str) -> KeyPair {
    KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name))
}

pub fn address(name: &str) -> String {
    keys(name).public().account_id().to_string()
}

pub fn pay(to: &str, xrp: u64) -> Value {
    json!({"TransactionType": "Payment", "Destination": address(to), "Amount": (xrp * 1_000_000).to_string()})
}

/// A queue whose price rises once the open ledger holds more than `expected_count`.
pub fn fee_queue(expected_count: u32) -> FeeQueue {
    FeeQueue::new(QueueSettings {
        minimum_txn_in_ledger: expected_count,
        target_txn_in_ledger: expected_count,
        ..QueueSettings::default()
    })
}

pub struct PlainNode {
    store: Store,
    open: Mutex<OpenLedger>,
    pub queue: Mutex<FeeQueue>,
    pub load: Mutex<LoadFactor>,
    pub status: Mutex<Status>,
    pub trust: Mutex<Registry>,
    /// How many transactions each submission held.
    pub batches: Mutex<Vec<usize>>,
    /// While this is `Some`, submissions wait. They fail once it is taken.
    pub stall: Mutex<Option<Vec<Reply<()>>>>,
    /// How many requests went to a blocking thread.
    pub reruns: Mutex<usize>,
}

impl PlainNode {
    fn new(location: Location) -> Self {
        let (rules, fees) =
            (Rules::new(0, Amendment::ALL.iter().copied().filter(|one| one.is_supported())), Fees::default());
        let options = Options { location, memory_budget_bytes: 64 << 20, rules, fees };
        let store = Store::open(&options).unwrap();
        let newest = store.newest().unwrap_or_else(|| {
            store.commit(&Arc::new(Ledger::genesis(rules, fees, &[]).unwrap()), &[], &[]).unwrap()
        });
        let node = Self {
            store,
            open: OpenLedger::new(newest).into(),
            queue: fee_queue(100_000).into(),
            load: Mutex::default(),
            status: Mutex::default(),
            trust: Registry::new(&Settings::default()).into(),
            batches: Mutex::default(),
            stall: Mutex::default(),
            reruns: Mutex::default(),
        };
        if node.store.range() == Some(1..=1) {
            node.close();
        }
        node
    }

    /// Closes a ledger ten seconds after the last. The second closes in 2025.
    fn close(&self) -> ClosedLedger {
        self.close_with(Vec::new())
    }

    /// `voted` are pseudo-transactions, which no open ledger takes.
    pub fn close_with(&self, voted: Vec<Arc<Transaction>>) -> ClosedLedger {
        let mut open = self.open.lock();
        let time = open.parent().header().close_time.max(800_000_000) + 10;
        let closed = open
            .parent()
            .close_next(Close::new(open.transactions().cloned().chain(voted).collect(), time))
            .unwrap()
            .finish();
        *open = OpenLedger::new(self.store.commit(&closed.ledger, &closed.changes, &closed.applied).unwrap());
        ClosedLedger { ledger: open.parent().clone(), ..closed }
    }

    fn apply(&self, transaction: &Arc<Transaction>) -> Submitted {
        let mut open = self.open.lock();
        let outcome = self.queue.lock().submit(&mut open, transaction, Default::default()).unwrap();
        let next = open.view().account(transaction.account()).map_or(0, |root| root.at(sf::Sequence));
        Submitted {
            result: outcome.result,
            applied: outcome.applied,
            broadcast: false,
            queued: false,
            kept: false,
            account_sequence_next: next,
            account_sequence_available: next,
            open_ledger_cost_drops: 10,
            validated_ledger_index: open.parent().index(),
        }
    }
}

impl Node for PlainNode {
    fn snapshot(&self) -> Arc<Snapshot> {
        let open = Arc::new(self.open.lock().clone());
        let (closed, validated) = (open.parent().clone(), open.parent().clone());
        let (queue, load) = (Arc::new(self.queue.lock().clone()), *self.load.lock());
        Arc::new(Snapshot {
            complete_ledgers: 1..=closed.index(),
            open,
            queue,
            load,
            closed,
            validated,
            network: None,
        })
    }

    fn store(&self) -> &Store {
        &self.store
    }

    fn status(&self) -> Status {
        self.status.lock().clone()
    }

    fn submit(&self, batch: Vec<Submission>) -> Pending<Option<Vec<Submitted>>> {
        self.batches.lock().push(batch.len());
        if let Some(stalled) = &mut *self.stall.lock() {
            let (release, released) = reply();
            stalled.push(release);
            return Box::pin(async move { released.await.ok().and(None) });
        }
        Box::pin(std::future::ready(Some(batch.iter().map(|one| self.apply(&one.transaction)).collect())))
    }

    fn accept_ledger(&self, _: Option<u32>) -> Pending<Option<u32>> {
        Box::pin(std::future::ready(Some(self.close().ledger.index() + 1)))
    }

    fn run_blocking(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        *self.reruns.lock() += 1;
        Box::pin(async { job() })
    }

    fn start_in_background(&self, job: Box<dyn FnOnce() + Send>) -> bool {
        std::thread::Builder::new().spawn(job).is_ok()
    }

    fn trust(&self) -> Arc<Registry> {
        Arc::new(self.trust.lock().clone())
    }

    fn stop(&self) {}
}

pub struct Server {
    pub node: Arc<PlainNode>,
    pub api: Api,
    pub admin: SocketAddr,
    pub public: SocketAddr,
    _shards: Shards,
}

impl Server {
    pub fn new() -> Self {
        Self::with(Config::default())
    }

    pub fn with(config: Config) -> Self {
        Self::start(Location::Memory, config)
    }

    pub fn at(location: Location) -> Self {
        Self::start(location, Config::default())
    }

    fn start(location: Location, config: Config) -> Self {
        let admin = Port::loopback("admin", 0, Protocols { http: true, ws: true, ..Protocols::default() });
        let ports = vec![admin.clone(), Port { admin: Networks::default(), ..admin }];
        let listening = ports.iter().map(|port| millrace_runtime::Port {
            name: port.name.clone(),
            address: port.address,
            protocols: millrace_runtime::Protocols { http: true, ws: true, ..Default::default() },
            certificate: Default::default(),
            limits: Default::default(),
        });
        let listeners = Listeners::bind(&listening.collect::<Vec<_>>(), 1).unwrap();
        let (admin, public, node) =
            (listeners.addresses()[0], listeners.addresses()[1], Arc::new(PlainNode::new(location)));
        let api = Api::new(node.clone(), Arc::new(Config { ports, ..config }), keys("node").public());
        let service = api.clone();
        let shards = Shards::start(listeners, move || service.clone()).unwrap();
        shards.open();
        Self { node, api, admin, public, _shards: shards }
    }

    /// An administrator's request, and its result.
    pub fn ask(&self, method: &str, params: Value) -> Value {
        post_json(self.admin, &json!({"method": method, "params": [params]})).1["result"].take()
    }

    /// Anyone's request, and its result.
    pub fn ask_as_guest(&self, method: &str, params: Value) -> Value {
        post_json(self.public, &json!({"method": method, "params": [params]})).1["result"].take()
    }

    /// Signs as `name`, with the next sequence unless the transaction has one.
    pub fn sign(&self, name: &str, mut transaction: Value) -> String {
        if transaction.get("Sequence").is_none() {
            let mut info = self.ask("account_info", json!({"account": address(name)}));
            transaction["Sequence"] = info["account_data"]["Sequence"].take();
        }
        if transaction.get("Fee").is_none() {
            transaction["Fee"] = "10".into();
        }
        let fields = parse_object("tx", &transaction)
            .unwrap()
            .with(sf::Account, keys(name).public().account_id())
            .with(sf::SigningPubKey, keys(name).public().as_bytes().to_vec());
        let signature = keys(name).sign(&single_signing_message(&fields));
        millrace_simd::hex::to_string(&fields.with(sf::TxnSignature, signature).to_bytes())
    }

    /// Submits a transaction that must succeed, and gives its ID.
    #[track_caller]
    pub fn ok(&self, name: &str, transaction: Value) -> Value {
        let mut answer = self.ask("submit", json!({"tx_blob": self.sign(name, transaction)}));
        assert_eq!(answer["engine_result"], "tesSUCCESS", "{answer}");
        answer["tx_json"]["hash"].take()
    }

    pub fn close(&self) {
        let closed = self.node.close();
        self.api.publish_ledger(&closed.ledger, &closed.changes);
    }
}

pub fn connect(port: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(port).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    stream
}

pub fn post(port: SocketAddr, headers: &str, body: &str) -> (u16, String) {
    exchange(port, "POST /", headers, body)
}

/// `route` is such as `GET /v1/servers/info`.
pub fn exchange(port: SocketAddr, route: &str, headers: &str, body: &str) -> (u16, String) {
    let (mut stream, mut answer) = (connect(port), String::new());
    let head =
        format!("{route} HTTP/1.1\r\nConnection: close\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
    stream.write_all((head + body).as_bytes()).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.trim_end().to_owned())
}

pub fn post_json(port: SocketAddr, request: &Value) -> (u16, Value) {
    let (status, body) = post(port, "", &request.to_string());
    (status, serde_json::from_str(&body).unwrap_or(body.into()))
}

pub struct Socket(pub tungstenite::WebSocket<TcpStream>);

impl Socket {
    pub fn open(port: SocketAddr) -> Self {
        Self(
            tungstenite::client("ws://localhost/", connect(port))
                .map_err(|error| error.to_string())
                .unwrap()
                .0,
        )
    }

    /// Sends the requests in one write.
    pub fn send(&mut self, requests: impl IntoIterator<Item = Value>) {
        requests.into_iter().for_each(|request| self.0.write(request.to_string().into()).unwrap());
        self.0.flush().unwrap();
    }

    pub fn next(&mut self) -> Value {
        serde_json::from_str(self.0.read().unwrap().to_text().unwrap()).unwrap()
    }

    pub fn ask(&mut self, request: Value) -> Value {
        self.send([request]);
        self.next()
    }

    /// The stream messages that are due. Any that wait go out between two answers.
    pub fn news(&mut self) -> Vec<Value> {
        let mut until_answer = || {
            self.send([json!({"command": "ping"})]);
            std::iter::repeat_with(|| self.next())
                .take_while(|message| message["type"] != "response")
                .collect::<Vec<_>>()
        };
        [until_answer(), until_answer()].concat()
    }
}
