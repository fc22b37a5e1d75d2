//! The thread that fetches the ledgers that consensus needs, and writes a first state as it arrives.

use std::sync::Arc;

use millrace_engine::{Ledger, ReadView};
use millrace_overlay::wire::Message;
use millrace_protocol::{Hash256, Keylet};
use millrace_shamap::Fault;
use millrace_sync::{Failure, Finished, Ledgers, Network, Progress, SURE, Trees, Want};

use super::Shared;
use super::mailbox::{Letter, Letters};
use super::wires::Wires;
use crate::Result;
use crate::consensus::Inbox;

/// xrpld drops a peer at about 100, of which sets and history take up to 35.
const REQUESTS_PER_S: u64 = 40;
/// Replies that are waiting are read before any request is called overdue, up to this many.
const LETTERS_PER_TURN: usize = 16;
/// A draft is saved when this many bytes of entries are new, or this part of the memory budget.
const SAVE_BYTES: u64 = 16 << 20;
const SAVE_BUDGET_DIVISOR: u64 = 32;
/// On a slow link it is saved this often, unless there is too little to be worth keeping.
const SAVE_MS: u64 = 5_000;
const MIN_SAVE_BYTES: u64 = 256 << 10;
const REPORT_MS: u64 = 5_000;

pub enum Order {
    Want(Vec<Want>),
    Closed(Arc<Ledger>),
    ForgetFailures,
}

/// The fetch that is under way.
#[derive(Default)]
struct Watch {
    hash: Hash256,
    began_ms: u64,
    reported_ms: u64,
    saved_ms: u64,
    saved_bytes: u64,
}

pub struct Worker {
    shared: Arc<Shared>,
    ledgers: Ledgers,
    wires: Wires,
    inbox: Inbox,
    watch: Watch,
}

impl Worker {
    pub(super) fn new(shared: Arc<Shared>, wires: Wires, inbox: Inbox) -> Self {
        let ledgers = Ledgers::new(REQUESTS_PER_S, shared.memory_budget_bytes());
        Self { shared, ledgers, wires, inbox, watch: Watch::default() }
    }

    pub fn run(mut self, letters: &Letters<Order>) -> Result {
        while let Ok(first) = letters.next(self.ledgers.is_idle()) {
            self.read(first);
            std::iter::from_fn(|| letters.waiting()).take(LETTERS_PER_TURN).for_each(|next| self.read(next));
            self.work().inspect_err(|error| tracing::error!("{error}"))?;
        }
        Ok(())
    }

    fn read(&mut self, letter: Letter<Order>) {
        match letter {
            Letter::Order(Order::Want(mut wanted)) => {
                let shelf = &self.shared.shelf;
                wanted.retain(|(hash, ..)| {
                    shelf.in_memory(hash).map(|ledger| self.inbox.ledger(ledger)).is_none()
                });
                self.ledgers.want(&wanted);
            }
            Letter::Order(Order::Closed(ledger)) => self.shared.shelf.add(ledger, SURE),
            Letter::Order(Order::ForgetFailures) => self.ledgers.forget_failures(),
            Letter::FromPeer(peer, message) => {
                if let Message::LedgerData(reply) = &*message {
                    self.ledgers.receive(self.wires.now_ms(), &mut self.wires, peer, reply);
                }
            }
            Letter::Tick => {}
        }
    }

    fn work(&mut self) -> Result {
        let shared = self.shared.clone();
        // Never a tree that was rebuilt from diffs, which may be pruned under the fetch.
        let oldest_recent = shared.shelf.store.recent_ledgers().first().map_or(0, |ledger| ledger.index());
        let nearest = |index: u32, support| shared.shelf.nearest(index.max(oldest_recent), support);
        while let Some(finished) = self.ledgers.poll(self.wires.now_ms(), &mut self.wires, nearest)? {
            match finished {
                Finished::Complete(trees, support) => self.complete(*trees, support)?,
                Finished::Failed(_, Failure::Read(fault)) => return Err(fault.into()),
                Finished::Failed(hash, Failure::TooLarge) => tracing::error!(
                    %hash,
                    "a ledger differs from ours by more than fits in memory; raise [memory_budget], or start \
                     with an empty folder"
                ),
                Finished::Failed(hash, reason) => tracing::warn!(%hash, %reason, "gave up on a ledger"),
            }
        }
        // The peers work on these while a draft is written.
        self.wires.flush();
        let progress = Arc::new(self.ledgers.progress());
        shared.ledgers_progress.store(progress.clone());
        progress.first().filter(|first| first.is_active).map_or(Ok(()), |active| self.follow(active))
    }

