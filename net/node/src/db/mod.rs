//! `millrace db`: the tools that work on a store without a node. `docs/database-tools.md` is the manual.

mod bars;
mod export;
mod import;
mod stats;
mod verify;
mod xrpld_folder;

use std::num::NonZero;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, io, thread};

use clap::Subcommand;
use millrace_config::{Config, Mode, find_file};
use millrace_storage::{Audit, Options, Store, StoreError};
use parking_lot::Mutex;

use self::bars::progress;
pub use self::xrpld_folder::refuse_xrpld_folder;
use crate::cli::Cli;
use crate::{Result, archive, genesis, threads};

#[derive(Debug, Subcommand)]
pub enum Db {
    /// Check the hashes and indexes of all that is stored, and change nothing
    Verify(verify::Arguments),
    /// Show where the store's bytes are
    Stats(stats::Arguments),
    Import(import::Arguments),
    Export(export::Arguments),
}

pub fn run(cli: &Cli, command: &Db) -> Result<ExitCode> {
    // The same store as a node with these options would open.
    let config = match cli.conf.clone().or_else(|| cli.standalone.then(find_file).flatten()) {
        Some(file) => millrace_config::load(&file, Mode::Standalone).into_result().map(|(config, _)| config),
        None => Ok(Config::default()),
    };
    match command {
        Db::Verify(arguments) => verify::run(config.map_err(Into::into), arguments),
        Db::Import(arguments) => import::run(&config?, arguments),
        Db::Export(arguments) => export::run(&config?, arguments),
        Db::Stats(arguments) => stats::run(&config?, arguments),
    }
}

fn options(config: &Config) -> Result<Options> {
    match config.storage.in_memory {
        true => Err("the configuration keeps ledgers in memory, so there is no database on disk".into()),
        false => genesis::store_options(config),
    }
}

/// What `look` makes of the store. `None` if the node has history shards and no store.
fn if_stored<T>(
    config: &Config,
    look: impl FnOnce(&Options) -> std::result::Result<T, StoreError>,
) -> Result<Option<T>> {
    let has_shards = config.history_shards.is_some();
    if config.is_read_only() || (has_shards && config.storage.in_memory) {
        return Ok(None);
    }
    match look(&options(config)?) {
        Err(StoreError::Absent(_)) if has_shards => Ok(None),
        looked => Ok(Some(looked?)),
    }
}

/// The bucket of `[history_shards]`, if there is one, for all cores to read.
fn audit(config: &Config) -> Result<Option<Audit>> {
    let Some(shards) = &config.history_shards else { return Ok(None) };
    // Its temporary files have no names, and can be larger than the usual place for them.
    let is_writable = |folder: &PathBuf| tempfile::tempfile_in(folder).is_ok();
    let scratch_folder = Some(config.storage.path.clone()).filter(is_writable).unwrap_or_else(env::temp_dir);
    let bucket = archive::options(config, shards, Some(scratch_folder))?;
    let (place, mut options) = (bucket.location.to_string(), genesis::store_options(config)?);
    options.memory_budget_bytes /= cores() as u64;
    Audit::open(&options, bucket)
        .map(Some)
        .map_err(|error| format!("cannot read the bucket {place}: {error}").into())
}

/// Opens the configured store for writing, and creates it if need be.
fn open(config: &Config) -> Result<Store> {
    Ok(Store::open(&options(config)?)?)
}

/// Such as `1-17,20,25-30`, or `empty`.
fn spans_text(spans: &[RangeInclusive<u32>]) -> String {
    let text = |span: &RangeInclusive<u32>| match (span.start(), span.end()) {
        (first, last) if first < last => format!("{first}-{last}"),
        (_, last) => last.to_string(),
    };
    if spans.is_empty() { "empty".to_owned() } else { Vec::from_iter(spans.iter().map(text)).join(",") }
}

fn count_ledgers(spans: &[RangeInclusive<u32>]) -> u64 {
    spans.iter().map(|span| u64::from(span.end() - span.start()) + 1).sum()
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// The threads take their items in turn, and work on them at once.
fn on_all_cores<T>(items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) -> io::Result<()> {
    let items = Mutex::new(items);
    let next = || items.lock().next();
    thread::scope(|scope| {
        (0..cores()).try_for_each(|_| {
            let builder = thread::Builder::new().stack_size(threads::STACK_BYTES);
            builder.spawn_scoped(scope, || std::iter::from_fn(&next).for_each(&work)).map(drop)
        })
    })
}
