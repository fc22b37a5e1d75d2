//! The node as the API sees it, from a shard.

use std::sync::Arc;

use millrace_api::{Fetcher, ListSite, Log, Node, Pending, Snapshot, Status, Submission, Submitted};
use millrace_overlay::Overlay;
use millrace_protocol::{Hash256, Keylet, Transaction, Turn, sf};
use millrace_runtime::{Pool, Reply, Sender, reply};
use millrace_storage::Store;
use millrace_trust::Registry;

use crate::logging::Logs;
use crate::published::Published;
use crate::sync::Syncer;
use crate::threads::{Pools, Request};
use crate::trust::Trust;

pub struct Handle {
    pub published: Arc<Published>,
    pub requests: Sender<Request>,
    pub pools: Pools,
    pub overlay: Overlay,
    pub trust: Trust,
    pub sync: Syncer,
    pub logs: Logs,
    pub signals: signal_hook::iterator::Handle,
}

impl Handle {
    /// Starts reading from disk what `batch` will need, so that the consensus thread does not wait for it.
    fn prefetch(&self, batch: &[Submission]) -> Option<Pending<()>> {
        let closed = self.published.snapshot().closed.clone();
        if !closed.state().is_backed() {
            return None;
        }
        let cached = closed.state().cache_only();
        let keys = batch.iter().flat_map(|submission| likely_keys(&submission.transaction));
        let missing: Vec<_> = keys.filter(|key| cached.get(key).is_err()).collect();
        // A fault is left for the consensus thread, which stops the node if it meets it too.
        let read = |keys: Vec<_>| move || keys.iter().for_each(|key| drop(closed.state().get(key)));
        (!missing.is_empty()).then(|| run(&self.pools.disk, Box::new(read(missing))))
    }
}

/// The entries that a transaction names outright.
fn likely_keys(tx: &Transaction) -> impl Iterator<Item = Hash256> {
    let account = tx.account();
    let ticket = matches!(tx.turn(), Turn::Ticket(_)).then(|| Keylet::ticket(account, tx.turn().number()));
    let delegate = tx.get(sf::Delegate).map(Keylet::account);
    tx.account_keys().chain(ticket.into_iter().chain(delegate).map(|keylet| keylet.key))
}

fn run(pool: &Pool, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
    let started = pool.run(job);
    Box::pin(async move {
        if let Ok(done) = started {
            let _ = done.await;
        }
    })
}

async fn ask<T>(requests: Sender<Request>, request: impl FnOnce(Reply<T>) -> Request) -> Option<T> {
    let (reply, answer) = reply();
    requests.try_send(request(reply)).ok()?;
    answer.await.ok()
}

impl Node for Handle {
    fn snapshot(&self) -> Arc<Snapshot> {
        self.published.snapshot()
    }

    fn store(&self) -> &Store {
        &self.published.store
    }

    fn status(&self) -> Status {
        self.published.status()
    }

    fn submit(&self, batch: Vec<Submission>) -> Pending<Option<Vec<Submitted>>> {
        let (prefetch, requests) = (self.prefetch(&batch), self.requests.clone());
        Box::pin(async move {
            if let Some(prefetch) = prefetch {
                prefetch.await;
            }
            ask(requests, |reply| Request::Submit(batch, reply)).await
        })
    }

    fn accept_ledger(&self, close_time: Option<u32>) -> Pending<Option<u32>> {
        Box::pin(ask(self.requests.clone(), move |reply| Request::Accept { close_time, reply }))
    }

    fn run_blocking(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        run(&self.pools.disk, job)
    }

    fn run_remote(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        run(self.pools.history.as_ref().unwrap_or(&self.pools.disk), job)
    }

    fn run_in_background(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        run(&self.pools.paths, job)
    }

    fn start_in_background(&self, job: Box<dyn FnOnce() + Send>) -> bool {
        self.pools.paths.detach(job).is_ok()
    }

    fn log(&self) -> Option<&dyn Log> {
        Some(&self.logs)
    }

    fn overlay(&self) -> Option<&Overlay> {
        Some(&self.overlay)
    }

    fn trust(&self) -> Arc<Registry> {
        self.trust.registry()
    }

    fn list_sites(&self) -> Vec<ListSite> {
        self.trust.sites()
    }

    fn fetcher(&self) -> Option<&dyn Fetcher> {
        self.overlay.has_started().then_some(&self.sync)
    }

    fn stop(&self) {
        self.signals.close();
    }
}
