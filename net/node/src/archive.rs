//! `[history_shards]`: beginning from a bucket, and the thread that seals into it or follows it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use millrace_bucket::{Credentials, S3Location};
use millrace_config::{Config, HistoryShards, S3Credentials, ShardsLocation};
use millrace_engine::Ledger;
use millrace_runtime::{Pool, Priority, Receiver};
use millrace_storage::{Archive, ArchiveError, ArchiveOptions, Location, Sealer, Store};
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;

use crate::clock::Clock;
use crate::consensus::Outlets;
use crate::genesis::{self, Beginning};
use crate::published::Published;
use crate::threads::Request;
use crate::{Result, sync};

/// How often an idle thread looks at the local store.
const PAUSE: Duration = Duration::from_millis(100);
/// How long a gap may stay unfilled before history is sealed around it.
const INTERVALS_AWAITING_A_LEDGER: u32 = 20;
const REPORT_EVERY_ENTRIES: u64 = 1 << 20;

/// Lets the store read the bucket that the configuration names, if any. Starts no sealing.
pub fn attach(config: &Config, store: &Store) -> Result {
    let Some(shards) = &config.history_shards else { return Ok(()) };
    let folder = Some(config.storage.path.clone()).filter(|_| !config.storage.in_memory);
    let options = options(config, shards, folder.filter(|folder| fs::create_dir_all(folder).is_ok()))?;
    store.attach(options).map_err(|error| format!("[history_shards]: {error}").into())
}

pub fn options(
    config: &Config,
    shards: &HistoryShards,
    scratch_folder: Option<PathBuf>,
) -> Result<ArchiveOptions> {
    Ok(ArchiveOptions {
        location: location(config, shards)?,
        ledgers_per_shard: shards.ledgers_per_shard,
        shards_per_checkpoint: shards.shards_per_checkpoint,
        cache_bytes: shards.cache_bytes,
        scratch_folder,
        read_only: shards.read_only,
    })
}

fn location(config: &Config, shards: &HistoryShards) -> Result<millrace_bucket::Location> {
    let bucket = match &shards.location {
        ShardsLocation::Folder(path) => return Ok(millrace_bucket::Location::Folder(path.clone())),
        ShardsLocation::S3(bucket) => bucket.clone(),
    };
    let credentials = match bucket.credentials {
        S3Credentials::Keys { id, secret, session_token } => Credentials::Keys {
            id: id.expose().to_owned(),
            secret: secret.expose().to_owned(),
            session_token: session_token.map(|token| token.expose().to_owned()),
        },
        S3Credentials::Environment => Credentials::Environment,
        S3Credentials::InstanceMetadata => Credentials::InstanceMetadata,
        S3Credentials::Anonymous => Credentials::Anonymous,
    };
    let authorities = config.tls_trust.file.as_ref().map(|file| {
        fs::read(file).map_err(|error| format!("cannot read [ssl_verify_file] {}: {error}", file.display()))
    });
    Ok(millrace_bucket::Location::S3(S3Location {
        bucket: bucket.name,
        prefix: bucket.prefix,
        endpoint: bucket.endpoint,
        region: bucket.region,
        credentials,
        authorities: authorities.transpose()?,
    }))
}

/// As [`genesis::open`], but an empty store begins with the bucket's newest ledger. That may take long and
/// can be cut short at any moment, so a signal to stop ends the process.
pub fn open(
    config: &Config,
    clock: &Clock,
    beginning: Beginning,
    signals: &mut Signals,
) -> Result<(Store, Arc<Ledger>)> {
    if config.history_shards.is_none() {
        return genesis::open(config, clock, beginning);
    }
    thread::scope(|scope| {
        let opening = scope.spawn(|| open_with_bucket(config, clock, beginning));
        while !opening.is_finished() {
            if signals.pending().any(|signal| signal != SIGHUP) {
                tracing::info!("stopping");
                signal_hook::low_level::exit(0);
            }
            thread::sleep(PAUSE / 10);
        }
        opening.join().unwrap_or_else(|_| Err("a thread panicked".into()))
    })
}

fn open_with_bucket(config: &Config, clock: &Clock, beginning: Beginning) -> Result<(Store, Arc<Ledger>)> {
    let mut options = genesis::store_options(config)?;
    if config.is_read_only() {
        options.location = Location::Memory;
    }
    let store = Store::open(&options)?;
    attach(config, &store)?;
    let place = store.archive().map(|archive| archive.location().to_string()).unwrap_or_default();
    match store.refresh_archive() {
        Ok(()) => tracing::info!(bucket = place, "opened the history shards"),
        Err(ArchiveError::Refused(reason)) => {
            return Err(format!("[history_shards] {place}: {reason}").into());
        }
        Err(error) => {
            tracing::warn!(bucket = place, %error, "starting without the bucket, which will be tried again")
        }
    }
    if config.is_read_only() {
        // The follower meets the same failure, and reports it.
        let newest = store.follow(None).ok().flatten();
        let ledger =
            newest.map_or_else(|| Ledger::genesis(options.rules, options.fees, &[]).map(Arc::new), Ok)?;
        return Ok((store, ledger));
    }
    if store.newest().is_none() && !beginning.fresh && beginning.ledger_file.is_none() {
        let report = |entries: u64| {
            if entries.is_multiple_of(REPORT_EVERY_ENTRIES) {
                tracing::info!(entries, "restoring the state from the bucket");
            }
        };
        let restored =
            store.restore(report).map_err(|error| format!("cannot begin from {place}: {error}"))?;
        restored.inspect(|ledger| tracing::info!(index = ledger.index(), "began from the bucket"));
    }
    genesis::begin(config, clock, beginning, store)
}

/// Stands in for the consensus thread of a read-only node, to which the API sends nothing.
/// The threads after it run until it lets go of the outlets.
pub fn await_stop(requests: &Receiver<Request>, _: Outlets) -> Result {
    while !matches!(requests.recv_blocking(), None | Some(Request::Stop)) {}
    Ok(())
}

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
