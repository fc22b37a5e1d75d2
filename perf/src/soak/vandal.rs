//! A peer that sends garbage, and calls again under a new key whenever it is dropped.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use millrace_consensus::Validation;
use millrace_protocol::{Hash256, KeyPair, KeyType, Object, PublicKey, Seed};
use millrace_wire::{GetLedger, Kind, LedgerData, LedgerNode, LedgerPart, Message, NodeId, Proposal};

use super::Scene;
use super::greeting::{greet, secure};
use super::tally::Topic;
use crate::accounts::Account;
use crate::cluster::Member;

const PAUSE: Duration = Duration::from_millis(250);
const PATIENCE: Duration = Duration::from_secs(10);
const MAX_STAY: Duration = Duration::from_secs(20);
const FLOOD_MESSAGES: usize = 2000;
/// The Unix time at which the ledger's clock starts.
const EPOCH_S: u64 = 946_684_800;

pub fn run(scene: &Scene<'_>, node: &Member) {
    while scene.goes_on() {
        let outcome = call(scene, node).unwrap_or("hung up on");
        scene.tally.add(Topic::Garbage, outcome, 1);
        sleep(PAUSE);
    }
}

fn call(scene: &Scene<'_>, node: &Member) -> io::Result<&'static str> {
    let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, node.peer_port))?;
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.set_write_timeout(Some(PATIENCE))?;
    let keys =
        KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(&fastrand::u64(..).to_string()));
    match fastrand::u8(..6) {
        0 => return Ok(babble(socket, &noise(4096), "noise in place of TLS")),
        1 => return Ok(babble(socket, &[&[0x16, 3, 1, 2, 0][..], &noise(512)].concat(), "false TLS")),
        2 => return Ok(babble(secure(socket)?, &noise(20_000), "noise in place of a handshake")),
        _ => {}
    }
    let mut tls = secure(socket)?;
    if !greet(&mut tls, &keys, "XRPL/2.2")?.starts_with("HTTP/1.1 101") {
        return Ok("turned away");
    }
    // It reads nothing from here on, so the node's answers and relays pile up.
    let began = Instant::now();
    while scene.goes_on() && began.elapsed() < MAX_STAY {
        let (kind, bytes) = garbage(node.key, &keys);
        tls.write_all(&bytes)?;
        scene.tally.add(Topic::Garbage, kind, 1);
        sleep(PAUSE);
    }
    Ok("left")
}

fn babble(mut stream: impl Read + Write, bytes: &[u8], kind: &'static str) -> &'static str {
    // The node may hang up at any point.
    let _ = stream.write_all(bytes).and_then(|()| stream.read(&mut [0; 1024]));
    kind
}

/// `validator` is a key that the node trusts.
fn garbage(validator: PublicKey, own: &KeyPair) -> (&'static str, Vec<u8>) {
    let any_kind = Kind::ALL[fastrand::usize(..Kind::ALL.len())];
    match fastrand::u8(..40) {
        0 => ("noise", noise(4096)),
        1..4 => ("oversized frames", raw_frame(Kind::Transaction.code(), 2 * Kind::Transaction.max_bytes())),
        4..12 => ("malformed frames", raw_frame(any_kind.code(), fastrand::usize(..2000))),
        12..15 => ("unknown frames", raw_frame(fastrand::u16(100..), 50_000)),
        15..17 => ("false proposals", frames(1, || false_proposal(validator, own))),
        17..19 => ("false validations", frames(1, || validation(validator, own))),
        19..21 => ("false transactions", frames(1, false_transaction)),
        21..25 => ("strangers' validations", frames(20, || validation(own.public(), own))),
        25..28 => ("floods of pings", frames(FLOOD_MESSAGES, || Message::Ping(Some(fastrand::u32(..))))),
        28..31 => ("floods of replies", frames(FLOOD_MESSAGES / 10, unasked_reply)),
        _ => ("floods of requests", frames(FLOOD_MESSAGES, request)),
    }
}

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::fill(&mut bytes);
    bytes
}

fn any_hash() -> Hash256 {
    Hash256(std::array::from_fn(|_| fastrand::u8(..)))
}

fn raw_frame(code: u16, length: usize) -> Vec<u8> {
    [&(length as u32).to_be_bytes()[..], &code.to_be_bytes(), &noise(length)].concat()
}

fn frames(count: usize, message: impl Fn() -> Message) -> Vec<u8> {
    (0..count).filter_map(|_| message().to_frame()).collect::<Vec<_>>().concat()
}

fn now_s() -> u32 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs().saturating_sub(EPOCH_S) as u32)
}

fn false_proposal(key: PublicKey, signer: &KeyPair) -> Message {
    let signature = signer.sign(&noise(32)).into();
    let (set_hash, previous_ledger) = (any_hash(), any_hash());
    Message::Proposal(Proposal { number: 0, set_hash, previous_ledger, close_time: now_s(), key, signature })
}

fn validation(named: PublicKey, signer: &KeyPair) -> Message {
    let validation =
        Validation::new(named, (fastrand::u32(1..1000), any_hash()), now_s(), true, Object::new());
    Message::Validation(validation.signed(signer).to_bytes().into())
}

fn false_transaction() -> Message {
    let mut genesis = Account::genesis();
    let mut bytes = genesis.payment(Account::numbered(0).id, fastrand::i64(1..1 << 40));
    // The destination's last byte, changed after the signing.
    bytes.last_mut().into_iter().for_each(|byte| *byte ^= 1);
    Message::Transaction { bytes: bytes.into(), deferred: false }
}

fn request() -> Message {
    let of_root =
        |part| GetLedger { part, nodes: vec![NodeId::ROOT], depth: Some(2), ..GetLedger::default() };
    match fastrand::u8(..4) {
        0 => Message::GetLedger(GetLedger { closed: true, ..of_root(LedgerPart::StateTree) }),
        1 => Message::GetLedger(GetLedger {
            index: Some(fastrand::u32(1..500)),
            ..of_root(LedgerPart::TransactionTree)
        }),
        2 => Message::GetLedger(GetLedger {
            hash: Some(any_hash()),
            indirect: true,
            ..of_root(LedgerPart::CandidateSet)
        }),
        _ => Message::DeltaRequest(any_hash()),
    }
}

fn unasked_reply() -> Message {
    let nodes = vec![LedgerNode { id: Some(NodeId::ROOT), data: noise(513).into() }];
    Message::LedgerData(LedgerData {
        hash: any_hash(),
        part: LedgerPart::CandidateSet,
        nodes,
        ..LedgerData::default()
    })
}
