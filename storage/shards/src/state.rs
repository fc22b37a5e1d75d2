//! The state of a sealed ledger: the checkpoint before it, and what the shards since then changed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::Fault;

use crate::cursor::Cursor;
use crate::error::Result;
use crate::history::{Part, runs, span, within};
use crate::ledger::Allowance;
use crate::rows::{Table, array_at, entry_value, fingerprint, ledger_key};
use crate::tree_hash::TreeHasher;
use crate::{Error, Kind, ObjectId, Reader};

/// What an object last recorded for a key. `None` erases.
type Version = Option<Bytes>;

impl<'a> Reader<'a> {
    /// The checkpoint that ledger `index` builds on, and the shards from there to it.
    fn foundation(&self, index: u32) -> Result<(ObjectId, Vec<Part>)> {
        let checkpoint = self.history.checkpoint_before(index).ok_or(Error::Gap(index))?.id;
        if checkpoint.last == index {
            return Ok((checkpoint, Vec::new()));
        }
        let since = checkpoint.last + 1..=index;
        let shards = within(&self.history.contents, &since);
        let is_whole = runs(&shards).next().and_then(span) == Some(since);
        if is_whole { Ok((checkpoint, shards)) } else { Err(Error::Gap(index)) }
    }

    /// The serialized entry in ledger `index`. A ledger that is not sealed is [`Error::Gap`].
    pub fn entry(&self, index: u32, key: &Hash256) -> Result<Option<Bytes>> {
        let (checkpoint, shards) = self.foundation(index)?;
        let lookups = span(&shards).map_or(Vec::new(), |since| within(&self.history.lookups, &since));
        for part in lookups.into_iter().rev() {
            let version = match part.id.kind {
                Kind::Index => self.indexed_version(part, key)?,
                _ => self.version(part.id, key, part.last)?.map(|(_, version)| version),
            };
            if let Some(version) = version {
                return Ok(version);
            }
        }
        Ok(self.version(checkpoint, key, index)?.and_then(|(_, version)| version))
    }

    /// The last version in one object that is no later than ledger `index`, with its ledger.
    fn version(&self, id: ObjectId, key: &Hash256, index: u32) -> Result<Option<(u32, Version)>> {
        let mut rows = self.open(id)?.cursor(Table::Entries);
        rows.seek_back(&ledger_key(&key.0, index))?;
        Ok(rows.row_starting_with(&key.0).map(|row| (Table::Entries.ledger_of(row), entry_value(row))))
    }

    /// The last version in the ledgers of `part`, whose index says which shard has it.
    fn indexed_version(&self, part: Part, key: &Hash256) -> Result<Option<Version>> {
        let (mut rows, fingerprint) = (self.open(part.id)?.cursor(Table::Changes), fingerprint(&key.0));
        rows.seek_back(&ledger_key(&fingerprint, part.last))?;
        while let Some(index) = rows.row_starting_with(&fingerprint).map(|row| Table::Changes.ledger_of(row))
            && index >= part.first
        {
            match self.version(self.history.holder(index).ok_or(Error::Gap(index))?, key, index)? {
                Some((changed, version)) if changed == index => return Ok(Some(version)),
                // The row is that of another key with the same fingerprint.
                _ => rows.step(false)?,
            }
        }
        Ok(None)
    }

    /// The keys whose entries may differ between ledger `index` and its parent, in no order and maybe twice.
    /// `None` unless a shard has the ledger.
    pub fn changed_keys(&self, index: u32) -> Result<Option<Vec<Hash256>>> {
        let Some(id) = self.history.holder(index).filter(|id| id.kind == Kind::Shard) else {
            return Ok(None);
        };
        let (mut keys, ledger) = (Vec::new(), index.to_be_bytes());
        for transaction in self.transactions(index)? {
            let unreadable = || id.corrupt(format!("the metadata of {} is malformed", transaction.id));
            keys.extend(transaction.outcome().ok_or_else(unreadable)?.keys);
        }
        let (mut rows, mut allowance) = (self.open(id)?.cursor(Table::Unnamed), Allowance::default());
        rows.seek(&[&ledger[..], &Hash256::ZERO.0].concat())?;
        while let Some(row) = rows.row_starting_with(&ledger) {
            if !allowance.admits(row) {
                return Err(id.corrupt(Allowance::EXCEEDED));
            }
            keys.push(Hash256(array_at(row, ledger.len())));
            rows.step(true)?;
        }
        Ok(Some(keys))
    }

