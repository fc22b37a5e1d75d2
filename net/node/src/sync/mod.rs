//! Fetching from peers and serving them. `docs/sync.md` is the manual.
//!
//! Sets, ledgers and history each have a thread, so that a round never waits behind a large state, nor a
//! catch-up behind a backfill. Requests for ledgers are answered by a pool.

mod history;
mod ledgers;
mod mailbox;
mod sets;
mod shelf;
mod unstored;
mod wires;

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;

use arc_swap::ArcSwap;
use millrace_api::Fetcher;
use millrace_config::Config;
use millrace_engine::Ledger;
use millrace_overlay::Overlay;
use millrace_overlay::wire::{LedgerPart, Message, PeerId};
use millrace_protocol::Hash256;
use millrace_runtime::{Crew, Pool, Priority};
use millrace_shamap::ShaMap;
use millrace_sync::{Progress, Want};

pub use self::history::wants_parent;
use self::mailbox::{Letters, Mailbox, Quota};
use self::shelf::Shelf;
use self::wires::Wires;
use crate::consensus::Inbox;
use crate::published::Published;
use crate::threads::{self, Brake};

/// Two, so that one that rebuilds an old tree does not keep everyone waiting.
const SERVING_THREADS: usize = 2;

/// The way in, from any thread. No method waits.
#[derive(Clone)]
pub struct Syncer(Arc<Shared>);

struct Shared {
    config: Arc<Config>,
    overlay: Overlay,
    shelf: Shelf,
    published: Arc<Published>,
    sets: Mailbox<sets::Order>,
    ledgers: Mailbox<ledgers::Order>,
    history: Mailbox<history::Order>,
    serving: Pool,
    serving_quota: Quota,
    ledgers_progress: ArcSwap<Vec<Progress>>,
    history_progress: ArcSwap<Vec<Progress>>,
}

/// The threads, before they start.
pub struct Starter {
    shared: Arc<Shared>,
    sets: Letters<sets::Order>,
    ledgers: Letters<ledgers::Order>,
    history: Letters<history::Order>,
}

impl Shared {
    fn memory_budget_bytes(&self) -> usize {
        self.config.memory_budget_bytes.try_into().unwrap_or(usize::MAX)
    }
}

impl Syncer {
    pub fn new(
        config: &Arc<Config>,
        published: Arc<Published>,
        overlay: Overlay,
    ) -> io::Result<(Self, Starter)> {
        let (sets, ledgers, history) =
            (Mailbox::new("sync-sets"), Mailbox::new("sync-ledgers"), Mailbox::new("sync-history"));
        let shared = Arc::new(Shared {
            config: config.clone(),
            overlay,
            shelf: Shelf::new(published.store.clone(), config.storage.fetch_depth),
            published,
            sets: sets.0,
            ledgers: ledgers.0,
            history: history.0,
            serving: Pool::start("serve", SERVING_THREADS, threads::PEER_REQUESTS, Priority::Normal)?,
            serving_quota: Quota::default(),
            ledgers_progress: ArcSwap::default(),
            history_progress: ArcSwap::default(),
        });
        Ok((Self(shared.clone()), Starter { shared, sets: sets.1, ledgers: ledgers.1, history: history.1 }))
    }

    /// Replaces the list of ledgers to fetch for consensus, most urgent first.
    pub fn want_ledgers(&self, ledgers: Vec<Want>) {
        self.0.ledgers.order(ledgers::Order::Want(ledgers));
    }

    pub fn want_set(&self, hash: Hash256) {
        self.0.sets.order(sets::Order::Want(hash));
    }

    /// The last closed ledger, validated or not.
    pub fn offer_ledger(&self, ledger: Arc<Ledger>) {
        self.0.ledgers.order(ledgers::Order::Closed(ledger.clone()));
        self.0.shelf.set_closed(ledger);
    }

    pub fn offer_set(&self, set: ShaMap) {
        self.0.sets.order(sets::Order::Keep(set));
    }

    /// The ledgers that peers are told they may ask for.
    pub fn served(&self) -> Option<RangeInclusive<u32>> {
        self.0.shelf.served()
    }

    /// Takes a peer's message about ledgers or sets. False if it was dropped for lack of room.
    pub fn deliver(&self, from: PeerId, message: Message) -> bool {
        let is_about_set = match &message {
            Message::GetLedger(request) => request.part == LedgerPart::CandidateSet,
            Message::LedgerData(reply) => reply.part == LedgerPart::CandidateSet,
            Message::Objects(objects) if objects.is_request => false,
            Message::ProofRequest(_) | Message::DeltaRequest(_) => false,
            // Nothing else is asked for, and the overlay remembers who has which set.
            _ => return true,
        };
        let message = Arc::new(message);
        if is_about_set {
            return self.0.sets.post(from, message);
        }
        let Message::LedgerData(reply) = &*message else { return self.serve(from, message) };
        // History is fetched at leisure, so a reply that it misses is simply asked for again.
        if self.0.history_progress.load().iter().any(|fetch| fetch.hash == reply.hash) {
            self.0.history.post(from, message.clone());
        }
        self.0.ledgers.post(from, message)
    }

    fn serve(&self, from: PeerId, request: Arc<Message>) -> bool {
        let Some(ticket) = self.0.serving_quota.admit(from, &request) else { return false };
        let shared = self.0.clone();
        let work = move || {
            if !shared.overlay.is_congested(from) {
                wires::serve(&shared.overlay, &shared.shelf, from, &request);
            }
            drop(ticket);
        };
        self.0.serving.detach(work).is_ok()
    }
}

impl Fetcher for Syncer {
    fn request(&self, hash: Hash256, index: Option<u32>) -> Option<Arc<Ledger>> {
        let ledger = self.0.shelf.in_memory(&hash);
        if ledger.is_none() {
            self.0.history.order(history::Order::Fetch(hash, index));
        }
        ledger
    }

    fn progress(&self) -> Vec<Progress> {
        [self.0.ledgers_progress.load(), self.0.history_progress.load()]
            .iter()
            .flat_map(|all| all.to_vec())
            .collect()
    }

    fn forget_failures(&self) {
        self.0.ledgers.order(ledgers::Order::ForgetFailures);
        self.0.history.order(history::Order::ForgetFailures);
    }
}

impl Starter {
    /// The threads run until the process ends; each of their writes is atomic.
    pub fn start(self, inbox: &Inbox, crew: &Crew, brake: &Brake) -> io::Result<()> {
        let Self { shared, sets, ledgers, history } = self;
        let wires = || Wires::new(shared.overlay.clone(), crew.clone());
        let set_fetcher = sets::Worker::new(&shared, wires(), inbox.clone());
        let ledger_fetcher = ledgers::Worker::new(shared.clone(), wires(), inbox.clone());
        let backfiller = history::Worker::new(shared.clone(), wires());
        brake.spawn_endless("sync-sets", move || set_fetcher.run(&sets))?;
        brake.spawn_endless("sync-ledgers", move || ledger_fetcher.run(&ledgers))?;
        brake.spawn_endless("sync-history", move || backfiller.run(&history))
    }
}
