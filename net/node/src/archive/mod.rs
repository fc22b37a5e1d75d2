//! `[history_shards]`: a node that begins from a bucket, and seals into it or follows it.

mod bucket;
mod keeper;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use millrace_config::Config;
use millrace_engine::Ledger;
use millrace_runtime::Receiver;
use millrace_storage::{ArchiveError, Location, Store};
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;

pub use self::bucket::{attach, options};
pub use self::keeper::start;
use crate::Result;
use crate::clock::Clock;
use crate::consensus::Outlets;
use crate::genesis::{self, Beginning};
use crate::threads::Request;

const SIGNAL_POLL: Duration = Duration::from_millis(10);
const REPORT_EVERY_ENTRIES: u64 = 1 << 20;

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
            thread::sleep(SIGNAL_POLL);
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
