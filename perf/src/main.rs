//! Benchmarks that run the `millrace` binary. `docs/consensus.md` and `docs/sync.md` have the figures.

mod accounts;
mod cluster;
mod socket;
mod sync;
mod throughput;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Measures a network of nodes on this machine, over loopback.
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
    /// The validated transactions per second and the ledger interval that three validators sustain
    Throughput(throughput::Options),
    /// The time that a new node takes to fetch and store a large state
    Sync(sync::Options),
}

fn main() -> ExitCode {
    let Arguments { bin, benchmark } = Arguments::parse();
    let result = match benchmark {
        Benchmark::Throughput(options) => throughput::run(&bin, &options),
        Benchmark::Sync(options) => sync::run(&bin, &options),
    };
    result
        .inspect_err(|error| eprintln!("millrace-perf: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