    /// Reports on a long fetch and, in an empty store, keeps what it has brought.
    fn follow(&mut self, progress: &Progress) -> Result {
        let Progress { hash, index, percent, nodes, state_bytes, peers, .. } = *progress;
        let (now_ms, watch, store) = (self.wires.now_ms(), &mut self.watch, &self.shared.shelf.store);
        if watch.hash != hash || state_bytes < watch.saved_bytes {
            *watch = Watch { hash, began_ms: now_ms, reported_ms: now_ms, saved_ms: now_ms, saved_bytes: 0 };
        }
        if now_ms >= watch.reported_ms + REPORT_MS {
            watch.reported_ms = now_ms;
            tracing::info!(index, percent, nodes, megabytes = state_bytes >> 20, peers, "fetching a ledger");
        }
        let enough_bytes = match now_ms >= watch.saved_ms + SAVE_MS {
            true => MIN_SAVE_BYTES,
            false => SAVE_BYTES.min(self.shared.config.memory_budget_bytes / SAVE_BUDGET_DIVISOR),
        };
        if state_bytes - watch.saved_bytes >= enough_bytes
            && store.newest().is_none()
            && let Some((index, state)) = self.ledgers.arriving_state()
        {
            self.wires.hash(state);
            store.save_draft(index, state)?;
            (watch.saved_ms, watch.saved_bytes) = (now_ms, state_bytes);
        }
        Ok(())
    }

    fn complete(&mut self, Trees { header, mut state, transactions }: Trees, support: usize) -> Result {
        let (watch, store) = (std::mem::take(&mut self.watch), &self.shared.shelf.store);
        let (index, hash) = (header.index, header.hash());
        let is_watched = watch.hash == hash;
        let took_ms = if is_watched { self.wires.now_ms() - watch.began_ms } else { 0 };
        let is_drafted = is_watched && watch.saved_bytes > 0;
        if is_drafted {
            store.save_draft(index, &mut state)?;
        }
        match is_drafted || took_ms >= REPORT_MS {
            true => tracing::info!(index, %hash, took_ms, "fetched a ledger"),
            false => tracing::debug!(index, %hash, took_ms, "fetched a ledger"),
        }
        let ledger = match store.assemble(header, state, transactions).and_then(vetted) {
            // One validator's signature is enough to have a ledger fetched, so it may hold anything.
            Err(Fault::Corrupt(reason)) => {
                tracing::warn!(index, %hash, %reason, "gave up on a ledger with a malformed entry");
                self.ledgers.refuse(hash);
                return Ok(());
            }
            assembled => assembled?,
        };
        self.shared.shelf.add(ledger.clone(), support);
        self.inbox.ledger(ledger);
        Ok(())
    }
}

/// Reads what consensus will read before the ledger has a quorum, since a fault there stops the node.
fn vetted(ledger: Arc<Ledger>) -> std::result::Result<Arc<Ledger>, Fault> {
    for keylet in [Keylet::recent_hashes(), Keylet::negative_unl()] {
        ledger.view().run(|view| view.read(keylet))?;
    }
    Ok(ledger)
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;
    use millrace_engine::Fees;
    use millrace_protocol::Rules;

    use super::*;

    #[test]
    fn a_ledger_with_rubbish_for_its_ancestors_is_malformed() {
        let (rules, fees) = (Rules::default(), Fees::default());
        let genesis = Arc::new(Ledger::genesis(rules, fees, &[]).unwrap());
        let mut state = genesis.state().clone();
        state.set(Keylet::recent_hashes().key, Bytes::from_static(&[0xFF; 64])).unwrap();
        let made_up = Ledger::new(*genesis.header(), state, genesis.transactions().clone(), rules, fees);
        assert!(matches!(vetted(Arc::new(made_up.unwrap())), Err(Fault::Corrupt(_))));
        assert!(vetted(genesis).is_ok());
    }
}
