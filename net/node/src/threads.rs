//! Every thread of the node, and every queue between them.
//!
//! ```text
//!             requests              closed ledgers                  news
//! shard-N ──────────────▶ consensus ──────────────▶ writer ──────────────────▶ publisher
//!  │ │ ▲ ▲                  │ │                                                 ▲ │
//!  │ │ │ └─── hash jobs ────┘ └─────────── news of held transactions ───────────┘ │
//!  │ │ └───────────────────────── outboxes, one per WebSocket ────────────────────┘
//!  │ └──▶ disk-N    reads that missed the caches
//!  └────▶ paths-N   path finding, at the lowest priority
//! ```
//!
//! | Queue | Holds | When it is full |
//! |---|---|---|
//! | requests | [`REQUESTS`] batches; a connection has at most one there | the client gets `tooBusy` |
//! | urgent, from peers | [`URGENT`] trusted proposals and validations, and fetched data; read before each batch of transactions | the message is dropped |
//! | relayed, from peers | [`RELAYED`] batches of transactions, with [`RELAYED_BYTES`] in all | the batch is dropped and counted |
//! | trust, from peers | [`TRUST_JOBS`] messages of manifests or lists | the message is dropped and counted; a site waits |
//! | to `sync-sets`, `sync-ledgers` and `sync-history` | [`SYNC_LETTERS`] orders and messages each; a peer has at most 64, or 16 MB | the message is dropped and counted, and asked for again |
//! | peers' requests, to `serve-N` | [`PEER_REQUESTS`], with the same share for a peer | the request is dropped and counted |
//! | shares, to a task on `shard-0` | [`SHARES`] shares of finality certificates | the share is dropped and counted |
//! | ledgers to sign, to another there | [`LEDGERS_TO_SIGN`] that this validator has validated | it gives no share of that ledger |
//! | hash jobs | 32 for each shard | the consensus thread hashes the subtrees itself |
//! | closed ledgers | [`CLOSED`]; a standalone close waits for the last | the ledger is not stored, and the store later jumps |
//! | news | [`NEWS`] | the writer waits, so no stream skips a ledger; held transactions go unannounced |
//! | outboxes | the port's `send_queue_bytes` | that subscriber is disconnected |
//! | a peer's send queue | two lanes of 16 MiB | the message is dropped and counted |
//! | disk reads | [`DISK_READS`] | the client gets `tooBusy`; a prefetch is skipped |
//! | traces | `max_queue_size` spans, in batches | the batch is dropped and counted |
//! | gRPC calls, from `grpc-port` to `grpc-N` | 1,024 | the client gets `RESOURCE_EXHAUSTED` |
//! | reads of history shards | [`HISTORY_READS`] | the client gets `tooBusy` |
//! | path searches | [`PATH_SEARCHES`] | the client gets `tooBusy` |
//!
//! The main thread only waits for signals, and the runtime's watchdog only for a shard that oversleeps.
//! On a network, `trust` verifies manifests and lists, and each `site-N` downloads from one list site.
//! With `online_delete`, `pruner` drops old ledgers. It has no queue, and follows the snapshot.
//! With `[insight]`, `statsd` sends the metrics; with `[telemetry]`, `traces` posts the spans.
//! With `[history_shards]`, `history-N` take the reads that need the bucket, `bucket` runs the S3 client, and
//! `sealer-0` writes shards, or `follower-0` looks for them on a read-only node.
//! `deadline` sleeps until a stop is overdue, and under systemd `notify` reports the node's status.
//! A `cleaner` thread runs while `ledger_cleaner` has work.

use std::io;
use std::num::NonZero;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use millrace_api::{Submission, Submitted};
use millrace_consensus::{Phase, Validation};
use millrace_engine::{ClosedLedger, Ledger};
use millrace_protocol::{PublicKey, Ter, Transaction};
use millrace_runtime::{Answer, Pool, Priority, Receiver, Reply, Sender, named_queue};

use crate::Result;
use crate::finality::Quorums;

const REQUESTS: usize = 1024;
/// With this many waiting, the node raises its fees.
pub const OVERLOADED_FROM_REQUESTS: usize = REQUESTS / 2;
pub const URGENT: usize = 8192;
/// A batch may be a single transaction, and all that come while a large ledger is built must fit.
pub const RELAYED: usize = 16_384;
pub const RELAYED_BYTES: usize = 16 << 20;
pub const TRUST_JOBS: usize = 64;
pub const SHARES: usize = 4096;
pub const LEDGERS_TO_SIGN: usize = 16;
pub const SYNC_LETTERS: usize = 4096;
pub const PEER_REQUESTS: usize = 1024;
pub const CLOSED: usize = 256;
const NEWS: usize = 64;
const DISK_READS: usize = 4096;
const HISTORY_READS: usize = 1024;
const PATH_SEARCHES: usize = 32;
/// These mostly wait, so there are more of them than cores.
const DISK_THREADS_PER_SHARD: usize = 2;
const HISTORY_THREADS_PER_SHARD: usize = 8;
const SHARDS_PER_PATH_THREAD: usize = 4;
pub const STACK_BYTES: usize = 8 << 20;

