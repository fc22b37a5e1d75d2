//! Earlier states, as reverse diffs: an entry's old value, keyed by the last ledger in which it held.
//!
//! Every read here looks at the live state first and at the diffs second. A ledger that is
//! committed in between only adds diffs that restore what it changed, so no snapshot is needed.
//! Last it asks whether its ledger was pruned meanwhile, since a deleted diff looks like no change.

use std::ops::{Range, RangeInclusive};

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::Fault;

use crate::database::{Batch, Reader, Rows, Table, join};
use crate::state;

/// How many keys of other ledgers one step of a scan may pass over.
pub(crate) const MAX_SKIPPED_KEYS: usize = 1_000_000;
/// The same on a shard, which then leaves the scan to a blocking thread.
const MAX_SKIPPED_KEYS_CACHE_ONLY: usize = 256;
const KEYS_PER_ROW: usize = 256;

fn row_key(key: &Hash256, last_ledger: u32) -> [u8; 36] {
    join(&[&key.0, &last_ledger.to_be_bytes()])
}

/// Records what each key held up to and including `last_ledger`. None of them may have such a row yet.
pub(crate) fn write<'a>(
    batch: &mut Batch,
    last_ledger: u32,
    values: impl IntoIterator<Item = (&'a Hash256, &'a Option<Bytes>)>,
) {
    let mut keys = Vec::new();
    for (key, value) in values {
        batch.put(Table::History, &row_key(key, last_ledger), value.as_deref().unwrap_or_default());
        keys.push(key.0);
    }
    for (first, others) in keys.chunks(KEYS_PER_ROW).filter_map(<[_]>::split_first) {
        batch.put(
            Table::ChangedKeys,
            &join::<36>(&[&last_ledger.to_be_bytes(), first]),
            others.as_flattened(),
        );
    }
}

/// The ledger and the entry keys of a row of `changed_keys`.
pub(crate) fn listed<'a>(
    row_key: &'a [u8],
    others: &'a [u8],
) -> Result<(u32, impl Iterator<Item = Hash256> + 'a), Fault> {
    let (Some((ledger, first)), (others, [])) = (row_key.split_first_chunk(), others.as_chunks()) else {
        return Err(Table::ChangedKeys.malformed());
    };
    let first = Hash256::from_slice(first).ok_or_else(|| Table::ChangedKeys.malformed())?;
    Ok((u32::from_be_bytes(*ledger), [first].into_iter().chain(others.iter().copied().map(Hash256))))
}

/// Deletes the diffs that a row of `changed_keys` lists.
pub(crate) fn delete_listed(batch: &mut Batch, list_key: &[u8], others: &[u8]) -> Result<(), Fault> {
    let (ledger, keys) = listed(list_key, others)?;
    keys.for_each(|key| batch.delete(Table::History, &row_key(&key, ledger)));
    Ok(())
}

pub(crate) fn has_row(reader: Reader, key: &Hash256, last_ledger: u32) -> Result<bool, Fault> {
    Ok(reader.get(Table::History, &row_key(key, last_ledger))?.is_some())
}

/// In order, the keys that have a row at any of `ledgers`. `None` if there are over `max_rows` such rows.
pub(crate) fn changed_keys(
    reader: Reader,
    ledgers: Range<u32>,
    max_rows: usize,
) -> Result<Option<Vec<Hash256>>, Fault> {
    let first = ledgers.start.to_be_bytes();
    let mut rows = reader.rows(Table::ChangedKeys, &first, &ledgers.end.to_be_bytes());
    reader.check_kept(ledgers.start)?;
    rows.seek(&first);
    let mut keys = Vec::new();
    while let Some((row_key, others)) = rows.current()? {
        let (ledger, listed) = listed(row_key, others)?;
        if ledger >= ledgers.end {
            break;
        }
        keys.extend(listed);
        if keys.len() > max_rows {
            return Ok(None);
        }
        rows.step();
    }
    keys.sort_unstable();
    keys.dedup();
    Ok(Some(keys))
}

