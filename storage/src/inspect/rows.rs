//! From each row to its ledger.
//!
//! A walk finds every row that a ledger should have. If a table holds no more than those, the two agree in
//! both directions.

use std::ops::AddAssign;

use millrace_shamap::Fault;

use super::Inspector;
use crate::database::{Row, Table};
use crate::error::corrupt;
use crate::{headers, history, prune};

const ROWS_PER_REPORT: u64 = 4096;

/// What a number of ledgers have in the tables of history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RowCounts {
    pub ledgers: u64,
    pub transactions: u64,
    pub transaction_ids: u64,
    pub account_rows: u64,
    pub diffs: u64,
}

impl AddAssign for RowCounts {
    fn add_assign(&mut self, other: Self) {
        self.ledgers += other.ledgers;
        self.transactions += other.transactions;
        self.transaction_ids += other.transaction_ids;
        self.account_rows += other.account_rows;
        self.diffs += other.diffs;
    }
}

impl Inspector {
    /// How many tables [`Self::check_table`] knows.
    pub const HISTORY_TABLES: usize = HISTORY_TABLES.len();

    /// Reads every row of the table with this number. Each must belong to a stored ledger, and together
    /// they must be as many as a walk of all ledgers has found. `advance` is told of the rows as they pass.
    pub fn check_table(&self, number: usize, found: &RowCounts, advance: impl Fn(u64)) -> Result<(), Fault> {
        let Some(&table) = HISTORY_TABLES.get(number) else { return Ok(()) };
        let (reader, name) = (self.store.reader(), table.name());
        let (stored, unswept) = (self.store.shared.recent().stored.clone(), prune::unswept(reader)?);
        let (mut rows, mut read, mut held) = (reader.scan(table, &[], None), 0u64, 0);
        while let Some(row) = rows.current()? {
            match owner(table, row)? {
                Some((index, weight)) if stored.contains(index) => held += weight,
                Some((index, _)) if !unswept.as_ref().is_some_and(|ledgers| ledgers.contains(&index)) => {
                    return Err(corrupt(format!(
                        "the table '{name}' has a row of ledger {index}, which is not stored"
                    )));
                }
                _ => {}
            }
            read += 1;
            if read.is_multiple_of(ROWS_PER_REPORT) {
                advance(ROWS_PER_REPORT);
            }
            rows.step();
        }
        advance(read % ROWS_PER_REPORT);
        let expected = match table {
            Table::Ledgers => 2 * found.ledgers,
            Table::History | Table::ChangedKeys => found.diffs,
            Table::TransactionIds => found.transaction_ids,
            Table::Accounts => found.account_rows,
            // Each stored ledger's rows have been hashed.
            _ => held,
        };
        match held == expected {
            true => Ok(()),
            false => Err(corrupt(format!(
                "the table '{name}' has {held} items, and the ledgers account for {expected}"
            ))),
        }
    }
}

const HISTORY_TABLES: [Table; 6] = [
    Table::Ledgers,
    Table::History,
    Table::ChangedKeys,
    Table::Transactions,
    Table::TransactionIds,
    Table::Accounts,
];

/// The ledger that a row belongs to, and how many items it stands for.
fn owner(table: Table, (key, value): Row) -> Result<Option<(u32, u64)>, Fault> {
    let number = |bytes: Option<&[u8; 4]>| bytes.map(|bytes| u32::from_be_bytes(*bytes));
    let index = match table {
        Table::Ledgers if key.starts_with(headers::BY_INDEX) => number(key.last_chunk()),
        Table::Ledgers if key.starts_with(headers::BY_HASH) => number(value.first_chunk()),
        Table::Ledgers => return Ok(None),
        Table::ChangedKeys => {
            let (index, keys) = history::listed(key, value)?;
            return Ok(Some((index, keys.count() as u64)));
        }
        Table::History => number(key.last_chunk()),
        Table::TransactionIds => number(value.first_chunk()),
        Table::Accounts => number(key.last_chunk()).map(|inverted| !inverted),
        _ => number(key.first_chunk()),
    };
    index.map(|index| Some((index, 1))).ok_or_else(|| table.malformed())
}
