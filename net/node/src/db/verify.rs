//! `millrace db verify`: checks a store and changes nothing in it.

use std::num::NonZero;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::{io, thread};

use clap::Args;
use millrace_config::Config;
use millrace_engine::Ledger;
use millrace_protocol::Transaction;
use millrace_storage::{Fault, Inspector, RowCounts, Step, Store, StoreError};
use parking_lot::Mutex;

use super::bookmark::{Bookmark, Place};
use super::{count_ledgers, progress, spans_text};
use crate::commands::print;
use crate::{Result, threads};

/// One fault tends to spoil every ledger before it, so more would say nothing new.
const MAX_PROBLEMS: usize = 20;
/// The threads meet this often, at a point from which the check can resume.
const LEDGERS_PER_ROUND: usize = 256;
const DAMAGED: u8 = 1;
const NOT_CHECKED: u8 = 2;

#[derive(Debug, Args)]
#[command(
    after_help = "Exit status: 0 if all is sound, 1 if something is damaged, 2 if the check could not be \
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

pub fn run(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    let problems = match verify(config, arguments) {
        Ok(problems) => problems,
        Err(error) => match error.downcast_ref() {
            Some(StoreError::Read(fault @ Fault::Corrupt(_))) => vec![fault.to_string()],
            _ => {
                eprintln!("millrace: nothing was verified: {error}");
                return Ok(NOT_CHECKED.into());
            }
        },
    };
    problems.iter().for_each(|problem| eprintln!("millrace: {problem}"));
    print(if problems.is_empty() { "OK: the store is sound" } else { "FAILED: the store is damaged" })?;
    Ok(if problems.is_empty() { ExitCode::SUCCESS } else { DAMAGED.into() })
}

/// Returns what is wrong.
fn verify(config: &Config, arguments: &Arguments) -> Result<Vec<String>> {
    let inspector = Inspector::open(&super::options(config)?)?;
    let (spans, ledgers) =
        (inspector.spans(), arguments.from.unwrap_or(0)..=arguments.to.unwrap_or(u32::MAX));
    let is_whole = arguments.from.is_none() && arguments.to.is_none();
    if !is_whole && count_within(&spans, &ledgers) == 0 {
        return Err(format!("no stored ledger is in that range; the store has {}", spans_text(&spans)).into());
    }
    print(&format!("Store {}, ledgers {}", config.storage.path.display(), spans_text(&spans)))?;
    for work in inspector.unfinished().map_err(StoreError::Read)? {
        print(&format!("The node ended while {work}, and goes on with that at its next start"))?;
    }
    let newest = inspector.newest().map(|header| header.hash().to_string()).unwrap_or_default();
    let job = format!("{} {newest} {ledgers:?} execute={}", spans_text(&spans), arguments.execute);
    let bookmark = Bookmark::open(arguments.resume.clone(), job)?;
    let mut check =
        Check { inspector: &inspector, place: bookmark.place(), bookmark, problems: Mutex::default() };
    check.live_state()?;
    check.ledgers(&ledgers, arguments.execute)?;
    // Counts mean nothing unless every ledger has given its share.
    if is_whole && check.is_clean() {
        check.tables()?;
    }
    check.bookmark.finish()?;
    Ok(check.problems.into_inner())
}

fn count_within(spans: &[RangeInclusive<u32>], ledgers: &RangeInclusive<u32>) -> u64 {
    let within =
        |span: &RangeInclusive<u32>| *span.start().max(ledgers.start())..=*span.end().min(ledgers.end());
    count_ledgers(&Vec::from_iter(spans.iter().map(within).filter(|span| !span.is_empty())))
}

struct Check<'a> {
    inspector: &'a Inspector,
    place: Place,
    bookmark: Bookmark,
    problems: Mutex<Vec<String>>,
}

