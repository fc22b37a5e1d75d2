//! What peers, lists and sync send to the consensus thread. No method waits.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use arc_swap::{ArcSwap, ArcSwapOption};
use millrace_api::Snapshot;
use millrace_consensus::{Proposal, TransactionSet, Trusted, Unl, Validation};
use millrace_engine::Ledger;
use millrace_protocol::{Hash256, PublicKey, Transaction};
use millrace_runtime::{Pool, Receiver, Sender, named_queue};
use millrace_shamap::ShaMap;
use parking_lot::Mutex;

use crate::published::Published;
use crate::threads::{RELAYED, RELAYED_BYTES, Request, URGENT};

/// What a round waits for. These have their own queue, which is emptied before each batch of transactions.
pub enum Urgent {
    Proposal(Proposal),
    Validation(Arc<Validation>),
    Ledger(Arc<Ledger>),
    Set(Arc<TransactionSet>),
    /// From the writer.
    Stored(Arc<Ledger>),
}

#[derive(Clone)]
pub struct Inbox(Arc<Shared>);

struct Shared {
    urgent: Sender<Urgent>,
    relayed: Sender<Vec<Arc<Transaction>>>,
    relayed_bytes: AtomicUsize,
    /// Only the newest matters, so it can never be refused.
    unl: ArcSwapOption<Unl>,
    trusted_keys: ArcSwap<HashSet<PublicKey>>,
    /// The thread sleeps on this queue, so a `Wake` goes there, one at a time.
    requests: Sender<Request>,
    is_waking: AtomicBool,
    published: Arc<Published>,
    pool: Pool,
    /// A set is asked for each second until it has come, and a large one takes longer than that to decode.
    sets_being_read: Mutex<HashSet<Hash256>>,
}

/// The consensus thread's end.
pub struct Mail {
    pub urgent: Receiver<Urgent>,
    pub(super) relayed: Receiver<Vec<Arc<Transaction>>>,
    shared: Arc<Shared>,
}

impl Inbox {
    pub fn new(requests: Sender<Request>, published: Arc<Published>, pool: Pool) -> (Self, Mail) {
        let (urgent, relayed) = (named_queue("urgent", URGENT), named_queue("relayed", RELAYED));
        let shared = Arc::new(Shared {
            urgent: urgent.0,
            relayed: relayed.0,
            relayed_bytes: AtomicUsize::new(0),
            unl: ArcSwapOption::empty(),
            trusted_keys: ArcSwap::default(),
            requests,
            is_waking: AtomicBool::new(false),
            published,
            pool,
            sets_being_read: Mutex::default(),
        });
        (Self(shared.clone()), Mail { urgent: urgent.1, relayed: relayed.1, shared })
    }

    pub fn is_trusted(&self, signing_key: &PublicKey) -> bool {
        self.0.trusted_keys.load().contains(signing_key)
    }

    /// Its signature must have been verified. False if there is no room for it.
    pub fn proposal(&self, proposal: Proposal) -> bool {
        !self.is_trusted(&proposal.key) || self.send(Urgent::Proposal(proposal))
    }

    /// Its signature must have been verified. False if there is no room for it.
    pub fn validation(&self, validation: Arc<Validation>) -> bool {
        !self.is_trusted(&validation.key()) || self.send(Urgent::Validation(validation))
    }

    /// A peer's transactions, checked. False if there is no room for them.
    pub fn transactions(&self, batch: Vec<Arc<Transaction>>) -> bool {
        let bytes = size_bytes(&batch);
        let has_room = self.0.relayed_bytes.fetch_add(bytes, Ordering::Relaxed) < RELAYED_BYTES;
        let is_taken = has_room && self.0.relayed.try_send(batch).is_ok();
        if !is_taken {
            self.0.relayed_bytes.fetch_sub(bytes, Ordering::Relaxed);
        }
        self.wake();
        is_taken
    }

    pub fn unl(&self, unl: Unl) {
        let keys = unl.validators.iter().map(Trusted::signing_key).collect();
        self.0.unl.store(Some(Arc::new(unl)));
        self.0.trusted_keys.store(Arc::new(keys));
        self.wake();
    }

    /// A ledger that was asked for, complete and hashed.
    pub fn ledger(&self, ledger: Arc<Ledger>) {
        self.send(Urgent::Ledger(ledger));
    }

    /// A transaction set that was asked for. It is decoded and verified on another thread.
    pub fn set(&self, mut tree: ShaMap) {
        let (inbox, hash) = (self.clone(), tree.hash());
        if !self.0.sets_being_read.lock().insert(hash) {
            return;
        }
        let read = move || {
            let snapshot = inbox.0.published.snapshot();
            match TransactionSet::from_tree(&tree, |id, bytes| known(&snapshot, id, bytes)) {
                Ok(set) => _ = inbox.send(Urgent::Set(Arc::new(set))),
                Err(fault) => tracing::warn!(%fault, "a transaction set is incomplete"),
            }
            inbox.0.sets_being_read.lock().remove(&hash);
        };
        if let Err(reason) = self.0.pool.detach(read) {
            self.0.sets_being_read.lock().remove(&hash);
            tracing::warn!(%reason, "dropped a transaction set");
        }
    }

    pub(super) fn stored(&self, ledger: Arc<Ledger>) {
        self.send(Urgent::Stored(ledger));
    }

    fn send(&self, message: Urgent) -> bool {
        let sent = self.0.urgent.try_send(message);
        self.wake();
        sent.inspect_err(|reason| tracing::debug!(%reason, "dropped a message for consensus")).is_ok()
    }

    /// If the requests are full, the thread is awake anyway.
    fn wake(&self) {
        if !self.0.is_waking.swap(true, Ordering::SeqCst) && self.0.requests.try_send(Request::Wake).is_err()
        {
            self.0.is_waking.store(false, Ordering::SeqCst);
        }
    }
}

/// When the fee queue is in use, most of what another validator proposes and we do not is waiting there.
fn known(snapshot: &Snapshot, id: &Hash256, bytes: &[u8]) -> Option<Arc<Transaction>> {
    snapshot.open.transaction(id).cloned().or_else(|| {
        let decoded = Transaction::decode(bytes).ok()?;
        let queued = snapshot.queue.of_account(decoded.account()).find(|one| one.transaction.id() == *id);
        Some(queued.map_or_else(|| Arc::new(decoded), |queued| queued.transaction.clone()))
    })
}

fn size_bytes(batch: &[Arc<Transaction>]) -> usize {
    batch.iter().map(|transaction| transaction.bytes().len()).sum()
}

impl Mail {
    pub fn take_relayed(&self) -> Option<Vec<Arc<Transaction>>> {
        let batch = self.relayed.try_recv()?;
        self.shared.relayed_bytes.fetch_sub(size_bytes(&batch), Ordering::Relaxed);
        Some(batch)
    }

    pub fn inbox(&self) -> Inbox {
        Inbox(self.shared.clone())
    }

    /// Call it on a `Wake`, before the queues are read.
    pub fn woken(&self) {
        self.shared.is_waking.store(false, Ordering::SeqCst);
    }

    pub fn take_unl(&self) -> Option<Arc<Unl>> {
        self.shared.unl.load().as_ref()?;
        self.shared.unl.swap(None)
    }
}
