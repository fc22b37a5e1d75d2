//! What the API needs from the node that it speaks for.

use std::future::Future;
use std::io;
use std::ops::RangeInclusive;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use millrace_consensus::{Submission, Submitted};
use millrace_engine::{FeeQueue, Ledger, LoadFactor, OpenLedger};
use millrace_overlay::Overlay;
use millrace_protocol::Hash256;
use millrace_storage::Store;
use millrace_sync::Progress;
use millrace_trust::{Disposition, Registry};
use tracing::level_filters::LevelFilter;

use crate::NetworkStatus;

/// An answer from another thread. It is polled on the shard that asked.
pub type Pending<T> = Pin<Box<dyn Future<Output = T>>>;

/// The node, as every shard and blocking thread sees it. Nothing here may block.
pub trait Node: Send + Sync + 'static {
    /// The newest state. It includes every submission and close that has been answered.
    fn snapshot(&self) -> Arc<Snapshot>;

    /// Validated history.
    fn store(&self) -> &Store;

    fn status(&self) -> Status;

    /// Applies transactions in order, and answers each. Their signatures and local checks have passed.
    /// `None` means that the node is too busy, or stopping, and took none of them.
    fn submit(&self, batch: Vec<Submission>) -> Pending<Option<Vec<Submitted>>>;

    /// Closes a standalone node's open ledger. Gives the new open ledger's index once the closed one
    /// is durable and published, or `None` if the node is too busy or stopping.
    fn accept_ledger(&self, close_time: Option<u32>) -> Pending<Option<u32>>;

    /// Runs the job on a thread that may wait for the disk. A node that is too busy drops it unrun.
    fn run_blocking(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()>;

    /// As [`run_blocking`](Self::run_blocking), for a job that may wait for a bucket of history shards.
    fn run_remote(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        self.run_blocking(job)
    }

    /// As [`run_blocking`](Self::run_blocking), for long work that must give way to everything else.
    fn run_in_background(&self, job: Box<dyn FnOnce() + Send>) -> Pending<()> {
        self.run_blocking(job)
    }

    /// As [`run_in_background`](Self::run_in_background), for a job that nobody waits for. It never runs on
    /// the caller's thread. False if the node is too busy to take it.
    fn start_in_background(&self, job: Box<dyn FnOnce() + Send>) -> bool;

    /// `None` if the log is not the node's to control.
    fn log(&self) -> Option<&dyn Log> {
        None
    }

    /// `None` if the node cannot have peers.
    fn overlay(&self) -> Option<&Overlay> {
        None
    }

    /// The trusted validators, their manifests and their lists.
    fn trust(&self) -> Arc<Registry>;

    fn list_sites(&self) -> Vec<ListSite> {
        Vec::new()
    }

    /// `None` on a standalone node.
    fn fetcher(&self) -> Option<&dyn Fetcher> {
        None
    }

    /// Begins a clean shutdown, which lets answers in flight go out.
    fn stop(&self);
}

/// What gets ledgers from peers.
pub trait Fetcher {
    /// Gives the ledger if it is in memory, and otherwise has it fetched in place of the last one asked for.
    fn request(&self, hash: Hash256, index: Option<u32>) -> Option<Arc<Ledger>>;

    fn progress(&self) -> Vec<Progress>;

    /// Lets the ledgers that failed be tried again.
    fn forget_failures(&self);
}

/// The controls of the node's log.
pub trait Log {
    /// The `base` level, then each partition's.
    fn levels(&self) -> Vec<(String, LevelFilter)>;

    /// No partition, or `base`, means all of them. An unknown one is only listed. `OFF` is xrpld's `fatal`.
    fn set_level(&self, partition: Option<&str>, level: LevelFilter);

    /// Opens the log file anew, after a rotation has moved it. If that fails, the old one stays in use.
    /// False if there is no file.
    fn reopen(&self) -> io::Result<bool>;
}

/// Where a site of validator lists stands. Times are in seconds since 2000.
#[derive(Clone, Debug)]
pub struct ListSite {
    pub uri: String,
    /// Where permanent redirects have led.
    pub moved_to: Option<String>,
    pub refresh_minutes: u32,
    pub next_refresh: Option<u32>,
    pub last: Option<Refresh>,
}

#[derive(Clone, Debug)]
pub struct Refresh {
    pub time: u32,
    pub disposition: Disposition,
    /// Why the site gave no list at all.
    pub error: Option<String>,
}

/// The ledgers at one instant.
#[derive(Clone)]
pub struct Snapshot {
    pub open: Arc<OpenLedger>,
    /// What waits to get into `open`.
    pub queue: Arc<FeeQueue>,
    /// How far the node has raised its fees because it is busy.
    pub load: LoadFactor,
    pub closed: Arc<Ledger>,
    /// The newest durable ledger. Until a node on a network has one, this is the one that it started from.
    pub validated: Arc<Ledger>,
    /// The validated ledgers that the store can serve. It is empty until the first.
    pub complete_ledgers: RangeInclusive<u32>,
    /// `None` on a standalone node.
    pub network: Option<Arc<NetworkStatus>>,
}

impl Snapshot {
    pub fn validated_ledger(&self) -> Option<&Arc<Ledger>> {
        (!self.complete_ledgers.is_empty()).then_some(&self.validated)
    }

    /// 0 until the first.
    pub fn validated_index(&self) -> u32 {
        self.validated_ledger().map_or(0, |ledger| ledger.index())
    }
}

/// The node's health, for `server_info`.
#[derive(Clone, Debug, Default)]
pub struct Status {
    /// The node's clock, in seconds since 2000.
    pub now: u32,
    pub uptime: Duration,
    /// An amendment that this version does not support is in force.
    pub amendment_blocked: bool,
    /// When an unsupported amendment that has a majority will come into force, in seconds since 2000.
    pub unsupported_amendment_expected: Option<u32>,
}
