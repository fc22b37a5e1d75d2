//! Seals ledgers into shards and checkpoints.

use std::io::{Cursor, Write};

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};

use crate::error::Result;
use crate::ledger::Allowance;
use crate::rows::{Lookups, Table, entry_row, lookups, transaction_row};
use crate::sort::Sorter;
use crate::tree::ObjectWriter;
use crate::tree_hash::TreeHasher;
use crate::{Change, Error, Kind, ObjectId, Scratch, Summary, Transaction};

/// Writes one shard in bounded memory. After an error, what it has written is worthless.
pub struct ShardWriter<'a> {
    network_id: u32,
    object: ObjectWriter<'a>,
    /// The rows that do not arrive in order, each after the number of its table.
    sorter: Sorter<'a>,
    /// The first header and the last.
    ends: Option<(LedgerHeader, LedgerHeader)>,
}

fn rejected(header: &LedgerHeader, reason: &str) -> Error {
    Error::Input(format!("ledger {} {reason}", header.index))
}

impl<'a> ShardWriter<'a> {
    pub fn new(network_id: u32, out: &'a mut dyn Write, scratch: &'a mut dyn Scratch) -> Self {
        Self { network_id, object: ObjectWriter::new(out), sorter: Sorter::new(scratch), ends: None }
    }

    /// Takes the next ledger, with its transactions in the order of execution. `changes` has each entry that
    /// differs from the parent's, in any order. It may have others, which are left out.
    pub fn add(
        &mut self,
        header: &LedgerHeader,
        transactions: &[Transaction],
        changes: impl IntoIterator<Item = Change>,
    ) -> Result {
        if let Some((_, last)) = &self.ends
            && (last.index.checked_add(1) != Some(header.index) || last.hash() != header.parent_hash)
        {
            return Err(rejected(header, &format!("is not the child of ledger {}", last.index)));
        }
        let Lookups { rows, named } =
            lookups(header, transactions).map_err(|reason| rejected(header, reason))?;
        for (table, row) in rows {
            self.sorter.push(&[&[table as u8], &row])?;
        }
        self.add_transactions(transactions)?;
        let mut allowance = Allowance::default();
        for Change { key, after, .. } in changes.into_iter().filter(|change| change.before != change.after) {
            if after.as_ref().is_some_and(Bytes::is_empty) {
                return Err(rejected(header, "has an empty entry"));
            }
            let row = entry_row(&key, header.index, after.as_deref().unwrap_or_default());
            if !allowance.admits(&row) {
                return Err(Error::Input(Allowance::EXCEEDED.into()));
            }
            self.sorter.push(&[&[Table::Entries as u8], &row])?;
            if !named.contains(&key) {
                self.sorter.push(&[&[Table::Unnamed as u8], &header.index.to_be_bytes(), &key.0])?;
            }
        }
        self.sorter.push(&[&[Table::Headers as u8], &header.to_bytes()])?;
        self.ends = Some((self.ends.map_or(*header, |(first, _)| first), *header));
        Ok(())
    }

    fn add_transactions(&mut self, transactions: &[Transaction]) -> Result {
        let mut allowance = Allowance::default();
        for row in transactions.iter().filter_map(transaction_row) {
            if !allowance.admits(&row) {
                return Err(Error::Input(Allowance::EXCEEDED.into()));
            }
            self.object.push(Table::Transactions, &row)?;
        }
        Ok(())
    }

    /// The shard is named for the ledgers that it was given.
    pub fn finish(self) -> Result<Summary> {
        self.finish_as(Kind::Shard)
    }

    fn finish_as(mut self, kind: Kind) -> Result<Summary> {
        let (first, last) = self.ends.ok_or_else(|| Error::Input("a shard needs a ledger".into()))?;
        let mut sorted = self.sorter.finish()?;
        for table in Table::ALL {
            while let Some(row) = sorted.pop_after(&[table as u8])? {
                self.object.push(table, &row)?;
            }
        }
        let id = ObjectId { kind, first: first.index, last: last.index };
        self.object.finish(self.network_id, id, first.parent_hash, last.hash())
    }
}

/// Writes a ledger with its whole state, which must come in key order and match the header.
pub fn write_checkpoint(
    network_id: u32,
    out: &mut dyn Write,
    header: &LedgerHeader,
    transactions: &[Transaction],
    entries: impl IntoIterator<Item = Result<(Hash256, Bytes)>>,
) -> Result<Summary> {
    // Only one ledger's index rows are sorted.
    let mut scratch = Cursor::new(Vec::new());
    let (mut writer, mut state) = (ShardWriter::new(network_id, out, &mut scratch), TreeHasher::default());
    writer.add(header, transactions, [])?;
    for entry in entries {
        let (key, value) = entry?;
        if value.is_empty() || !state.push_entry(key, &value) {
            return Err(rejected(header, "has an entry that is empty or out of order"));
        }
        writer.object.push(Table::Entries, &entry_row(&key, header.index, &value))?;
    }
    if state.finish() != header.state_hash {
        return Err(rejected(header, "has a state that does not match its header"));
    }
    writer.finish_as(Kind::Checkpoint)
}
