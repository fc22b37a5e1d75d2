//! The `millrace` binary: a node, its command-line client and its offline commands.
//!
//! `threads` shows what runs where; `server` starts and stops it all.

mod archive;
mod cli;
mod clock;
mod commands;
mod completions;
mod consensus;
mod db;
mod finality;
mod genesis;
mod handle;
mod identity;
mod keys;
mod ledger_file;
mod links;
mod logging;
mod observed;
mod peers;
mod proof;
mod pruner;
mod published;
mod server;
mod service;
mod sync;
mod testnet;
mod threads;
mod trust;
mod writer;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Whatever ends the process is only ever shown to the operator.
type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> ExitCode {
    millrace_runtime::prepare_process();
    abort_on_panic();
    // A limit on file size then fails a write, as a full disk does, instead of ending the process unexplained.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::<AtomicBool>::default());
    if let Err(error) = millrace_simd::Kernels::from_environment() {
        eprintln!("millrace: {error}; running the portable kernels");
    }
    commands::run(&cli::Cli::from_process()).unwrap_or_else(|error| {
        eprintln!("millrace: {}", error.to_string().trim_end());
        // A node that failed still has threads at work. Returning would run RocksDB's and OpenSSL's exit
        // handlers, which free what those threads use.
        let _ = std::io::stdout().flush();
        signal_hook::low_level::exit(1)
    })
}

/// A thread that dies must take the process with it, in every command and build profile.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}
