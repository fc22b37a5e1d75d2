//! Peers of several tempers, in made-up time.

use std::collections::VecDeque;

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader, sha512_half, transaction_id};
use millrace_shamap::{Fault, LeafKind, ShaMap};
use millrace_sync::{Answer, Finished, Ledgers, Library, Network, Peer, Target, Trees, answer};
use millrace_wire::{GetLedger, LedgerData, Message, PeerId, Tree};

pub const STEP_MS: u64 = 25;

pub fn key_of(number: u32) -> Hash256 {
    sha512_half(&[&number.to_be_bytes()])
}

pub fn data_of(number: u32, version: u8) -> Bytes {
    [&number.to_be_bytes()[..], &[version; 20]].concat().into()
}

pub fn tree_of(kind: LeafKind, leaves: impl IntoIterator<Item = (Hash256, Bytes)>) -> ShaMap {
    let mut tree = ShaMap::new(kind);
    leaves.into_iter().for_each(|(key, data)| drop(tree.set(key, data)));
    tree.hash();
    tree
}

pub fn state_of(numbers: impl IntoIterator<Item = u32>) -> ShaMap {
    tree_of(LeafKind::State, numbers.into_iter().map(|number| (key_of(number), data_of(number, 0))))
}

pub fn set_of(numbers: impl IntoIterator<Item = u32>) -> ShaMap {
    let members = numbers.into_iter().map(|number| data_of(number, 0));
    tree_of(LeafKind::Transaction, members.map(|data| (transaction_id(&data), data)))
}

/// A ledger with 20 transactions.
pub fn ledger_of(index: u32, parent_hash: Hash256, mut state: ShaMap) -> Trees {
    let leaves = (20 * index..20 * index + 20).map(|number| (key_of(!number), data_of(number, 9)));
    let mut transactions = tree_of(LeafKind::TransactionWithMeta, leaves);
    let (state_hash, transaction_hash) = (state.hash(), transactions.hash());
    let header =
        LedgerHeader { index, parent_hash, state_hash, transaction_hash, ..LedgerHeader::genesis(1) };
    Trees { header, state, transactions }
}

#[derive(Default)]
pub struct Holdings {
    pub ledgers: Vec<Trees>,
    pub sets: Vec<ShaMap>,
}

impl Library for Holdings {
    fn set(&self, hash: &Hash256) -> Option<ShaMap> {
        self.sets.iter().find(|set| set.known_hash() == Some(*hash)).cloned()
    }

    fn hash_of(&self, index: Option<u32>) -> Result<Option<Hash256>, Fault> {
        let mut headers = self.ledgers.iter().map(|ledger| ledger.header);
        Ok(headers
            .rfind(|header| index.is_none_or(|index| header.index == index))
            .map(|header| header.hash()))
    }

    fn header(&self, hash: &Hash256) -> Result<Option<LedgerHeader>, Fault> {
        Ok(self.ledgers.iter().map(|ledger| ledger.header).find(|header| header.hash() == *hash))
    }

    fn tree(&self, header: &LedgerHeader, tree: Tree) -> Result<Option<ShaMap>, Fault> {
        let ledger = self.ledgers.iter().find(|ledger| ledger.header == *header);
        Ok(ledger
            .map(|ledger| if tree == Tree::State { &ledger.state } else { &ledger.transactions }.clone()))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Temper {
    Honest,
    Silent,
    /// Spoils the last node of each reply.
    Liar,
    /// Sends only the first node of each reply.
    Miser,
    /// Answers after every timeout has passed.
    Slow,
    /// Has disconnected.
    Gone,
}

/// Every peer says that it has everything.
#[derive(Default)]
pub struct World {
    pub now_ms: u64,
    pub holdings: Holdings,
    pub tempers: Vec<Temper>,
    pub requests: Vec<(PeerId, GetLedger)>,
    pub blamed: Vec<PeerId>,
    pub nodes_sent: usize,
    on_the_way: VecDeque<(u64, PeerId, LedgerData)>,
}

impl Network for World {
    fn peers(&self, _: Target) -> Vec<Peer> {
        let connected = (0..self.tempers.len() as u32).map(PeerId).filter(|&id| self.is_connected(id));
        connected.map(|id| Peer { id, has_target: true }).collect()
    }

    fn is_connected(&self, peer: PeerId) -> bool {
        self.tempers[peer.0 as usize] != Temper::Gone
    }

    fn ask(&mut self, peer: PeerId, request: GetLedger) {
        self.requests.push((peer, request.clone()));
        let Ok(Answer::Reply(reply)) = answer(&self.holdings, &Message::GetLedger(request)) else { return };
        let Message::LedgerData(mut reply) = *reply else { panic!("not a reply") };
        let mut due_ms = self.now_ms + STEP_MS;
        match self.tempers[peer.0 as usize] {
            Temper::Honest => {}
            Temper::Silent | Temper::Gone => return,
            Temper::Liar => {
                let last = reply.nodes.last_mut().unwrap();
                last.data = [&[!last.data[0]], &last.data[1..]].concat().into();
            }
            Temper::Miser => reply.nodes.truncate(1),
            Temper::Slow => due_ms += 4500,
        }
        self.nodes_sent += reply.nodes.len();
        self.on_the_way.push_back((due_ms, peer, reply));
    }

    fn blame(&mut self, peer: PeerId) {
        self.blamed.push(peer);
    }
}

impl World {
    pub fn new(tempers: &[Temper], ledgers: &[&Trees]) -> Self {
        let holdings = Holdings { ledgers: ledgers.iter().copied().cloned().collect(), sets: Vec::new() };
        Self { tempers: tempers.to_vec(), holdings, ..Self::default() }
    }

    /// Moves time on, and gives the replies that arrive.
    pub fn step(&mut self) -> Vec<(PeerId, LedgerData)> {
        self.now_ms += STEP_MS;
        let (due, later): (VecDeque<_>, _) =
            self.on_the_way.drain(..).partition(|(due_ms, ..)| *due_ms <= self.now_ms);
        self.on_the_way = later;
        due.into_iter().map(|(_, peer, reply)| (peer, reply)).collect()
    }

    /// Runs until a fetch ends, or for `limit_ms`.
    pub fn run(&mut self, ledgers: &mut Ledgers, start: Option<&ShaMap>, limit_ms: u64) -> Option<Finished> {
        for _ in 0..limit_ms / STEP_MS {
            for (peer, reply) in self.step() {
                ledgers.receive(self.now_ms, self, peer, &reply);
            }
            let finished =
                ledgers.poll(self.now_ms, self, |_, _| Ok(start.map(|state| (0, state.clone())))).unwrap();
            if finished.is_some() {
                return finished;
            }
        }
        None
    }
}
