//! Moves through one table of one object, checking each block as it is read.

use std::sync::Arc;

use bytes::Bytes;

use crate::block::{MAX_BLOCK_BYTES, Pointer, Rows, Shape, digest};
use crate::error::Result;
use crate::ledger::Allowance;
use crate::rows::{Table, array_at, decode_transaction};
use crate::trailer::{Root, Trailer, read_exact};
use crate::{BlockCache, Error, Objects, Transaction};

pub(crate) const MAX_AHEAD_BYTES: u64 = 2 << 20;
/// A walk reads ahead once it has passed this many bytes of leaves in a row.
const AHEAD_AFTER_BYTES: u64 = 32 << 10;
/// Leaves are in a row if no more than their parents lie between them.
const MAX_GAP_BYTES: u64 = 32 << 10;

/// An object whose trailer has been checked.
#[derive(Clone, Copy)]
pub(crate) struct Opened<'a> {
    pub objects: &'a dyn Objects,
    pub trailer: &'a Trailer,
    pub cache: Option<&'a BlockCache>,
    pub max_ahead_bytes: u64,
}

impl<'a> Opened<'a> {
    /// It is on no row until it is moved to one.
    pub fn cursor(self, table: Table) -> Cursor<'a> {
        Cursor { object: self, table, path: Vec::new(), is_on_row: false, ahead: Ahead::default() }
    }

    pub fn cursor_at_start(self, table: Table) -> Result<Cursor<'a>> {
        let mut cursor = self.cursor(table);
        cursor.seek(&vec![0; table.key_bytes()])?;
        Ok(cursor)
    }

    pub fn corrupt(&self, reason: impl Into<String>) -> Error {
        self.trailer.object.id.corrupt(reason)
    }
}

#[derive(Clone)]
struct Step {
    rows: Arc<Rows>,
    at: usize,
}

/// What was fetched beyond the leaf that was asked for.
#[derive(Clone, Default)]
struct Ahead {
    offset: u64,
    bytes: Bytes,
    last_leaf_end: u64,
    in_a_row_bytes: u64,
}

/// After an error it is on no row.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    pub object: Opened<'a>,
    table: Table,
    /// From the root down.
    path: Vec<Step>,
    is_on_row: bool,
    ahead: Ahead,
}

impl<'a> Cursor<'a> {
    pub fn row(&self) -> Option<&[u8]> {
        self.path.last().filter(|_| self.is_on_row).map(|leaf| leaf.rows.get(leaf.at))
    }

    pub fn row_starting_with(&self, head: &[u8]) -> Option<&[u8]> {
        self.row().filter(|row| row.starts_with(head))
    }

    /// Goes to the first row with this key or a higher one.
    pub fn seek(&mut self, key: &[u8]) -> Result {
        self.approach(key)?;
        if self.row().is_some_and(|row| &row[..key.len()] < key) { self.step(true) } else { Ok(()) }
    }

    /// Goes to the last row with this key or a lower one.
    pub fn seek_back(&mut self, key: &[u8]) -> Result {
        self.approach(key)?;
        self.is_on_row = self.row().is_some_and(|row| &row[..key.len()] <= key);
        Ok(())
    }

    pub fn get(&mut self, key: &[u8]) -> Result<Option<&[u8]>> {
        self.approach(key)?;
        Ok(self.row_starting_with(key))
    }

    pub fn step(&mut self, forward: bool) -> Result {
        let can_move = |step: &Step| if forward { step.at + 1 < step.rows.len() } else { step.at > 0 };
        let was_on_row = std::mem::take(&mut self.is_on_row);
        let Some(depth) = self.path.iter().rposition(can_move).filter(|_| was_on_row) else { return Ok(()) };
        self.path.truncate(depth + 1);
        let step = &mut self.path[depth];
        step.at = if forward { step.at + 1 } else { step.at - 1 };
        while self.path.len() <= usize::from(self.root().height) {
            let rows = self.load_child()?;
            self.path.push(Step { at: if forward { 0 } else { rows.len() - 1 }, rows });
        }
        self.is_on_row = true;
        Ok(())
    }

