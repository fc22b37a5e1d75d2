//! Who listens to what.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use millrace_protocol::{AccountId, Book};
use millrace_runtime::{Allowance, Outbox, Share};
use parking_lot::{Mutex, RwLock};

use super::history::{Backfills, History};
use super::webhook::Webhooks;
use crate::load::Load;
use crate::meter::billed_as;
use crate::paths::Watch;
use crate::{Code, Result};

/// The most accounts and books that one connection may follow.
const MAX_TOPICS: usize = 100_000;
const MAX_TOPICS_UNLIMITED: usize = 10_000_000;
/// For the subscriptions of all metered connections together.
const ALLOWANCE_BYTES: usize = 512 << 20;
/// About what one takes, in the table and in its subscriber.
const TOPIC_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stream {
    Ledger,
    Transactions,
    ProposedTransactions,
    BookChanges,
    Server,
    Validations,
    Manifests,
    Consensus,
    PeerStatus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Stream(Stream),
    Account(AccountId),
    ProposedAccount(AccountId),
    AccountHistory(AccountId),
    Book(Book),
}

/// Every subscription of the node.
pub(crate) struct Streams {
    table: RwLock<Table>,
    allowance: Allowance,
    pub(super) announced_load: Mutex<Option<Load>>,
    pub(super) backfills: Backfills,
    pub webhooks: Webhooks,
}

impl Default for Streams {
    fn default() -> Self {
        Self {
            table: RwLock::default(),
            allowance: Allowance::new(ALLOWANCE_BYTES),
            announced_load: Mutex::default(),
            backfills: Backfills::default(),
            webhooks: Webhooks::default(),
        }
    }
}

#[derive(Default)]
struct Table {
    listeners: HashMap<Topic, HashMap<u64, Arc<Listener>>>,
    /// How many topics are not whole streams. With none, no metadata need be searched.
    narrow_topics: usize,
}

/// The receiving end of a subscriber.
pub(super) struct Listener {
    pub outbox: Outbox,
    version: AtomicU32,
    pub histories: Mutex<HashMap<AccountId, Arc<History>>>,
    /// The thread that empties the outbox, if no connection does.
    pub courier: std::sync::OnceLock<std::thread::Thread>,
}

impl Listener {
    /// The API version of the latest `subscribe`, which holds for all of the connection's streams.
    pub fn version(&self) -> u32 {
        self.version.load(Ordering::Relaxed)
    }

    pub fn send(&self, message: Bytes) {
        self.outbox.send([message]);
        if let Some(courier) = self.courier.get() {
            courier.unpark();
        }
    }
}

impl Streams {
    /// Notes the load that the `server` stream's first subscriber was greeted with.
    pub fn note_load(&self, load: Load) {
        let mut announced = self.announced_load.lock();
        if self.listeners([Topic::Stream(Stream::Server)]).len() == 1 {
            *announced = Some(load);
        }
    }

    pub(super) fn has(&self, stream: Stream) -> bool {
        self.table.read().listeners.contains_key(&Topic::Stream(stream))
    }

    pub(super) fn has_narrow_topics(&self) -> bool {
        self.table.read().narrow_topics > 0
    }

    /// Those who listen to any of the topics, each once.
    pub(super) fn listeners(&self, topics: impl IntoIterator<Item = Topic>) -> Vec<Arc<Listener>> {
        let table = self.table.read();
        let found = topics.into_iter().filter_map(|topic| table.listeners.get(&topic));
        let mut listeners: Vec<_> = found.flat_map(HashMap::values).cloned().collect();
        drop(table);
        listeners.sort_unstable_by_key(Arc::as_ptr);
        listeners.dedup_by(|a, b| Arc::ptr_eq(a, b));
        listeners
    }

    fn insert(&self, topic: Topic, listener: &Arc<Listener>) {
        let table = &mut *self.table.write();
        let listeners = table.listeners.entry(topic).or_default();
        table.narrow_topics += usize::from(listeners.is_empty() && !matches!(topic, Topic::Stream(_)));
        listeners.insert(listener.outbox.id(), listener.clone());
    }

    fn remove(&self, topic: Topic, listener: &Listener) {
        let table = &mut *self.table.write();
        let Some(listeners) = table.listeners.get_mut(&topic) else { return };
        listeners.remove(&listener.outbox.id());
        if listeners.is_empty() {
            table.listeners.remove(&topic);
            table.narrow_topics -= usize::from(!matches!(topic, Topic::Stream(_)));
        }
    }
}

/// A connection's subscriptions. They end when it is dropped.
pub(crate) struct Subscriber {
    streams: Arc<Streams>,
    pub(super) listener: Arc<Listener>,
    topics: Mutex<HashSet<Topic>>,
    /// Covers the most topics that it has had.
    room: Mutex<Share>,
    pub path_watch: Mutex<Option<Arc<Watch>>>,
}

impl Subscriber {
    pub fn new(streams: &Arc<Streams>, address: IpAddr, outbox: Outbox) -> Arc<Self> {
        let listener = Listener {
            outbox,
            version: AtomicU32::new(1),
            histories: Mutex::default(),
            courier: Default::default(),
        };
        Arc::new(Self {
            streams: streams.clone(),
            listener: Arc::new(listener),
            topics: Mutex::default(),
            room: streams.allowance.share_for(billed_as(address)).into(),
            path_watch: Mutex::default(),
        })
    }

    pub fn outbox(&self) -> &Outbox {
        &self.listener.outbox
    }

    pub fn set_version(&self, version: u32) {
        self.listener.version.store(version, Ordering::Relaxed);
    }

    pub fn follow(&self, topic: Topic, unlimited: bool) -> Result {
        let mut topics = self.topics.lock();
        if topics.contains(&topic) {
            return Ok(());
        }
        let most = if unlimited { MAX_TOPICS_UNLIMITED } else { MAX_TOPICS };
        if topics.len() >= most {
            return Err(
                Code::InvalidParams.because(format!("A connection may have {most} subscriptions at most."))
            );
        }
        if !unlimited && !self.room.lock().cover((topics.len() + 1) * TOPIC_BYTES) {
            return Err(Code::TooBusy.because("The server has no room for more subscriptions."));
        }
        topics.insert(topic);
        self.streams.insert(topic, &self.listener);
        Ok(())
    }

    pub fn leave(&self, topic: Topic) {
        if self.topics.lock().remove(&topic) {
            self.streams.remove(topic, &self.listener);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.topics.lock().is_empty()
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        self.topics.get_mut().drain().for_each(|topic| self.streams.remove(topic, &self.listener));
        self.listener.histories.lock().values().for_each(|history| history.stop_backfill());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_share_an_allowance_and_leave_nothing_behind() {
        let streams =
            Arc::new(Streams { allowance: Allowance::new(4 * 50 * TOPIC_BYTES), ..Streams::default() });
        let follow_all = |unlimited| {
            let subscriber = Subscriber::new(&streams, [127, 0, 0, 1].into(), Outbox::new(0));
            let follows =
                |byte: &u8| subscriber.follow(Topic::Account(AccountId([*byte; 20])), unlimited).is_ok();
            ((0..200).take_while(follows).count(), subscriber)
        };
        let (first, second, operator) = (follow_all(false), follow_all(false), follow_all(true));
        assert_eq!([first.0, second.0, operator.0], [128 + 50, 128, 200]);
        drop((first, second, operator));
        assert!(!streams.has_narrow_topics() && streams.table.read().listeners.is_empty());
        assert_eq!(follow_all(false).0, 128 + 50);
    }
}
