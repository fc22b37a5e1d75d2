//! The API over a story's ledgers.

use std::future::ready;
use std::sync::Arc;

use millrace_api::{Api, Node, Pending, Snapshot, Status, Submission, Submitted};
use millrace_config::Config;
use millrace_engine::{FeeQueue, Fees, LoadFactor, OpenLedger, QueueSettings};
use millrace_storage::{Location, Options, Store};
use millrace_trust::{Registry, Settings};

use crate::recordings::Story;
use crate::targets::keys;

pub const MEMORY_BUDGET_BYTES: u64 = 64 << 20;

/// A node whose ledgers never change, so that an input does the same each time.
struct Frozen {
    store: Store,
    snapshot: Arc<Snapshot>,
}

impl Node for Frozen {
    fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.clone()
    }

    fn store(&self) -> &Store {
        &self.store
    }

    fn status(&self) -> Status {
        Status::default()
    }

    fn submit(&self, _: Vec<Submission>) -> Pending<Option<Vec<Submitted>>> {
        Box::pin(ready(None))
    }

    fn accept_ledger(&self, _: Option<u32>) -> Pending<Option<u32>> {
        Box::pin(ready(None))
    }

    fn run_blocking(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        Box::pin(async { job() })
    }

    fn start_in_background(&self, _: Box<dyn FnOnce() + Send>) -> bool {
        false
    }

    fn trust(&self) -> Arc<Registry> {
        Arc::new(Registry::new(&Settings::default()))
    }

    fn stop(&self) {}
}

/// In memory, with the story's first ledger.
pub fn store(story: &Story) -> Store {
    let (location, rules, fees) = (Location::Memory, story.rules, Fees::default());
    let store =
        Store::open(&Options { location, memory_budget_bytes: MEMORY_BUDGET_BYTES, rules, fees }).unwrap();
    store.adopt(&story.first).unwrap();
    store
}

pub fn api(story: &Story, config: Config) -> Api {
    let store = store(story);
    for (closed, _) in &story.closed {
        store.commit(&closed.ledger, &closed.changes, &closed.applied).unwrap();
    }
    let last = store.newest().unwrap();
    let snapshot = Arc::new(Snapshot {
        open: Arc::new(OpenLedger::new(last.clone())),
        queue: Arc::new(FeeQueue::new(QueueSettings::default())),
        load: LoadFactor::NORMAL,
        complete_ledgers: store.range().unwrap(),
        closed: last.clone(),
        validated: last,
        network: None,
    });
    Api::new(Arc::new(Frozen { store, snapshot }), Arc::new(config), keys("node").public())
}
