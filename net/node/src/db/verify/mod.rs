//! `millrace db verify`: checks a store and its history shards, and changes nothing.

mod bookmark;
mod local;
mod shards;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;
use millrace_config::Config;
use millrace_engine::Ledger;
use millrace_protocol::Transaction;
use millrace_storage::{Audit, Fault, Inspector, Store, StoreError, StoredTransaction};
use parking_lot::Mutex;

use self::bookmark::{Bookmark, Place};
use super::{audit, if_stored, spans_text};
use crate::Result;
use crate::commands::print;

/// One fault tends to spoil every ledger before it, so more would say nothing new.
const MAX_FINDINGS: usize = 20;
const FAILED: u8 = 1;
const NOT_CHECKED: u8 = 2;

#[derive(Debug, Args)]
#[command(
    after_help = "Exit status: 0 if all is sound, 1 if something is damaged or comes out otherwise, 2 if the check could not be \
                  made, as when a node has the store open."
)]
pub struct Arguments {
    /// Also run each stored ledger again on its parent, on all cores, and compare the hashes
    #[arg(long)]
    execute: bool,
    /// Check no earlier ledger, and do not look for stray rows
    #[arg(long, value_name = "LEDGER")]
    from: Option<u32>,
    /// Check no later ledger, and do not look for stray rows
    #[arg(long, value_name = "LEDGER")]
    to: Option<u32>,
    /// Keep the progress in this file, and go on from it if it exists
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
}

#[derive(Default)]
struct Findings {
    damage: Vec<String>,
    /// Ledgers that came out otherwise when they were run again.
    differences: Vec<String>,
}

/// A bad configuration comes here too, since it must not have the exit status of damage.
pub fn run(config: Result<Config>, arguments: &Arguments) -> Result<ExitCode> {
    let Findings { damage, differences } = match config.and_then(|config| verify(&config, arguments)) {
        Ok(findings) => findings,
        Err(error) => match error.downcast_ref() {
            Some(StoreError::Read(fault @ Fault::Corrupt(_))) => {
                Findings { damage: vec![fault.to_string()], ..Findings::default() }
            }
            _ => {
                eprintln!("millrace: the check is incomplete: {error}");
                return Ok(NOT_CHECKED.into());
            }
        },
    };
    damage.iter().chain(&differences).for_each(|finding| eprintln!("millrace: {finding}"));
    let (verdict, status) = match (damage.is_empty(), differences.is_empty()) {
        (true, true) => ("OK: all is sound", 0),
        (false, _) => ("FAILED: stored data is damaged", FAILED),
        (true, false) => (
            "FAILED: the data matches its hashes, but ledgers come out otherwise when run again; \
             are [network_id] and [features] those that they were built with?",
            FAILED,
        ),
    };
    print(verdict)?;
    Ok(status.into())
}

fn verify(config: &Config, arguments: &Arguments) -> Result<Findings> {
    let inspector = if_stored(config, Inspector::open)?;
    // The store is checked even if the bucket cannot be.
    let (audit, outage) = audit(config).map_or_else(|error| (None, Some(error)), |audit| (audit, None));
    let ledgers = arguments.from.unwrap_or(0)..=arguments.to.unwrap_or(u32::MAX);
    let is_whole = arguments.from.is_none() && arguments.to.is_none();
    let contents = describe(config, inspector.as_ref(), audit.as_ref())?;
    let has_local = |inspector: &Inspector| is_whole || local::count_within(inspector, &ledgers) > 0;
    let has_sealed = |audit: &Audit| !shards::objects_within(audit, &ledgers).is_empty();
    if !inspector.as_ref().is_some_and(has_local) && !audit.as_ref().is_some_and(has_sealed) {
        return Err(outage.unwrap_or_else(|| "no such ledger is stored".into()));
    }
    let (executes, findings) = (arguments.execute, Mutex::default());
    let bookmark =
        Bookmark::open(arguments.resume.clone(), format!("{contents} {ledgers:?} execute={executes}"))?;
    let mut check = Check { ledgers, executes, place: bookmark.place(), bookmark, findings };
    if let Some(inspector) = &inspector {
        check.live_state(inspector)?;
        check.ledgers(inspector)?;
        // Counts mean nothing unless every ledger has given its share.
        if is_whole && check.is_clean() {
            check.tables(inspector)?;
        }
    }
    if let Some(audit) = &audit {
        check.shards(audit, inspector.as_ref().map(Inspector::store))?;
    }
    if let Some(error) = outage.filter(|_| check.is_clean()) {
        return Err(error);
    }
    if executes && check.has_passed() {
        check.report(&format!(
            "Executed: {} ledgers, all that have a parent, came out the same",
            check.place.executed
        ))?;
    }
    check.bookmark.finish()?;
    Ok(check.findings.into_inner())
}

