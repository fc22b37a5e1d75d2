//! The thread that seals into the bucket, or follows it on a read-only node.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use millrace_config::Config;
use millrace_runtime::{Pool, Priority};
use millrace_storage::{Archive, ArchiveError, Sealer, Store};

use crate::published::Published;
use crate::{Result, sync};

/// How often an idle thread looks at the local store.
const PAUSE: Duration = Duration::from_millis(100);
/// How long a gap may stay unfilled before history is sealed around it.
const INTERVALS_AWAITING_A_LEDGER: u32 = 20;

/// The thread runs until the process ends, which is safe at any moment.
pub fn start(config: &Arc<Config>, published: &Arc<Published>, is_standalone: bool) -> Result {
    let Some(archive) = published.store.archive().cloned() else { return Ok(()) };
    let (config, published) = (config.clone(), published.clone());
    let keeper = Keeper { published, archive, listing: Chore::default() };
    let started = match keeper.published.store.sealer() {
        // At a low priority it would starve under load, with locks that the writer needs, while the disk fills.
        Some(sealer) => Pool::start("sealer", 1, 1, Priority::Normal)?
            .detach(move || keeper.seal(sealer, &config, is_standalone)),
        None => {
            let ledger = keeper.published.snapshot().closed.clone();
            if keeper.archive.holds(ledger.index()) && ledger.index() > 1 {
                keeper.published.set_sealed(&ledger)?;
                keeper.published.offer_all_sealed();
            }
            Pool::start("follower", 1, 1, Priority::Normal)?.detach(move || keeper.follow())
        }
    };
    Ok(started?)
}

/// Work that is tried less often while it fails, and whose failure is logged once.
#[derive(Default)]
struct Chore {
    not_before: Option<Instant>,
    failure: Option<(String, Duration)>,
}

impl Chore {
    /// `None` if it is not due, or has failed.
    fn run<T>(
        &mut self,
        name: &str,
        longest_pause: Duration,
        work: impl FnOnce() -> std::result::Result<T, ArchiveError>,
    ) -> Option<T> {
        if self.not_before.is_some_and(|due| Instant::now() < due) {
            return None;
        }
        let (result, earlier) = (work(), self.failure.take());
        match &result {
            Ok(_) if earlier.is_some() => tracing::info!("can {name} again"),
            Ok(_) => {}
            Err(error) => {
                let (last_error, pause) = earlier.unwrap_or((String::new(), PAUSE));
                let (error, pause) = (error.to_string(), longest_pause.min(2 * pause));
                if error != last_error {
                    tracing::warn!(%error, "cannot {name}");
                }
                (self.failure, self.not_before) = (Some((error, pause)), Some(Instant::now() + pause));
            }
        }
        result.ok()
    }
}

/// The first ledger of each local run and, if its parent is being fetched, since when.
#[derive(Default)]
struct Edges(HashMap<u32, Option<Instant>>);

impl Edges {
    fn update(&mut self, store: &Store, wants_parent: impl Fn(u32) -> bool) {
        let since = |first| self.0.get(&first).copied().flatten().unwrap_or_else(Instant::now);
        let firsts = store.spans().into_iter().map(|span| *span.start());
        self.0 = firsts.map(|first| (first, wants_parent(first).then(|| since(first)))).collect();
    }

    fn is_final(&self, first: u32, patience: Duration) -> bool {
        self.0.get(&first).is_some_and(|since| since.is_none_or(|since| since.elapsed() > patience))
    }
}

struct Keeper {
    published: Arc<Published>,
    archive: Arc<Archive>,
    listing: Chore,
}

impl Keeper {
    /// A listing costs money, and large shards come seldom: about a minute for those of the usual size.
    fn interval(&self) -> Duration {
        (Duration::from_millis(4) * self.archive.ledgers_per_shard().get()).clamp(5 * PAUSE, 600 * PAUSE)
    }

    /// Lists the bucket if that is due. False during an outage.
    fn list(&mut self) -> bool {
        let (store, interval) = (&self.published.store, self.interval());
        if self.listing.run("list the bucket", interval.min(50 * PAUSE), || store.refresh_archive()).is_some()
        {
            self.listing.not_before = Some(Instant::now() + self.interval());
            self.published.extend_history();
        }
        self.listing.failure.is_none()
    }

    fn seal(mut self, mut sealer: Sealer, config: &Config, is_standalone: bool) {
        let (mut sealing, mut indexing, mut edges) = (Chore::default(), Chore::default(), Edges::default());
        loop {
            let (is_reachable, interval, store) = (self.list(), self.interval(), &self.published.store);
            edges.update(store, |first| !is_standalone && sync::wants_parent(config, store, first));
            let is_final = |first| edges.is_final(first, INTERVALS_AWAITING_A_LEDGER * interval);
            let has_worked = is_reachable
                && (sealing.run("seal history", 4 * interval, || sealer.step(&is_final)) == Some(true)
                    || indexing.run("index history", 4 * interval, || sealer.tend_indexes()) == Some(true));
            if !has_worked {
                thread::sleep(PAUSE);
            }
        }
    }

    fn follow(mut self) {
        let mut following = Chore::default();
        loop {
            let (is_reachable, published) = (self.list(), &self.published);
            let advance = || {
                let Some(ledger) = published.store.follow(published.snapshot().validated_ledger())? else {
                    return Ok(false);
                };
                // The genesis ledger counts as no history.
                if ledger.index() < 2 {
                    return Ok(false);
                }
                published.set_sealed(&ledger)?;
                tracing::info!(index = ledger.index(), "serving a new shard");
                Ok(true)
            };
            let has_moved = is_reachable
                && following.run("follow the bucket", 10 * self.interval(), advance) == Some(true);
            if following.failure.is_some() {
                published.offer_all_sealed();
            }
            if !has_moved {
                thread::sleep(PAUSE);
            }
        }
    }
}
