//! The node's own store.

use std::ops::RangeInclusive;

use millrace_storage::{Inspector, RowCounts, Step};
use parking_lot::Mutex;

use super::{Check, MAX_FINDINGS};
use crate::Result;
use crate::db::{count_ledgers, on_all_cores, progress};

/// The threads meet this often, at a point from which the check can resume.
const LEDGERS_PER_ROUND: usize = 256;

pub fn count_within(inspector: &Inspector, ledgers: &RangeInclusive<u32>) -> u64 {
    let within =
        |span: &RangeInclusive<u32>| *span.start().max(ledgers.start())..=*span.end().min(ledgers.end());
    count_ledgers(&Vec::from_iter(inspector.spans().iter().map(within).filter(|span| !span.is_empty())))
}

impl Check {
    pub(super) fn live_state(&mut self, inspector: &Inspector) -> Result {
        if !self.place.has_state {
            let (bar, entries) = (progress("Live state", "parts", Some(256)), Mutex::new(0));
            on_all_cores(0..=u8::MAX, |first_byte| {
                let count = self.note("the live state", inspector.check_entries(first_byte));
                *entries.lock() += count.unwrap_or(0);
                bar.inc(1);
            })?;
            let nodes = self.note("the live state", inspector.check_inner_nodes()).unwrap_or(0);
            bar.finish_and_clear();
            self.report(&format!(
                "Live state: {} entries and {nodes} stored inner nodes match its hash",
                entries.lock()
            ))?;
            self.place.has_state = true;
        }
        self.save()
    }

    pub(super) fn ledgers(&mut self, inspector: &Inspector) -> Result {
        let (ledgers, execute) = (self.ledgers.clone(), self.executes);
        let first = *ledgers.start();
        let bar = progress("Ledgers", "ledgers", Some(count_within(inspector, &ledgers)));
        bar.set_position(self.place.found.ledgers);
        bar.reset_eta();
        // A ledger is run when the walk reaches its parent. So the walk takes in the ledger at which the
        // check left off, and the one before the first.
        let checked_from = self.place.checked_from;
        let last = checked_from.unwrap_or(*ledgers.end());
        let mut walk = inspector.walk(&(first.saturating_sub(execute.into())..=last)).peekable();
        while self.findings.lock().damage.len() < MAX_FINDINGS && walk.peek().is_some() {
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
                    self.execute(inspector.store(), &ledger, &child);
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
        bar.finish_and_clear();
        let RowCounts { ledgers, transactions, diffs, .. } = self.place.found;
        self.report(&format!(
            "Ledgers: {ledgers} match their hashes and indexes, with {transactions} transactions and {diffs} diffs"
        ))
    }

    pub(super) fn tables(&mut self, inspector: &Inspector) -> Result {
        let bar = progress("Tables", "rows", None);
        while self.place.tables < Inspector::HISTORY_TABLES {
            let checked = inspector.check_table(self.place.tables, &self.place.found, |rows| bar.inc(rows));
            self.note("the tables", checked);
            self.place.tables += 1;
            self.save()?;
        }
        bar.finish_and_clear();
        self.report("Tables: every row belongs to a stored ledger")
    }
}