/// The key and ledger of the row under the cursor.
fn position(diffs: &Rows) -> Result<Option<(Hash256, u32)>, Fault> {
    let Some((row_key, _)) = diffs.current()? else { return Ok(None) };
    let (key, ledger) = row_key.split_first_chunk().ok_or_else(|| Table::History.malformed())?;
    let ledger = ledger.try_into().map_err(|_| Table::History.malformed())?;
    Ok(Some((Hash256(*key), u32::from_be_bytes(ledger))))
}

/// An empty value says that the entry did not exist.
fn old_value(row: &[u8]) -> Option<Bytes> {
    (!row.is_empty()).then(|| Bytes::copy_from_slice(row))
}

pub(crate) fn read_entry(reader: Reader, key: &Hash256, index: u32) -> Result<Option<Bytes>, Fault> {
    let live = state::read_entry(reader, key)?;
    let mut diffs = reader.rows(Table::History, &key.0, &key.0);
    reader.check_kept(index)?;
    diffs.seek(&row_key(key, index));
    Ok(diffs.current()?.map_or(live, |(_, row)| old_value(row)))
}

/// The entries of an earlier ledger in key order: the live state merged with the diffs.
pub(crate) struct PastEntries<'a> {
    live: Rows<'a>,
    diffs: Rows<'a>,
    index: u32,
    may_block: bool,
    /// Whether the cursors were made before any row of the ledger was deleted.
    kept: Result<(), Fault>,
    failed: bool,
}

impl<'a> PastEntries<'a> {
    /// The entries of ledger `index` that have these keys.
    pub fn new(reader: Reader<'a>, index: u32, keys: &RangeInclusive<Hash256>) -> Self {
        let (first, last) = (keys.start(), keys.end());
        let mut live = reader.rows(Table::State, &first.0, &last.0);
        let mut diffs = reader.rows(Table::History, &first.0, &last.0);
        live.seek(&first.0);
        diffs.seek(&row_key(first, index));
        Self {
            live,
            diffs,
            index,
            may_block: reader.may_block,
            kept: reader.check_kept(index),
            failed: false,
        }
    }

    fn advance(&mut self) -> Result<Option<(Hash256, Bytes)>, Fault> {
        self.kept.clone()?;
        for _ in 0..if self.may_block { MAX_SKIPPED_KEYS } else { MAX_SKIPPED_KEYS_CACHE_ONLY } {
            let live_key = self.live.current()?.map(state::decode_key).transpose()?;
            let diff_key = position(&self.diffs)?.map(|(key, _)| key);
            let Some(key) = live_key.into_iter().chain(diff_key).min() else { return Ok(None) };
            let mut value = self.take_diff(&key)?;
            if live_key == Some(key) {
                if value.is_none() {
                    value = Some(self.live.current()?.map(|row| state::decode_entry(row.1)).transpose()?);
                }
                self.live.step();
            }
            if let Some(Some(data)) = value {
                return Ok(Some((key, data)));
            }
        }
        Err(match self.may_block {
            true => Fault::Unreadable(format!("ledger {} is too far back to scan here", self.index).into()),
            false => Fault::WouldBlock,
        })
    }

    /// Moves the cursor past the diffs of `key`. Returns its value in this ledger if it changed later.
    fn take_diff(&mut self, key: &Hash256) -> Result<Option<Option<Bytes>>, Fault> {
        if position(&self.diffs)?.is_some_and(|(at, ledger)| at == *key && ledger < self.index) {
            self.diffs.seek(&row_key(key, self.index));
        }
        let is_on_key = |diffs: &Rows| position(diffs).map(|row| row.is_some_and(|(at, _)| at == *key));
        if !is_on_key(&self.diffs)? {
            return Ok(None);
        }
        let value = self.diffs.current()?.and_then(|(_, row)| old_value(row));
        // Most keys have one diff left, and a step costs far less than a seek.
        self.diffs.step();
        if is_on_key(&self.diffs)? {
            self.diffs.seek(&row_key(key, u32::MAX));
        }
        Ok(Some(value))
    }
}

impl Iterator for PastEntries<'_> {
    type Item = Result<(Hash256, Bytes), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        self.advance().inspect_err(|_| self.failed = true).transpose()
    }
}
