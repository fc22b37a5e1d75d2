//! Dropping the oldest ledgers. The live state is never touched.
//!
//! *Retiring* takes ledgers out of the spans in one small write, the only step that the writer waits for.
//! *Sweeping* then deletes their rows, and *reclaiming* has RocksDB give back the space. A row names what is
//! retired and not yet swept, so a crash at any point leaves work that the next sweep finishes.

use std::ops::Range;
use std::sync::Arc;

use millrace_shamap::Fault;

use crate::database::{Batch, Database, Reader, Table, join};
use crate::executed::Executed;
use crate::{Store, StoreError, accounts, headers, history, prefix, transactions};

/// The setting that holds the newest ledger that the operator lets go, as four big-endian bytes.
pub const CAN_DELETE_SETTING: &str = "can_delete";

const KEY: &[u8] = &[prefix::UNSWEPT];
const LEDGERS_PER_RETIREMENT: u32 = 256;
/// A ledger that is being committed waits for one such batch at most.
const ROWS_PER_BATCH: usize = 2048;
/// Fewer deleted rows are not worth a flush of every table.
const RECLAIM_FROM_ROWS: u64 = 2048;

/// What has been swept since the space was last reclaimed.
#[derive(Default)]
pub(crate) struct Garbage {
    ledgers: u64,
    rows: u64,
}

impl Store {
    /// Every ledger below this one was pruned while the store was open, or is still to be swept. None of
    /// them can be backfilled. It is 0 until then.
    pub fn pruned_below(&self) -> u32 {
        self.shared.database.floor()
    }

    /// Durably takes the oldest ledgers out of every read: a few hundred at most, all of them below `below`,
    /// and never the newest. Returns whether there were any. Call [`Self::sweep`] next.
    pub fn retire(&self, below: u32) -> Result<bool, StoreError> {
        if self.due(below).is_none() {
            return Ok(false);
        }
        let _pruner = self.shared.garbage.lock();
        let _writer = self.settled_writer()?;
        let Some(due) = self.due(below) else { return Ok(false) };
        let first = unswept(self.reader())?.map_or(due.start, |earlier| earlier.start);
        let mut batch = self.shared.database.batch(0);
        batch.put(Table::Ledgers, KEY, &join::<8>(&[&first.to_be_bytes(), &due.end.to_be_bytes()]));
        let stored = self.shared.recent().stored.without_below(due.end, &mut batch);
        batch.commit()?;

        let mut recent = self.shared.recent_mut();
        self.shared.database.raise_floor(due.end);
        recent.stored = Arc::new(stored);
        let freed = recent.forget_below(due.end);
        drop(recent);
        drop(freed);
        Ok(true)
    }

    /// Deletes the rows of retired ledgers, and returns how many those were.
    pub fn sweep(&self) -> Result<u64, StoreError> {
        let mut garbage = self.shared.garbage.lock();
        let Some(ledgers) = unswept(self.reader())? else { return Ok(0) };
        let mut broom = Broom::new(&self.shared.database);
        broom.sweep(&ledgers)?;
        broom.batch.delete(Table::Ledgers, KEY);
        broom.commit()?;
        garbage.ledgers += u64::from(ledgers.end - ledgers.start);
        garbage.rows += broom.rows;
        Ok(broom.rows)
    }

    /// Once half as many ledgers were swept as are stored, rewrites the tables of history without them.
    /// Returns whether it did. RocksDB by itself would wait until its levels, which suit a large store, fill.
    pub fn reclaim(&self) -> Result<bool, StoreError> {
        let mut garbage = self.shared.garbage.lock();
        let stored: u64 = self.spans().iter().map(|span| u64::from(span.end() - span.start()) + 1).sum();
        if garbage.rows < RECLAIM_FROM_ROWS || 2 * garbage.ledgers < stored {
            return Ok(false);
        }
        let (database, floor) = (&self.shared.database, self.pruned_below().to_be_bytes());
        database.flush()?;
        for table in Table::ALL {
            match table {
                Table::State | Table::InnerNodes => {}
                Table::Transactions | Table::ChangedKeys => database.compact(table, Some(&floor)),
                _ => database.compact(table, None),
            }
        }
        *garbage = Garbage::default();
        Ok(true)
    }

    fn due(&self, below: u32) -> Option<Range<u32>> {
        let stored = self.shared.recent().stored.clone();
        let (oldest, newest) = (*stored.0.first()?.start(), *stored.0.last()?.end());
        let end = below.min(newest).min(oldest.saturating_add(LEDGERS_PER_RETIREMENT));
        (oldest < end).then_some(oldest..end)
    }
}

/// The retired ledgers that may still have rows.
pub(crate) fn unswept(reader: Reader) -> Result<Option<Range<u32>>, Fault> {
    let Some(row) = reader.get(Table::Ledgers, KEY)? else { return Ok(None) };
    match row.as_chunks() {
        (&[first, end], []) if first < end => Ok(Some(u32::from_be_bytes(first)..u32::from_be_bytes(end))),
        _ => Err(Table::Ledgers.malformed()),
    }
}

/// Deletes in small batches. A row goes in the same batch as those that only it leads to.
struct Broom<'a> {
    database: &'a Database,
    batch: Batch<'a>,
    rows: u64,
}

impl<'a> Broom<'a> {
    fn new(database: &'a Database) -> Self {
        Self { database, batch: database.batch(0), rows: 0 }
    }

    fn sweep(&mut self, ledgers: &Range<u32>) -> Result<(), StoreError> {
        let reader = self.database.reader(true);
        self.clear(Table::ChangedKeys, b"", ledgers, history::delete_listed)?;
        self.clear(Table::Transactions, b"", ledgers, |batch, key, row| {
            for stored in transactions::of_row(key, row)? {
                let executed = Executed::of_stored(&stored)?;
                accounts::delete(batch, stored.ledger_index, &executed);
                // Early pseudo-transactions named no ledger, so a later one may have the same ID.
                let is_taken_over = executed.accounts.is_empty()
                    && transactions::place_of(reader, &stored.id)?
                        .is_some_and(|place| place.ledger_index >= ledgers.end);
                if !is_taken_over {
                    batch.delete(Table::TransactionIds, &stored.id.0);
                }
            }
            Ok(())
        })?;
        self.clear(Table::Ledgers, headers::BY_INDEX, ledgers, |batch, _, row| {
            headers::delete_hash(batch, row)
        })
    }

    /// Deletes the rows of `ledgers`, and with each what `dependents` adds.
    fn clear(
        &mut self,
        table: Table,
        head: &[u8],
        ledgers: &Range<u32>,
        dependents: impl Fn(&mut Batch, &[u8], &[u8]) -> Result<(), Fault>,
    ) -> Result<(), StoreError> {
        let key = |index: u32| [head, &index.to_be_bytes()].concat();
        let mut rows = self.database.reader(true).scan(table, &key(ledgers.start), Some(&key(ledgers.end)));
        while let Some((key, row)) = rows.current()? {
            dependents(&mut self.batch, key, row)?;
            self.batch.delete(table, key);
            if self.batch.rows() >= ROWS_PER_BATCH {
                self.commit()?;
            }
            rows.step();
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<(), StoreError> {
        self.rows += self.batch.rows() as u64;
        std::mem::replace(&mut self.batch, self.database.batch(0)).commit()
    }
}
