//! What the consensus thread and the writer show to everyone else. Reading it never waits.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::time::Instant;

use arc_swap::ArcSwap;
use millrace_api::{NetworkStatus, Snapshot, Status};
use millrace_config::Config;
use millrace_engine::{FeeQueue, Ledger, LoadFactor, OpenLedger, ReadView};
use millrace_protocol::{Amendment, Hash256, Keylet, sf};
use millrace_storage::{Fault, Store};

use crate::clock::Clock;

/// xrpld serves the genesis ledger, but does not count it among its complete ledgers.
const FIRST_COMPLETE_LEDGER: u32 = 2;

pub struct Published {
    pub clock: Clock,
    pub store: Store,
    /// The last ledger that the streams have told of.
    pub announced_index: AtomicU32,
    snapshot: ArcSwap<Snapshot>,
    status: ArcSwap<Status>,
    started: Instant,
    majority_time_s: u32,
}

impl Published {
    /// `ledger` is the store's newest, unless that is empty.
    pub fn new(
        config: &Config,
        clock: Clock,
        store: Store,
        ledger: &Arc<Ledger>,
        is_standalone: bool,
    ) -> Result<Self, Fault> {
        let snapshot = Snapshot {
            open: Arc::new(OpenLedger::new(ledger.clone())),
            queue: Arc::new(FeeQueue::new(config.transaction_queue.settings(is_standalone))),
            load: LoadFactor::NORMAL,
            closed: ledger.clone(),
            validated: ledger.clone(),
            complete_ledgers: RangeInclusive::new(1, 0),
            network: None,
        };
        let published = Self {
            clock,
            store,
            announced_index: AtomicU32::new(0),
            snapshot: ArcSwap::from_pointee(snapshot),
            status: ArcSwap::default(),
            started: Instant::now(),
            majority_time_s: config.amendment_majority_time.as_secs().try_into().unwrap_or(u32::MAX),
        };
        if published.store.newest().is_some() {
            published.set_validated(ledger)?;
        }
        Ok(published)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    pub fn status(&self) -> Status {
        Status { now: self.clock.now(), uptime: self.started.elapsed(), ..Status::clone(&self.status.load()) }
    }

    /// Shows the open ledger with its queue and price, and its parent as the last closed one.
    pub fn set_open(&self, open: &OpenLedger, queue: &FeeQueue, load: LoadFactor) {
        let (open, queue) = (Arc::new(open.clone()), Arc::new(queue.clone()));
        self.snapshot.rcu(|old| Snapshot {
            open: open.clone(),
            queue: queue.clone(),
            load,
            closed: open.parent().clone(),
            validated: old.validated.clone(),
            complete_ledgers: old.complete_ledgers.clone(),
            network: old.network.clone(),
        });
    }

    pub fn set_network(&self, status: NetworkStatus) {
        let network = Some(Arc::new(status));
        self.snapshot.rcu(|old| Snapshot { network: network.clone(), ..Snapshot::clone(old) });
    }

    /// `ledger` must be durable.
    pub fn set_validated(&self, ledger: &Arc<Ledger>) -> Result<(), Fault> {
        self.watch_amendments(ledger)?;
        self.snapshot.rcu(|old| Snapshot {
            validated: ledger.clone(),
            complete_ledgers: self.history_up_to(ledger.index()),
            ..Snapshot::clone(old)
        });
        Ok(())
    }

    /// Shows a ledger from the shards as a read-only node's newest.
    pub fn set_sealed(&self, ledger: &Arc<Ledger>) -> Result<(), Fault> {
        self.watch_amendments(ledger)?;
        let open = Arc::new(OpenLedger::new(ledger.clone()));
        self.snapshot.rcu(|old| Snapshot {
            open: open.clone(),
            closed: ledger.clone(),
            validated: ledger.clone(),
            complete_ledgers: self.history_up_to(ledger.index().max(*old.complete_ledgers.end())),
            ..Snapshot::clone(old)
        });
        Ok(())
    }

    /// Offers every sealed ledger, also beyond a damaged object that keeps the validated ledger behind.
    pub fn offer_all_sealed(&self) {
        let newest = self.store.all_spans().last().map(|span| *span.end());
        self.snapshot.rcu(|old| match old.validated_ledger().and(newest) {
            Some(newest) => Snapshot { complete_ledgers: self.history_up_to(newest), ..Snapshot::clone(old) },
            None => Snapshot::clone(old),
        });
    }

    /// Shows the earlier ledgers that the store has gained, and no longer those it has lost.
    pub fn extend_history(&self) {
        self.snapshot.rcu(|old| match old.validated_ledger() {
            Some(_) => Snapshot {
                complete_ledgers: self.history_up_to(*old.complete_ledgers.end()),
                ..Snapshot::clone(old)
            },
            None => Snapshot::clone(old),
        });
    }

    fn history_up_to(&self, index: u32) -> RangeInclusive<u32> {
        let span = self.store.all_spans().into_iter().find(|span| span.contains(&index));
        span.map_or(index, |span| *span.start()).max(FIRST_COMPLETE_LEDGER)..=index
    }

    fn watch_amendments(&self, ledger: &Ledger) -> Result<(), Fault> {
        let Some(entry) = ledger.view().run(|view| view.read(Keylet::amendments()))? else { return Ok(()) };
        let is_unsupported = |id: &Hash256| !Amendment::from_id(id).is_some_and(Amendment::is_supported);
        let amendment_blocked = entry.at(sf::Amendments).iter().any(is_unsupported);
        let coming = entry.at(sf::Majorities).iter().filter(|one| is_unsupported(&one.at(sf::Amendment)));
        let unsupported_amendment_expected =
            coming.map(|one| one.at(sf::CloseTime).saturating_add(self.majority_time_s)).min();
        let known = self.status.load();
        if amendment_blocked && !known.amendment_blocked {
            tracing::error!(
                "an unsupported amendment is enabled: this node is amendment blocked until upgraded"
            );
        }
        let is_news = unsupported_amendment_expected != known.unsupported_amendment_expected;
        if let Some(expected) = unsupported_amendment_expected.filter(|_| is_news) {
            let expected = millrace_protocol::json::to_tree(millrace_api::IsoTime(expected));
            tracing::warn!(%expected, "an unsupported amendment has a majority: upgrade before it is enabled");
        }
        self.status.store(Arc::new(Status {
            amendment_blocked,
            unsupported_amendment_expected,
            ..Status::default()
        }));
        Ok(())
    }
}
