//! `millrace db import`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, Args};
use millrace_config::Config;
use millrace_import::{Layout, Snapshot, XrpldData};
use millrace_protocol::Hash256;

use super::bars::{progress, show};
use super::xrpld_folder::refuse_import_into_source;
use crate::Result;
use crate::commands::print;

const XRPLD_OPTIONS: [&str; 5] = ["node_db", "ledger_db", "state_db", "first_ledger", "last_ledger"];

/// Read the ledgers of an xrpld data folder, or a snapshot, into the store
///
/// Stop xrpld first. Every hash is checked, and the source is never written to. Run the command again to
/// resume it, or to add the ledgers that the source has gained.
#[derive(Debug, Args)]
#[command(group(ArgGroup::new("source").required(true).multiple(true).args(["from", "node_db", "snapshot"])))]
pub struct Arguments {
    /// An xrpld data folder, with nodes/ (NuDB or RocksDB, rotated or not) and db/ledger.db; or a snapshot file
    #[arg(long, value_name = "DIR|FILE")]
    from: Option<PathBuf>,

    /// xrpld's node store, if it is elsewhere: the `path` of its [node_db]. Repeat it to name several backends
    #[arg(long, value_name = "DIR", aliases = ["nodes", "node_db"])]
    node_db: Vec<PathBuf>,

    /// xrpld's ledger.db, if it is elsewhere, or the folder that has it: its [database_path]
    #[arg(long, value_name = "PATH", aliases = ["database-path", "database_path", "ledger_db"])]
    ledger_db: Option<PathBuf>,

    /// The state.db that names the backends of a rotated node store, if it is not beside ledger.db
    #[arg(long, value_name = "PATH")]
    state_db: Option<PathBuf>,

    /// Leave out the ledgers before this one
    #[arg(long, value_name = "INDEX", aliases = ["from-ledger", "first"])]
    first_ledger: Option<u32>,

    /// Leave out the ledgers after this one
    #[arg(long, value_name = "INDEX", aliases = ["to-ledger", "last"])]
    last_ledger: Option<u32>,

    /// A snapshot made by `db export`; the same as --from FILE
    #[arg(long, value_name = "FILE", conflicts_with = "from", conflicts_with_all = XRPLD_OPTIONS)]
    snapshot: Option<PathBuf>,

    /// Refuse a snapshot unless its ledger has this hash
    #[arg(long, value_name = "HASH", value_parser = hash, conflicts_with_all = XRPLD_OPTIONS)]
    ledger_hash: Option<Hash256>,
}

fn hash(text: &str) -> std::result::Result<Hash256, &'static str> {
    Hash256::from_hex(text).ok_or("a ledger hash has 64 hex digits")
}

pub fn run(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    refuse_import_into_source(config)?;
    match arguments.snapshot.as_ref().or(arguments.from.as_ref().filter(|path| path.is_file())) {
        Some(file) => from_snapshot(config, file, arguments),
        None if arguments.ledger_hash.is_some() => Err("--ledger-hash is for a snapshot file".into()),
        None => from_xrpld(config, arguments),
    }
}

fn from_xrpld(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    let layout = Layout {
        folder: arguments.from.clone(),
        node_stores: arguments.node_db.clone(),
        ledger_db: arguments.ledger_db.clone(),
        state_db: arguments.state_db.clone(),
    };
    let wanted = arguments.first_ledger.unwrap_or(1).max(1)..=arguments.last_ledger.unwrap_or(u32::MAX);
    let listing = progress("Headers", "", None);
    let source = XrpldData::open(&layout, wanted);
    listing.finish_and_clear();
    let (source, store) = (source?, super::open(config)?);

    let bar = progress("Importing", "ledgers", Some(0));
    let outcome = source.import(&store, config.memory_budget_bytes, &mut |done| show(&bar, "ledgers", done));
    bar.finish_and_clear();
    let holdings = format!(
        "the store in {} has ledgers: {}",
        config.storage.path.display(),
        super::spans_text(&store.spans())
    );
    let report = outcome.map_err(|error| format!("{error}\n{holdings}"))?;
    print(&format!("{report}{holdings}"))?;
    if !report.is_whole {
        return Err(
            "some ledgers were left out; --first-ledger and --last-ledger choose a range without them".into(),
        );
    }
    Ok(ExitCode::SUCCESS)
}

fn from_snapshot(config: &Config, file: &Path, arguments: &Arguments) -> Result<ExitCode> {
    if arguments.first_ledger.or(arguments.last_ledger).is_some() {
        return Err("a snapshot has one ledger, so it takes no range".into());
    }
    let snapshot = Snapshot::open(file)?;
    let (index, hash) = (snapshot.header().index, snapshot.header().hash());
    if let Some(expected) = arguments.ledger_hash.filter(|expected| *expected != hash) {
        return Err(format!("the snapshot's ledger {index} has the hash {hash}, not {expected}").into());
    }
    let (store, bar) = (super::open(config)?, progress("Importing", "bytes", Some(0)));
    let outcome = snapshot.import(&store, config.memory_budget_bytes, &mut |done| show(&bar, "bytes", done));
    bar.finish_and_clear();
    print(&format!("ledger {index} ({hash}): {}", if outcome? { "imported" } else { "already stored" }))?;
    Ok(ExitCode::SUCCESS)
}
