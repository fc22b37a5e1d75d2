//! Benchmarks that run the `millrace` binary. `docs/performance.md` describes them.

mod accounts;
mod cluster;
mod disk;
mod flame;
mod history_cost;
mod load;
mod scale;
mod sealed;
mod shard_size;
mod soak;
mod socket;
mod standalone;
mod state;
mod sync;
mod throughput;
mod tracing;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Measures nodes on this machine, over loopback.
#[derive(Parser)]
struct Arguments {
    /// The node's binary
    #[arg(long, default_value = "target/release/millrace", global = true)]
    bin: PathBuf,
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(Subcommand)]
enum Benchmark {
    /// The rate and latency of one kind of request on a standalone node
    Load(load::Options),
    /// Records a flame graph of a running node, with Linux's `perf`
    Flame(flame::Options),
    /// Memory, cost and restart time with a state that is larger than the memory budget
    Scale(scale::Options),
    /// The validated transactions per second and the ledger interval that three validators sustain
    Throughput(throughput::Options),
    /// The time that a new node takes to fetch and store a large state
    Sync(sync::Options),
    /// The CPU that tracing adds to reads and payments, as ratios
    Tracing(tracing::Options),
    /// The space that a pruning node takes under steady load
    Disk(disk::Options),
    /// The bytes per transaction that a store's ledgers take when sealed into shards
    ShardSize(shard_size::Options),
    /// What each kind of read from shards costs with ten times the history
    HistoryCost(history_cost::Options),
    /// Whether three validators hold up under overload, crowds of clients and a peer that sends garbage
    Soak(soak::Options),
}

fn main() -> ExitCode {
    let Arguments { bin, benchmark } = Arguments::parse();
    let result = match benchmark {
        Benchmark::Load(options) => load::run(&bin, &options),
        Benchmark::Flame(options) => flame::run(&options),
        Benchmark::Scale(options) => scale::run(&bin, &options),
        Benchmark::Throughput(options) => throughput::run(&bin, &options),
        Benchmark::Tracing(options) => tracing::run(&bin, &options),
        Benchmark::Disk(options) => disk::run(&bin, &options),
        Benchmark::Soak(options) => soak::run(&bin, &options),
        Benchmark::Sync(options) => sync::run(&bin, &options),
        Benchmark::ShardSize(options) => shard_size::run(&options),
        Benchmark::HistoryCost(options) => history_cost::run(&options),
    };
    result
        .inspect_err(|error| eprintln!("millrace-perf: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
