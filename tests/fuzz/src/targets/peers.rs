//! A new overlay dials a stranger on loopback, which proves its key and otherwise says what the input does.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use base64::prelude::*;
use millrace_config::{Config, Peers, Untrusted};
use millrace_overlay::{Chain, Event, Host, Overlay, Shelf, Validated};
use millrace_protocol::{Hash256, KeyPair, KeyType, PublicKey, Rules, Seed, TokenKind};
use millrace_runtime::{Listeners, Shards};
use millrace_wire::{ClusterReport, Endpoint, Message, PeerId};
use openssl::asn1::Asn1Time;
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sha::sha512;
use openssl::ssl::{Ssl, SslContext, SslMethod, SslRef};
use openssl::x509::X509;

use super::connections::Echo;
use crate::recordings::unhex;
use crate::{Recordings, Target};

/// That of the recordings.
const NETWORK_ID: u32 = 777;
const NOW: u32 = 851_044_160;
const MAX_SEED_BYTES: usize = 2000;
const WELCOME: &str = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: XRPL/2.2\r\n\
    X-Protocol-Ctl: compr=lz4;ledgerreplay=1;vprr=1;blsshares=1;\r\n";

/// The answer to our request for an upgrade. The request of a peer that dials us has the same checks.
pub fn handshakes(_: &Recordings) -> Target {
    let (hash, redirect) = ([7; 32], r#"{"peer-ips":["192.0.2.1:2459","[2001:db8::1]:1"]}"#);
    let seeds = [
        format!(
            "{WELCOME}Server: a\r\nCrawl: public\r\nNetwork-ID: {NETWORK_ID}\r\nNetwork-Time: {NOW}\r\n\
             Server-Domain: example.com\r\nLocal-IP: ::ffff:127.0.0.1\r\nRemote-IP: 127.0.0.1\r\n\
             Closed-Ledger: {}\r\nPrevious-Ledger: {}\r\n\r\n",
            Hash256(hash),
            BASE64_STANDARD.encode(hash)
        ),
        format!(
            "{WELCOME}Public-Key: {}\r\nSession-Signature: MAYCAQECAQE=\r\n\r\n",
            node_key(&node_keys("other"))
        ),
        format!("HTTP/1.1 503 Full\r\nContent-Length: {}\r\n\r\n{redirect}", redirect.len()),
    ];
    let stranger = Stranger::new();
    Target::new(seeds.map(String::into_bytes), move |input| {
        let head_bytes =
            input.windows(4).position(|four| four == b"\r\n\r\n").map_or(input.len(), |at| at + 2);
        stranger.answer(&input[..head_bytes], &input[head_bytes..], false)
    })
}

/// Frames. The first byte says whether the stranger is of our cluster, and speaks for trusted validators.
pub fn sessions(recordings: &Recordings) -> Target {
    let lines = ["peer-plain.jsonl", "peer-lz4.jsonl"].into_iter().flat_map(|name| recordings.vector(name));
    let recorded =
        lines.filter_map(|line| line.get("frame").map(unhex)).filter(|frame| frame.len() < MAX_SEED_BYTES);
    let key = node_keys("other").public();
    let endpoint = |hops| Endpoint { address: (Ipv4Addr::new(192, 0, 2, 1), 2459).into(), hops };
    let others = [
        Message::Endpoints(vec![endpoint(0), endpoint(1)]),
        Message::Cluster(vec![ClusterReport { node: key, name: Some("a".into()), load: 256, time: NOW }]),
        Message::Squelch { validator: key, duration_s: Some(300) },
        Message::Share(vec![1; 300].into()),
    ];
    let frames = recorded.chain(others.map(|message| message.to_frame().unwrap().to_vec()));
    // One of each type, and twice, so that it is a duplicate too.
    let frames: BTreeMap<_, _> = frames.map(|frame| ([frame[0], frame[5]], frame.repeat(2))).collect();
    let seeds =
        frames.into_values().flat_map(|frames| [0, 1].map(|is_friend| [&[is_friend][..], &frames].concat()));
    let stranger = Stranger::new();
    Target::new(seeds, move |input| {
        let Some((standing, frames)) = input.split_first() else { return false };
        stranger.answer(WELCOME.as_bytes(), &[&b"\r\n"[..], frames].concat(), standing % 2 == 1)
    })
}

fn node_keys(name: &str) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name))
}