    /// The rows from this one on.
    pub fn into_rows(mut self) -> impl Iterator<Item = Result<Bytes>> + 'a {
        std::iter::from_fn(move || {
            let row = Bytes::copy_from_slice(self.row()?);
            Some(self.step(true).map(|()| row))
        })
    }

    pub fn transaction(&self, row: &[u8]) -> Result<Transaction> {
        decode_transaction(row).ok_or_else(|| self.object.corrupt("a transaction is malformed"))
    }

    /// Moves past the transactions of a ledger, from this row on.
    pub fn take_transactions(&mut self, ledger_index: u32) -> Result<Vec<Transaction>> {
        let (mut transactions, mut allowance) = (Vec::new(), Allowance::default());
        while let Some(row) = self.row_starting_with(&ledger_index.to_be_bytes()) {
            if !allowance.admits(row) {
                return Err(self.object.corrupt(Allowance::EXCEEDED));
            }
            transactions.push(self.transaction(row)?);
            self.step(true)?;
        }
        Ok(transactions)
    }

    fn root(&self) -> &'a Root {
        self.object.trailer.root(self.table)
    }

    /// Goes to the last row with this key or a lower one, or else to the first row of all.
    fn approach(&mut self, key: &[u8]) -> Result {
        self.is_on_row = false;
        if self.root().rows == 0 {
            return Ok(());
        }
        for depth in 0..=usize::from(self.root().height) {
            if depth == self.path.len() {
                let rows = if depth == 0 { self.load(self.root().pointer)? } else { self.load_child()? };
                self.path.push(Step { rows, at: 0 });
            }
            let at = self.path[depth].rows.count_up_to(key).saturating_sub(1);
            if at != self.path[depth].at {
                self.path[depth].at = at;
                self.path.truncate(depth + 1);
            }
        }
        self.is_on_row = true;
        Ok(())
    }

    /// Loads the block that the path points to, whose keys must lie where the path says.
    fn load_child(&mut self) -> Result<Arc<Rows>> {
        let key_bytes = self.table.key_bytes();
        let Step { rows: parent, at } = self.path[self.path.len() - 1].clone();
        let rows = self.load(Pointer::decode(&array_at(parent.get(at), key_bytes)))?;
        let before_sibling = self.path.iter().rfind(|step| step.at + 1 < step.rows.len());
        let next_key = before_sibling.map(|step| &step.rows.get(step.at + 1)[..key_bytes]);
        let is_in_place = rows.get(0)[..key_bytes] == parent.get(at)[..key_bytes]
            && next_key.is_none_or(|next_key| &rows.get(rows.len() - 1)[..key_bytes] < next_key);
        if is_in_place { Ok(rows) } else { Err(self.bad_block("is out of place")) }
    }

    /// Loads a block for the level below the path.
    fn load(&mut self, pointer: Pointer) -> Result<Arc<Rows>> {
        let shape = Shape { table: self.table, is_leaf: self.path.len() == usize::from(self.root().height) };
        if let Some(rows) = self.object.cache.and_then(|cache| cache.get(pointer.digest, shape)) {
            return Ok(rows);
        }
        let stored = self.fetch(pointer, shape.is_leaf)?;
        if digest(&stored) != pointer.digest {
            return Err(self.bad_block(&format!("at byte {} does not match its checksum", pointer.offset)));
        }
        let rows = Arc::new(shape.decode(&stored).ok_or_else(|| self.bad_block("is malformed"))?);
        if let Some(cache) = self.object.cache {
            cache.insert(pointer.digest, shape, rows.clone());
        }
        Ok(rows)
    }

    fn fetch(&mut self, Pointer { offset, length, .. }: Pointer, is_leaf: bool) -> Result<Bytes> {
        let (object, length) = (self.object.trailer.object, length as usize);
        let end = offset.saturating_add(length as u64);
        if !(1..=MAX_BLOCK_BYTES).contains(&length) || end >= object.bytes {
            return Err(self.bad_block("is not within the object"));
        }
        let (table_end, ahead) = (self.root().pointer.offset.min(object.bytes), &mut self.ahead);
        if is_leaf {
            let is_next = offset.checked_sub(ahead.last_leaf_end).is_some_and(|gap| gap <= MAX_GAP_BYTES);
            ahead.in_a_row_bytes = if is_next { ahead.in_a_row_bytes + length as u64 } else { 0 };
            ahead.last_leaf_end = end;
        }
        if offset < ahead.offset || end - ahead.offset > ahead.bytes.len() as u64 {
            if !is_leaf || ahead.in_a_row_bytes < AHEAD_AFTER_BYTES {
                return read_exact(self.object.objects, object.id, offset..end);
            }
            // As much again as the walk has used, so that at most half of what is fetched is wasted.
            let more_bytes = ahead.in_a_row_bytes.min(self.object.max_ahead_bytes);
            let until = end.saturating_add(more_bytes).min(table_end).max(end);
            ahead.bytes = read_exact(self.object.objects, object.id, offset..until)?;
            ahead.offset = offset;
        }
        let start = (offset - ahead.offset) as usize;
        Ok(ahead.bytes.slice(start..start + length))
    }

    fn bad_block(&self, what: &str) -> Error {
        self.object.corrupt(format!("a block of its {} {what}", self.table.name()))
    }
}
