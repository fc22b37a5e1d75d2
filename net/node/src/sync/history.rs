//! The thread that fetches earlier ledgers: those that `[ledger_history]` asks for, newest first, and one
//! that an administrator does.

use std::sync::Arc;

use millrace_config::{Config, History};
use millrace_engine::Ledger;
use millrace_overlay::wire::Message;
use millrace_protocol::Hash256;
use millrace_storage::{Fault, Store, StoreError};
use millrace_sync::{Finished, Ledgers, SURE, Trees};

use super::Shared;
use super::mailbox::{Letter, Letters};
use super::wires::Wires;

const REQUESTS_PER_S: u64 = 15;
/// xrpld's history begins after the genesis ledger, and so it cannot be counted on to have that.
const FIRST_LEDGER: u32 = 2;
/// A gap that gets no narrower for this long is left alone for a while, and then the next one is tried.
const PATIENCE_MS: u64 = 20_000;
const REST_MS: u64 = 20_000;
/// An administrator's request lapses unless it is repeated, or is making good progress.
const REQUEST_MS: u64 = 60_000;
const REPORT_EVERY_LEDGERS: u32 = 256;

pub enum Order {
    Fetch(Hash256, Option<u32>),
    ForgetFailures,
}

pub struct Worker {
    shared: Arc<Shared>,
    ledgers: Ledgers,
    wires: Wires,
    /// The ledger that was last stored behind the others.
    front: Option<Arc<Ledger>>,
    /// With the time at which it lapses.
    requested: Option<(Hash256, Option<u32>, u64)>,
    /// Counts the gaps that were given up on, and so picks the next.
    turn: usize,
    /// When the present attempt began or, during a rest, will begin.
    trying_from_ms: u64,
}

/// The whole of a stored ledger.
fn whole(store: &Store, front: &mut Option<Arc<Ledger>>, index: u32) -> Result<Option<Arc<Ledger>>, Fault> {
    *front = store.rebuild_or_scan(index, front.as_slice())?;
    Ok(front.clone())
}

/// Whether to fetch the ledger before `first`, which begins a run of stored ledgers. An archive fills every
/// gap, until it has the last sealed ledger to take its diffs from.
pub fn wants_parent(config: &Config, store: &Store, first: u32) -> bool {
    let mut oldest_wanted = match (config.storage.history, store.range()) {
        (History::Ledgers(count), Some(newest)) => newest.end().saturating_sub(count),
        _ => 0,
    };
    if let Some(archive) = store.archive() {
        if archive.holds(first) && archive.holds(first.saturating_sub(1)) {
            return false;
        }
        let oldest =
            [store.spans(), archive.spans()].map(|spans| spans.first().map_or(first, |span| *span.start()));
        oldest_wanted = oldest.into_iter().fold(oldest_wanted, u32::min);
    }
    first > oldest_wanted.max(config.storage.earliest_sequence).max(FIRST_LEDGER).max(store.pruned_below())
}

/// Whether the ledger with this index would narrow a gap from above.
fn is_at_edge(store: &Store, index: u32) -> bool {
    index >= store.pruned_below()
        && store.spans().iter().any(|span| Some(*span.start()) == index.checked_add(1))
}

impl Worker {
    pub(super) fn new(shared: Arc<Shared>, wires: Wires) -> Self {
        let ledgers = Ledgers::new(REQUESTS_PER_S, shared.memory_budget_bytes() / 2);
        Self { shared, ledgers, wires, front: None, requested: None, turn: 0, trying_from_ms: 0 }
    }

    /// History that cannot be had or stored is no reason to stop the node.
    pub fn run(mut self, letters: &Letters<Order>) -> crate::Result {
        while let Ok(letter) = letters.next(self.ledgers.is_idle()) {
            let now_ms = self.wires.now_ms();
            match letter {
                Letter::Order(Order::Fetch(hash, index)) => {
                    self.requested = Some((hash, index, now_ms + REQUEST_MS))
                }
                Letter::Order(Order::ForgetFailures) => self.ledgers.forget_failures(),
                Letter::FromPeer(peer, message) => {
                    if let Message::LedgerData(reply) = &*message {
                        self.ledgers.receive(now_ms, &mut self.wires, peer, reply);
                    }
                }
                Letter::Tick => {}
            }
            match self.work() {
                Ok(()) => {}
                Err(StoreError::Read(Fault::Pruned(_))) => self.front = None,
                Err(error) => {
                    tracing::error!(%error, "cannot store an earlier ledger");
                    self.rest();
                }
            }
            // Replies are routed by this list, so it comes before the requests.
            self.shared.history_progress.store(Arc::new(self.ledgers.progress()));
            self.wires.flush();
        }
        Ok(())
    }

