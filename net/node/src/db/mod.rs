//! `millrace db`: the tools that work on a store without a node. `docs/database-tools.md` is the manual.

mod bookmark;
mod export;
mod import;
mod stats;
mod verify;

use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::time::Duration;

use clap::Subcommand;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use millrace_config::{Config, Mode, find_file};
use millrace_storage::{Options, Store};

pub use import::refuse_xrpld_folder;

use crate::cli::Cli;
use crate::{Result, genesis};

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
        Some(file) => millrace_config::load(&file, Mode::Standalone).into_result()?.0,
        None => Config::default(),
    };
    match command {
        Db::Verify(arguments) => verify::run(&config, arguments),
        Db::Import(arguments) => import::run(&config, arguments),
        Db::Export(arguments) => export::run(&config, arguments),
        Db::Stats(arguments) => stats::run(&config, arguments),
    }
}

fn options(config: &Config) -> Result<Options> {
    match config.storage.in_memory {
        true => Err("the configuration keeps ledgers in memory, so there is no database on disk".into()),
        false => genesis::store_options(config),
    }
}

/// Opens the configured store for writing, and creates it if need be.
pub fn open(config: &Config) -> Result<Store> {
    Ok(Store::open(&options(config)?)?)
}

/// As [`open`], but creates nothing.
pub fn open_existing(config: &Config) -> Result<Store> {
    Ok(Store::open_existing(&options(config)?)?)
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

/// A bar on standard error, or a count if there is no `total`. It shows only on a terminal.
pub fn progress(label: &str, unit: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{prefix:<14} [{bar:30}] {human_pos}/{human_len} {msg}, {eta} left",
        None => "{prefix:<14} {spinner} {human_pos} {msg}, {elapsed}",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style.progress_chars("=> "))
        .with_prefix(label.to_owned())
        .with_message(unit.to_owned())
        .with_finish(ProgressFinish::AndLeave);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
