//! `millrace db export`

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgGroup, Args};
use millrace_config::Config;
use millrace_import::export_snapshot;
use millrace_protocol::Hash256;
use millrace_storage::Store;

use super::bars::{progress, show};
use crate::Result;
use crate::commands::print;

/// Write a stored ledger to a snapshot file
///
/// The snapshot has the ledger's header, transactions and state, and `db import --from FILE` reads it.
/// Stop the node first. Run the command again to resume it.
#[derive(Debug, Args)]
#[command(group(ArgGroup::new("destination").required(true).args(["to", "file"])))]
pub struct Arguments {
    /// The file to write
    #[arg(long, short = 'o', value_name = "FILE", aliases = ["out", "output"])]
    to: Option<PathBuf>,

    /// The same as --to
    file: Option<PathBuf>,

    /// The index or hash of any stored ledger; `validated` is the newest
    #[arg(long, value_name = "LEDGER", alias = "ledger-index", default_value = "validated")]
    ledger: String,
}

pub fn run(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    let file = arguments.to.as_ref().or(arguments.file.as_ref()).ok_or("name a file with --to")?;
    let store = open(config)?;
    let index = find(&store, &arguments.ledger)?;
    let bar = progress("Exporting", "steps", Some(0));
    let outcome = export_snapshot(&store, index, file, &mut |done| show(&bar, "steps", done));
    bar.finish_and_clear();
    print(&format!("ledger {index} ({}): exported to {}", outcome?.hash(), file.display()))?;
    Ok(ExitCode::SUCCESS)
}

/// For a node with no store of its own, the bucket alone.
fn open(config: &Config) -> Result<Store> {
    let Some(store) = super::if_stored(config, Store::open_existing)? else {
        return Ok(super::audit(config)?.ok_or("there is no store and no bucket")?.store().clone());
    };
    // The store remembers what the bucket holds, so a local ledger is exported without it.
    if let Err(error) = crate::archive::attach(config, &store) {
        eprintln!("only local ledgers can be exported: {error}");
    }
    Ok(store)
}

fn find(store: &Store, name: &str) -> Result<u32> {
    let index = match (name, name.parse(), Hash256::from_hex(name)) {
        ("validated", ..) => store.all_spans().last().map(|span| *span.end()),
        (_, Ok(index), _) => store.header(index)?.map(|header| header.index),
        (_, _, Some(hash)) => store.index_of(&hash)?,
        _ => return Err("--ledger takes an index, a hash or `validated`".into()),
    };
    let spans = super::spans_text(&store.all_spans());
    Ok(index.ok_or_else(|| format!("the store does not have that ledger; it has: {spans}"))?)
}