fn node_key(keys: &KeyPair) -> String {
    keys.public().to_base58(TokenKind::NodePublic)
}

struct Stranger {
    keys: KeyPair,
    listener: TcpListener,
    tls: SslContext,
}

impl Stranger {
    fn new() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        Self { keys: node_keys("stranger"), listener, tls: self_signed().unwrap() }
    }

    /// Puts its proof between `head` and `rest`, and waits until the node hangs up. Gives whether it was let in.
    fn answer(&self, head: &[u8], rest: &[u8], is_friend: bool) -> bool {
        let node = Arc::new(Node { trusts_all: is_friend, has_peer: AtomicBool::new(false) });
        let _shards = self.be_dialled(&node, is_friend);
        let (socket, _) = self.listener.accept().unwrap();
        socket.set_nodelay(true).unwrap();
        let mut tls = Ssl::new(&self.tls).unwrap().accept(Uninterrupted(socket)).unwrap();
        let [ours, theirs] = [SslRef::finished, SslRef::peer_finished].map(|copy| {
            let mut message = [0; 64];
            let length = copy(tls.ssl(), &mut message);
            sha512(&message[..length])
        });
        let session = std::array::from_fn::<u8, 64, _>(|at| ours[at] ^ theirs[at]);
        let signature = BASE64_STANDARD.encode(self.keys.sign(&session));
        let proof = format!("Public-Key: {}\r\nSession-Signature: {signature}\r\n", node_key(&self.keys));
        // The node may hang up first. One that never does shows as a timeout.
        let _ = tls.write_all(&[head, proof.as_bytes(), rest].concat());
        let _ = tls.get_ref().0.shutdown(Shutdown::Write);
        let _ = io::copy(tls.get_mut(), &mut io::sink());
        node.has_peer.load(Ordering::SeqCst)
    }

    fn be_dialled(&self, node: &Arc<Node>, is_friend: bool) -> Shards {
        let peers = Peers {
            // With these two, it dials no address that the input names.
            private: true,
            learn_private_addresses: false,
            compression: true,
            finality_certificates: true,
            squelch_sources: Some(3),
            untrusted_proposals: Some(Untrusted::Relay),
            cluster: Vec::from_iter(is_friend.then(|| (self.keys.public(), None))),
            ..Peers::default()
        };
        let config = Arc::new(Config { network_id: NETWORK_ID, peers, ..Config::default() });
        let overlay = Overlay::open(config, node_keys("node"), node.clone()).unwrap();
        // Before the start, or the dial would wait for the next second.
        overlay.connect(self.listener.local_addr().unwrap());
        let shards = Shards::start(Listeners::bind(&[], 1).unwrap(), || Echo).unwrap();
        overlay.start(node.clone(), &shards.crew(), None).unwrap();
        shards
    }
}

/// libFuzzer's alarm interrupts a read, which OpenSSL would take for the end of the handshake.
#[derive(Debug)]
struct Uninterrupted(TcpStream);

impl Read for Uninterrupted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl Write for Uninterrupted {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn self_signed() -> Result<SslContext, ErrorStack> {
    let (key, mut certificate, today) =
        (PKey::generate_ed25519()?, X509::builder()?, Asn1Time::days_from_now(0)?);
    certificate.set_pubkey(&key)?;
    certificate.set_not_before(&today)?;
    certificate.set_not_after(&today)?;
    certificate.sign(&key, MessageDigest::null())?;
    let mut context = SslContext::builder(SslMethod::tls_server())?;
    context.set_certificate(&certificate.build())?;
    context.set_private_key(&key)?;
    context.set_num_tickets(0)?;
    Ok(context.build())
}

struct Node {
    trusts_all: bool,
    has_peer: AtomicBool,
}

impl Host for Node {
    fn now(&self) -> u32 {
        NOW
    }

    fn chain(&self) -> Chain {
        Chain {
            closed: None,
            validated: Some(Validated { index: 5, age_s: 3 }),
            rules: Rules::new(NETWORK_ID, []),
        }
    }

    fn is_trusted(&self, _: &PublicKey) -> bool {
        self.trusts_all
    }

    fn deliver(&self, _: PeerId, _: Event) -> bool {
        self.has_peer.store(true, Ordering::SeqCst);
        true
    }
}

impl Shelf for Node {
    fn load(&self, _: &str) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn save(&self, _: &str, _: &[u8]) -> io::Result<()> {
        Ok(())
    }
}