impl Check<'_> {
    fn note<T>(
        &self,
        subject: impl std::fmt::Display,
        result: std::result::Result<T, impl ToString>,
    ) -> Option<T> {
        let report = |problem: String| {
            let mut problems = self.problems.lock();
            if problems.len() < MAX_PROBLEMS {
                problems.push(format!("{subject}: {problem}"));
            }
        };
        result.map_err(|problem| report(problem.to_string())).ok()
    }

    fn is_clean(&self) -> bool {
        self.problems.lock().is_empty()
    }

    /// A place beyond a problem is never saved, so a check that resumes meets the problem again.
    fn save(&self) -> Result {
        if self.is_clean() { self.bookmark.save(&self.place) } else { Ok(()) }
    }

    fn report(&self, line: &str) -> Result {
        Ok(if self.is_clean() { print(line) } else { Ok(()) }?)
    }

    fn live_state(&mut self) -> Result {
        if !self.place.has_state {
            let (bar, entries) = (progress("Live state", "parts", Some(256)), Mutex::new(0));
            on_all_cores(0..=u8::MAX, |first_byte| {
                let count = self.note("the live state", self.inspector.check_entries(first_byte));
                *entries.lock() += count.unwrap_or(0);
                bar.inc(1);
            })?;
            let nodes = self.note("the live state", self.inspector.check_inner_nodes()).unwrap_or(0);
            drop(bar);
            self.report(&format!(
                "Live state: {} entries and {nodes} stored inner nodes match its hash",
                entries.lock()
            ))?;
            self.place.has_state = true;
        }
        self.save()
    }

    fn ledgers(&mut self, ledgers: &RangeInclusive<u32>, execute: bool) -> Result {
        let (inspector, first) = (self.inspector, *ledgers.start());
        let bar = progress("Ledgers", "ledgers", Some(count_within(&inspector.spans(), ledgers)));
        bar.set_position(self.place.found.ledgers);
        bar.reset_eta();
        // A ledger is run when the walk reaches its parent. So the walk takes in the ledger at which the
        // check left off, and the one before the first.
        let checked_from = self.place.checked_from;
        let last = checked_from.unwrap_or(*ledgers.end());
        let mut walk = inspector.walk(&(first.saturating_sub(execute.into())..=last)).peekable();
        while self.problems.lock().len() < MAX_PROBLEMS && walk.peek().is_some() {
            let place = Mutex::new(self.place);
            on_all_cores(walk.by_ref().take(LEDGERS_PER_ROUND), |(index, step)| {
                let subject = format!("ledger {index}");
                let Some(Step { ledger, child }) = self.note(&subject, step) else { return };
                let (mut found, mut executed) = (RowCounts::default(), 0);
                if index >= first && Some(index) != checked_from {
                    found = self.note(&subject, inspector.check_ledger(&ledger)).unwrap_or_default();
                    bar.inc(1);
                }
                if let Some(child) = child.filter(|_| execute) {
                    self.note(
                        format!("ledger {}", child.index()),
                        run_again(inspector.store(), &ledger, &child),
                    );
                    executed = 1;
                }
                let mut place = place.lock();
                place.found += found;
                place.executed += executed;
                place.checked_from = Some(place.checked_from.map_or(index, |other| other.min(index)));
            })?;
            self.place = place.into_inner();
            self.save()?;
        }
        drop(bar);
        let Place { found: RowCounts { ledgers, transactions, diffs, .. }, executed, .. } = self.place;
        self.report(&format!(
            "Ledgers: {ledgers} match their hashes and indexes, with {transactions} transactions and {diffs} diffs"
        ))?;
        if execute {
            self.report(&format!(
                "Executed: {executed} ledgers, all that have a stored parent, came out the same"
            ))?;
        }
        Ok(())
    }

    fn tables(&mut self) -> Result {
        let bar = progress("Tables", "rows", None);
        while self.place.tables < Inspector::HISTORY_TABLES {
            let checked =
                self.inspector.check_table(self.place.tables, &self.place.found, |rows| bar.inc(rows));
            self.note("the tables", checked);
            self.place.tables += 1;
            self.save()?;
        }
        drop(bar);
        self.report("Tables: every row belongs to a stored ledger")
    }
}

/// Builds `ledger` anew from its transactions.
fn run_again(store: &Store, parent: &Ledger, ledger: &Ledger) -> Result {
    let mut transactions = Vec::new();
    for stored in store.transactions(ledger.index())? {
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

/// The threads take their items in turn, and work on them at once.
fn on_all_cores<T>(items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) -> io::Result<()> {
    let items = Mutex::new(items);
    let next = || items.lock().next();
    thread::scope(|scope| {
        (0..thread::available_parallelism().map_or(1, NonZero::get)).try_for_each(|_| {
            let builder = thread::Builder::new().stack_size(threads::STACK_BYTES);
            builder.spawn_scoped(scope, || std::iter::from_fn(&next).for_each(&work)).map(drop)
        })
    })
}