/// Says what is to be checked. Returns words that change whenever that does.
fn describe(config: &Config, inspector: Option<&Inspector>, audit: Option<&Audit>) -> Result<String> {
    let (path, mut contents) = (config.storage.path.display(), String::new());
    if let Some(inspector) = inspector {
        let spans = spans_text(&inspector.spans());
        print(&format!("Store {path}, ledgers {spans}"))?;
        for work in inspector.unfinished().map_err(StoreError::Read)? {
            print(&format!("The node ended while {work}, and goes on with that at its next start"))?;
        }
        contents +=
            &format!("{spans} {}", inspector.newest().map(|header| header.hash()).unwrap_or_default());
    } else {
        print("The node has no store of its own")?;
    }
    if let Some(archive) = audit.map(Audit::archive) {
        let (spans, objects) = (spans_text(&archive.spans()), archive.objects());
        print(&format!("History shards {}, ledgers {spans}", archive.location()))?;
        contents +=
            &format!(" {spans} {} {}", objects.len(), objects.iter().map(|one| one.bytes).sum::<u64>());
    }
    Ok(contents)
}

struct Check {
    ledgers: RangeInclusive<u32>,
    executes: bool,
    place: Place,
    bookmark: Bookmark,
    findings: Mutex<Findings>,
}

impl Check {
    fn note<T>(&self, subject: impl Display, result: std::result::Result<T, impl Display>) -> Option<T> {
        result.map_err(|problem| add(&mut self.findings.lock().damage, subject, problem)).ok()
    }

    fn execute(&self, store: &Store, parent: &Ledger, ledger: &Ledger) {
        let subject = format!("ledger {}", ledger.index());
        if self.findings.lock().differences.len() < MAX_FINDINGS
            && let Some(transactions) = self.note(&subject, store.transactions(ledger.index()))
            && let Err(difference) = run_again(parent, ledger, &transactions)
        {
            add(&mut self.findings.lock().differences, subject, difference);
        }
    }

    /// Whether no damage has been found.
    fn is_clean(&self) -> bool {
        self.findings.lock().damage.is_empty()
    }

    fn has_passed(&self) -> bool {
        self.is_clean() && self.findings.lock().differences.is_empty()
    }

    /// A place beyond a finding is never saved, so a check that resumes meets it again.
    fn save(&self) -> Result {
        if self.has_passed() { self.bookmark.save(&self.place) } else { Ok(()) }
    }

    fn report(&self, line: &str) -> Result {
        Ok(if self.is_clean() { print(line) } else { Ok(()) }?)
    }
}

fn add(findings: &mut Vec<String>, subject: impl Display, finding: impl Display) {
    if findings.len() < MAX_FINDINGS {
        findings.push(format!("{subject}: {finding}"));
    }
}

/// Builds `ledger` anew from its transactions.
fn run_again(parent: &Ledger, ledger: &Ledger, in_order: &[StoredTransaction]) -> Result {
    let mut transactions = Vec::new();
    for stored in in_order {
        let decoded = Transaction::decode(&stored.blob);
        transactions.push(Arc::new(decoded.map_err(|error| format!("transaction {}: {error}", stored.id))?));
    }
    let built = parent.replay_next(ledger.header(), &transactions)?.finish();
    if built.ledger.hash() == ledger.hash() {
        return Ok(());
    }
    let differs = |id: &_| ledger.transactions().get(id) != built.ledger.transactions().get(id);
    let cause = match transactions.iter().map(|tx| tx.id()).find(differs) {
        Some(id) => format!("transaction {id} has another outcome"),
        None => "its transactions have the same outcomes".to_owned(),
    };
    Err(format!("run again, it has the hash {} and not {}; {cause}", built.ledger.hash(), ledger.hash())
        .into())
}
