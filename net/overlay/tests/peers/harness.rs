use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use millrace_config::{Config, PeerAddress, Peers};
use millrace_consensus::{Proposal, Validation};
use millrace_overlay::wire::{FrameReader, Kind, Message, PeerId};
use millrace_overlay::{Chain, Dropped, Event, Host, Overlay, Shelf, Validated};
use millrace_protocol::*;
use millrace_runtime::*;
use openssl::ssl::SslStream;
use parking_lot::Mutex;

use crate::greeting::{greet, secure};

pub const NOW: u32 = 800_000_000;
/// Only ever reached by a failing test.
const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn keys(name: &str) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name))
}

/// Only the validator named "trusted" is.
pub fn validation(validator: &str, index: u32, time: u32) -> Validation {
    let keys = keys(validator);
    Validation::new(keys.public(), (index, Hash256([1; 32])), time, true, Object::new()).signed(&keys)
}

pub fn proposal(validator: &str, close_time: u32) -> Proposal {
    let (keys, hash) = (keys(validator), Hash256([1; 32]));
    let (key, signature) = (keys.public(), Vec::new());
    Proposal { key, previous_ledger: hash, set_hash: hash, sequence: 0, close_time, signature }.signed(&keys)
}

pub fn transaction(sequence: u32) -> Transaction {
    let keys = KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase("alice"));
    let fields = Object::new()
        .with(sf::TransactionType, TxType::AccountSet as u16)
        .with(sf::Account, keys.public().account_id())
        .with(sf::Fee, Amount::xrp(10))
        .with(sf::Sequence, sequence)
        .with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
    let signature = keys.sign(&single_signing_message(&fields));
    Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap()
}

pub fn relayed(bytes: &[u8]) -> Message {
    Message::Transaction { bytes: Bytes::copy_from_slice(bytes), deferred: false }
}

#[derive(Default)]
pub struct Disk(Mutex<HashMap<String, Vec<u8>>>);

impl Shelf for Disk {
    fn load(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0.lock().get(name).cloned())
    }

    fn save(&self, name: &str, value: &[u8]) -> io::Result<()> {
        self.0.lock().insert(name.into(), value.into());
        Ok(())
    }
}

pub struct Recorder {
    pub events: Mutex<Vec<(PeerId, Event)>>,
    pub is_busy: AtomicBool,
    trusted: PublicKey,
}

impl Host for Recorder {
    fn now(&self) -> u32 {
        NOW
    }

    fn chain(&self) -> Chain {
        let validated = Some(Validated { index: 1000, age_s: 3 });
        Chain { closed: Some((Hash256([9; 32]), Hash256([8; 32]))), validated, rules: Rules::new(777, []) }
    }

    fn is_trusted(&self, key: &PublicKey) -> bool {
        *key == self.trusted
    }

    fn deliver(&self, from: PeerId, event: Event) -> bool {
        (!self.is_busy.load(Ordering::SeqCst)).then(|| self.events.lock().push((from, event))).is_some()
    }
}

struct Door(Overlay);

impl Service for Door {
    type Session = ();

    async fn http(&self, _: &Client, _: &Request) -> Response {
        Response::text(200, "a page")
    }

    fn upgrade(&self, _: &Client, _: &Request, _: Outbox) -> Result<(), Response> {
        Ok(())
    }

    async fn messages(&self, (): &mut (), _: &[Bytes], _: &mut Replies) {}

    async fn peer(&self, request: Request, link: Link) {
        self.0.accept(request, link).await;
    }
}

pub struct Node {
    pub overlay: Overlay,
    pub host: Arc<Recorder>,
    pub address: SocketAddr,
    _shards: Shards,
}

impl Node {
    pub fn start(name: &str, peers: Peers) -> Self {
        Self::start_on(Arc::default(), name, peers)
    }

    pub fn start_on(disk: Arc<Disk>, name: &str, peers: Peers) -> Self {
        let port = Port {
            name: "peer".into(),
            address: ([127, 0, 0, 1], 0).into(),
            protocols: Protocols { http: true, peer: true, ..Protocols::default() },
            certificate: Certificate::default(),
            limits: Limits::default(),
        };
        // Not Mainnet, whose hubs a node with no peers would dial.
        let mut config = Config { network_id: 777, peers, ..Config::default() };
        config.ports[0].protocols.peer = true;
        let overlay = Overlay::open(Arc::new(config), keys(name), disk).unwrap();
        overlay.set_load(512);
        let listeners = Listeners::bind(&[port], 2).unwrap();
        let (address, door) = (listeners.addresses()[0], overlay.clone());
        let shards = Shards::start(listeners, move || Door(door.clone())).unwrap();
        let trusted = keys("trusted").public();
        let host = Arc::new(Recorder { events: Mutex::default(), is_busy: false.into(), trusted });
        overlay.start(host.clone(), &shards.crew(), Some(address.port())).unwrap();
        shards.open();
        Self { overlay, host, address, _shards: shards }
    }