    fn work(&mut self) -> Result<(), StoreError> {
        let shared = self.shared.clone();
        let store = &shared.shelf.store;
        loop {
            let now_ms = self.wires.now_ms();
            let missing = self.next_missing(now_ms)?;
            let at_hand = missing.and_then(|(hash, _)| shared.shelf.in_memory(&hash));
            if let Some(ledger) = at_hand.filter(|ledger| is_at_edge(store, ledger.index())) {
                self.keep(ledger)?;
                continue;
            }
            self.requested.take_if(|(.., lapses_ms)| *lapses_ms <= now_ms);
            let requested = self.requested.map(|(hash, index, _)| (hash, index));
            let wanted = requested.into_iter().chain(missing).map(|(hash, index)| (hash, index, SURE));
            self.ledgers.want(&Vec::from_iter(wanted));
            let nearest =
                |index: u32, support| match is_at_edge(store, index) {
                    true => Ok(whole(store, &mut self.front, index + 1)?
                        .map(|child| (index + 1, child.state().clone()))),
                    false => shared.shelf.nearest(index, support),
                };
            let finished = self.ledgers.poll(now_ms, &mut self.wires, nearest)?;
            // The time that a scan takes is not the peers' delay.
            self.trying_from_ms += self.wires.now_ms() - now_ms;
            match finished {
                Some(Finished::Complete(trees, _)) => {
                    let Trees { header, state, transactions } = *trees;
                    self.keep(store.assemble(header, state, transactions)?)?;
                }
                Some(Finished::Failed(hash, reason)) => {
                    tracing::warn!(%hash, %reason, "gave up on an earlier ledger")
                }
                None => return Ok(()),
            }
        }
    }

    /// The newest ledger of the gap whose turn it is.
    fn next_missing(&mut self, now_ms: u64) -> Result<Option<(Hash256, Option<u32>)>, Fault> {
        let store = &self.shared.shelf.store;
        let firsts = store.spans().into_iter().rev().map(|span| *span.start());
        let edges: Vec<_> = firsts.filter(|&first| wants_parent(&self.shared.config, store, first)).collect();
        let Some(&edge) = edges.get(self.turn % edges.len().max(1)) else {
            (self.front, self.turn, self.trying_from_ms) = (None, 0, now_ms);
            return Ok(None);
        };
        let parent = store.header(edge)?.map(|header| (header.parent_hash, Some(edge - 1)));
        if now_ms >= self.trying_from_ms + PATIENCE_MS {
            tracing::debug!(index = edge - 1, "no peer gives an earlier ledger");
            self.rest();
        }
        Ok(parent.filter(|_| now_ms >= self.trying_from_ms))
    }

    fn rest(&mut self) {
        self.turn = self.turn.wrapping_add(1);
        self.trying_from_ms = self.wires.now_ms() + REST_MS;
    }

    /// Stores the parent of a stored ledger, since that proves it validated. Any other stays in memory.
    fn keep(&mut self, ledger: Arc<Ledger>) -> Result<(), StoreError> {
        let (shelf, index) = (&self.shared.shelf, ledger.index());
        if self.requested.take_if(|(hash, ..)| *hash == ledger.hash()).is_some() {
            shelf.pin(ledger.clone());
        }
        if !is_at_edge(&shelf.store, index) {
            return Ok(());
        }
        let child = whole(&shelf.store, &mut self.front, index + 1)?;
        if let Some(child) = child.filter(|child| child.header().parent_hash == ledger.hash()) {
            self.front = Some(shelf.store.backfill(&ledger, &child)?);
            self.shared.published.extend_history();
            self.trying_from_ms = self.wires.now_ms();
            match index.is_multiple_of(REPORT_EVERY_LEDGERS) {
                true => tracing::info!(index, "backfilled a ledger"),
                false => tracing::debug!(index, "backfilled a ledger"),
            }
        }
        Ok(())
    }
}