    /// The entries of ledger `index` whose keys are `first` or greater, in order.
    pub fn entries_from(&self, index: u32, first: &Hash256) -> Entries<'a> {
        Entries { reader: *self, index, stage: Stage::Before(*first), limit: None }
    }

    /// Hashes the whole state of a ledger as it is read, and compares that with the header.
    pub fn verify_state(&self, index: u32) -> Result {
        let mut state = TreeHasher::default();
        for entry in self.entries_from(index, &Hash256::ZERO) {
            let (key, value) = entry?;
            state.push_entry(key, &value);
        }
        if state.finish() == self.needed_header(index)?.state_hash {
            return Ok(());
        }
        Err(Fault::Corrupt(format!("the sealed state of ledger {index} does not match its header").into())
            .into())
    }
}

/// A ledger's entries in key order. It ends after an error.
pub struct Entries<'a> {
    reader: Reader<'a>,
    index: u32,
    stage: Stage<'a>,
    limit: Option<(usize, Fault)>,
}

enum Stage<'a> {
    Before(Hash256),
    Under(Layers<'a>),
    Ended,
}

impl Entries<'_> {
    /// Fails with `fault` rather than pass over more than `keys` keys in a row that the ledger does not have.
    /// Without this, one step may pass over every key that was erased since the checkpoint.
    pub fn passing_at_most(self, keys: usize, fault: Fault) -> Self {
        Self { limit: Some((keys, fault)), ..self }
    }

    fn advance(&mut self) -> Result<Option<(Hash256, Bytes)>> {
        if let Stage::Before(first) = self.stage {
            self.stage = Stage::Under(Layers::new(self.reader, self.index, &first)?);
        }
        let Stage::Under(layers) = &mut self.stage else { return Ok(None) };
        let mut passed = 0;
        while let Some((key, version)) = layers.take_key()? {
            passed += 1;
            match (version, &self.limit) {
                (Some(value), _) => return Ok(Some((key, value))),
                (None, Some((keys, fault))) if passed > *keys => return Err(fault.clone().into()),
                (None, _) => {}
            }
        }
        Ok(None)
    }
}

impl Iterator for Entries<'_> {
    type Item = Result<(Hash256, Bytes)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().inspect_err(|_| self.stage = Stage::Ended).transpose()
    }
}

/// A checkpoint and the shards above it, walked together.
struct Layers<'a> {
    index: u32,
    /// Oldest first.
    cursors: Vec<Cursor<'a>>,
    /// The key under each cursor.
    heads: BinaryHeap<Reverse<(Hash256, usize)>>,
}

impl<'a> Layers<'a> {
    fn new(reader: Reader<'a>, index: u32, first: &Hash256) -> Result<Self> {
        let (checkpoint, shards) = reader.foundation(index)?;
        let mut layers = Self { index, cursors: Vec::new(), heads: BinaryHeap::new() };
        for (layer, id) in [checkpoint].into_iter().chain(shards.iter().map(|part| part.id)).enumerate() {
            let mut rows = reader.open(id)?.cursor(Table::Entries);
            rows.seek(&ledger_key(&first.0, 0))?;
            layers.cursors.push(rows);
            layers.note_head(layer);
        }
        Ok(layers)
    }

    fn note_head(&mut self, layer: usize) {
        self.heads.extend(self.cursors[layer].row().map(|row| Reverse((Hash256(array_at(row, 0)), layer))));
    }

    /// Moves past the lowest key, and gives what it holds in the ledger.
    fn take_key(&mut self) -> Result<Option<(Hash256, Version)>> {
        let Some(&Reverse((key, _))) = self.heads.peek() else { return Ok(None) };
        let mut newest = None;
        while let Some(&Reverse((head, layer))) = self.heads.peek()
            && head == key
        {
            self.heads.pop();
            newest = take_versions(&mut self.cursors[layer], &key, self.index)?.or(newest);
            self.note_head(layer);
        }
        Ok(Some((key, newest.flatten())))
    }
}

/// Moves from the first version of `key` past its last. Gives the last that is no later than ledger `index`.
fn take_versions(rows: &mut Cursor, key: &Hash256, index: u32) -> Result<Option<Version>> {
    let mut version = rows.row().filter(|row| Table::Entries.ledger_of(row) <= index).map(entry_value);
    rows.step(true)?;
    // Most keys have one version, and a step costs less than a seek.
    if let Some(row) = rows.row_starting_with(&key.0) {
        if Table::Entries.ledger_of(row) <= index {
            rows.seek_back(&ledger_key(&key.0, index))?;
            version = rows.row().map(entry_value);
        }
        rows.seek_back(&ledger_key(&key.0, u32::MAX))?;
        rows.step(true)?;
    }
    Ok(version)
}