    pub fn named(&self) -> Vec<PeerAddress> {
        vec![PeerAddress { host: "127.0.0.1".into(), port: Some(self.address.port()) }]
    }

    /// The settings of a node that connects to this one alone.
    pub fn follower(&self) -> Peers {
        Peers { fixed: self.named(), private: true, compression: true, ..Peers::default() }
    }

    pub fn id_of(&self, name: &str) -> Option<PeerId> {
        let key = keys(name).public();
        self.overlay.peers().iter().find(|peer| peer.key == key).map(|peer| peer.id)
    }

    pub fn dropped(&self, reason: Dropped) -> u64 {
        self.overlay.counters().dropped(reason)
    }

    pub fn verified(&self) -> u64 {
        self.overlay.counters().verified.total()
    }

    /// How many messages of this kind the host has been given.
    pub fn heard(&self, kind: Kind) -> usize {
        let count = |(_, event): &(PeerId, Event)| match (event, kind) {
            (Event::Transactions(batch), Kind::Transaction) => batch.len(),
            (Event::Manifests(batch), Kind::Manifests) => batch.len(),
            (Event::Validation(_), Kind::Validation) | (Event::Proposal(_), Kind::Proposal) => 1,
            (Event::ValidatorList(_), Kind::ValidatorList) | (Event::Share(_), Kind::Share) => 1,
            (Event::Ledger(message), _) => (message.kind() == kind).into(),
            _ => 0,
        };
        self.host.events.lock().iter().map(count).sum()
    }

    pub fn visitor(&self, name: &str) -> Visitor {
        self.knock(name, "XRPL/2.2").unwrap_or_else(|answer| panic!("{answer}"))
    }

    /// An error is the whole answer.
    pub fn knock(&self, name: &str, versions: &str) -> Result<Visitor, String> {
        let socket = TcpStream::connect(self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut tls = secure(socket).unwrap();
        let mut answer = greet(&mut tls, &keys(name), versions).unwrap();
        if answer.starts_with("HTTP/1.1 101") {
            return Ok(Visitor { tls, frames: FrameReader::new(false), input: BytesMut::new() });
        }
        tls.read_to_string(&mut answer).unwrap();
        Err(answer)
    }
}

/// A peer that sends only what the test tells it to.
pub struct Visitor {
    pub tls: SslStream<TcpStream>,
    frames: FrameReader,
    input: BytesMut,
}

impl Visitor {
    /// Sends all in one write, and returns once the node has dealt with them.
    pub fn say(&mut self, messages: impl IntoIterator<Item = Message>) {
        let frames: Vec<_> = messages.into_iter().map(|message| message.to_frame().unwrap()).collect();
        self.tls.write_all(&frames.concat()).unwrap();
        // A pong can leave before the batch that its ping came with is verified, but a second cannot.
        self.news();
        self.news();
    }

    /// What the node has sent, up to the answer to a new ping, apart from its own pings and gossip.
    pub fn news(&mut self) -> Vec<Message> {
        self.tls.write_all(&Message::Ping(Some(7)).to_frame().unwrap()).unwrap();
        std::iter::from_fn(|| Some(self.next()).filter(|message| *message != Message::Pong(Some(7))))
            .collect()
    }

    pub fn next(&mut self) -> Message {
        loop {
            let message = self.frames.next(&mut self.input).unwrap().map(|frame| frame.decode().unwrap());
            assert!(message.is_none() || self.input.is_empty(), "xrpld takes no TLS record with two frames");
            match message {
                Some(Message::Ping(_) | Message::Endpoints(_)) => {}
                Some(message) => return message,
                None => {
                    let mut buffer = [0; 16 << 10];
                    let count = self.tls.read(&mut buffer).unwrap();
                    assert!(count > 0, "the node hung up");
                    self.input.extend_from_slice(&buffer[..count]);
                }
            }
        }
    }
}