/// For the consensus thread.
pub enum Request {
    Submit(Vec<Submission>, Reply<Vec<Submitted>>),
    /// `ledger_accept`. The answer is the index of the next open ledger.
    Accept {
        close_time: Option<u32>,
        reply: Reply<u32>,
    },
    /// There is something in the queues from the network.
    Wake,
    Stop,
}

/// For the writer.
pub struct Closed {
    pub ledger: Arc<Ledger>,
    /// `None` if the ledger was fetched.
    pub record: Option<Arc<ClosedLedger>>,
    /// `None` on a standalone node.
    pub quorums: Option<Quorums>,
    /// Comes once the snapshot shows the ledger as closed, if it does not yet.
    pub shown: Option<Answer<()>>,
    /// Takes the ledger back as the store keeps it, within the memory budget.
    pub stored: Box<dyn FnOnce(Arc<Ledger>) + Send>,
    pub accepted: Option<Reply<u32>>,
}

/// For the publisher.
pub enum News {
    Validated {
        /// That of a fetched ledger has only the changes.
        record: Arc<ClosedLedger>,
        accepted: Option<Reply<u32>>,
    },
    /// Held transactions that the open ledger has now taken. A shard announces those that it submits.
    Proposed(Vec<(Arc<Transaction>, Ter)>),
    /// The node's load factor or its mode may have changed.
    Load,
    Phase(Phase),
    /// Our own, with our master key. A shard announces those of others.
    Validation(Arc<Validation>, PublicKey),
}

pub struct Queues {
    pub requests: (Sender<Request>, Receiver<Request>),
    pub closed: (Sender<Closed>, Receiver<Closed>),
    pub news: (Sender<News>, Receiver<News>),
}

impl Queues {
    pub fn new() -> Self {
        Self {
            requests: named_queue("requests", REQUESTS),
            closed: named_queue("closed", CLOSED),
            news: named_queue("news", NEWS),
        }
    }
}

pub struct Pools {
    pub disk: Pool,
    /// Only with `[history_shards]`.
    pub history: Option<Pool>,
    pub paths: Pool,
}

impl Pools {
    pub fn start(shards: usize, has_archive: bool) -> io::Result<Self> {
        let history =
            || Pool::start("history", shards * HISTORY_THREADS_PER_SHARD, HISTORY_READS, Priority::Normal);
        Ok(Self {
            history: has_archive.then(history).transpose()?,
            disk: Pool::start("disk", shards * DISK_THREADS_PER_SHARD, DISK_READS, Priority::Normal)?,
            paths: Pool::start(
                "paths",
                shards.div_ceil(SHARDS_PER_PATH_THREAD),
                PATH_SEARCHES,
                Priority::Low,
            )?,
        })
    }
}

/// One for each core, or fewer if `[workers]` says so.
pub fn shard_count(workers: Option<usize>) -> usize {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    workers.map_or(cores, |workers| workers.clamp(1, cores))
}

/// Clio's first download asks for many ranges of keys at once, and each mostly waits for the disk.
pub fn grpc_threads(shards: usize) -> usize {
    shards.clamp(2, 8)
}

/// Starts a thread that the node cannot do without: however it ends, `ended` is called.
pub fn spawn(
    name: &str,
    ended: impl FnOnce() + Send + 'static,
    work: impl FnOnce() -> Result + Send + 'static,
) -> io::Result<JoinHandle<Result>> {
    thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(move || {
        let result = work();
        ended();
        result
    })
}

/// Stops the node, and keeps the reason if a thread that should never end has.
#[derive(Clone)]
pub struct Brake {
    signals: signal_hook::iterator::Handle,
    failure: Arc<OnceLock<String>>,
}

impl Brake {
    pub fn new(signals: signal_hook::iterator::Handle) -> Self {
        Self { signals, failure: Arc::default() }
    }

    /// Starts a thread that runs until the process ends. To end earlier, even with `Ok`, is a failure.
    pub fn spawn_endless(
        &self,
        name: &str,
        work: impl FnOnce() -> Result + Send + 'static,
    ) -> io::Result<()> {
        let (Self { signals, failure }, thread) = (self.clone(), name.to_owned());
        let watched = move || {
            let reason = work().err().map(|error| format!(": {error}")).unwrap_or_default();
            let _ = failure.set(format!("the thread {thread} has ended{reason}"));
            Ok(())
        };
        spawn(name, move || signals.close(), watched).map(drop)
    }

    pub fn result(&self) -> Result {
        self.failure.get().map_or(Ok(()), |failure| Err(failure.as_str().into()))
    }
}

#[cfg(test)]
mod tests {
    use signal_hook::iterator::Signals;

    use super::*;

    #[test]
    fn an_endless_thread_that_ends_stops_the_node_with_a_failure() {
        for (ending, told) in [(Ok(()), ""), (Err("no room".into()), ": no room")] {
            let mut signals = Signals::new([0; 0]).unwrap();
            let brake = Brake::new(signals.handle());
            brake.spawn_endless("trust", || ending).unwrap();
            assert_eq!(signals.forever().next(), None);
            assert_eq!(brake.result().unwrap_err().to_string(), format!("the thread trust has ended{told}"));
        }
    }
}
