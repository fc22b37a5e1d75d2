//! Merged indexes, which spare a read from asking every shard.
//!
//! A run of n shards has two: one for the greatest square number of them, and one for the rest. So a read
//! asks two at most, a new shard rewrites the rows of about √n shards, and all are rewritten once in 2√n.

use std::io::Write;
use std::ops::RangeInclusive;

use crate::cursor::{MAX_AHEAD_BYTES, Opened};
use crate::error::Result;
use crate::history::{Part, runs, span, within};
use crate::rows::{Table, fingerprint};
use crate::sort::{Merge, Sorter, Stream};
use crate::tree::ObjectWriter;
use crate::verify::compare;
use crate::{Error, History, Kind, ObjectId, Reader, Scratch, Summary};

/// Shared among the objects that are merged.
const MERGE_AHEAD_BYTES: u64 = 64 << 20;
const TABLES: [Table; 4] = [Table::LedgerHashes, Table::TransactionIds, Table::Accounts, Table::Changes];

impl History {
    /// Each run of shards, with the indexes that it should have.
    fn planned_indexes(&self) -> Vec<(RangeInclusive<u32>, Vec<ObjectId>)> {
        let shards: Vec<_> =
            self.contents.iter().filter(|part| part.id.kind == Kind::Shard).copied().collect();
        let plan = |run: &[Part]| {
            let (older, newer) = run.split_at(run.len().isqrt().pow(2));
            // One shard is its own index.
            let merged = [older, newer].into_iter().filter(|shards| shards.len() > 1).filter_map(span);
            Some((span(run)?, merged.map(ObjectId::index).collect()))
        };
        runs(&shards).filter_map(plan).collect()
    }

    /// The indexes to write.
    pub fn missing_indexes(&self) -> Vec<ObjectId> {
        let planned = self.planned_indexes().into_iter().flat_map(|(_, planned)| planned);
        planned.filter(|id| self.object(*id).is_none()).collect()
    }

    /// The indexes to delete, since those that replace them are listed.
    pub fn obsolete_indexes(&self) -> Vec<ObjectId> {
        let mut complete = self.planned_indexes();
        complete.retain(|(_, planned)| planned.iter().all(|id| self.object(*id).is_some()));
        let is_replaced = |id: &ObjectId| {
            let mut around =
                complete.iter().filter(|(run, _)| run.contains(&id.first) && run.contains(&id.last));
            around.any(|(_, planned)| !planned.contains(id))
        };
        self.objects()
            .map(|object| object.id)
            .filter(|id| id.kind == Kind::Index && is_replaced(id))
            .collect()
    }
}

impl<'a> Reader<'a> {
    /// Merges the listed indexes with the shards that they lack. The bytes are the same whichever those are.
    pub fn write_index(
        &self,
        id: ObjectId,
        out: &mut dyn Write,
        scratch: &mut dyn Scratch,
    ) -> Result<Summary> {
        self.shards_of(id)?;
        let (parts, mut index) = (within(&self.history.lookups, &id.ledgers()), ObjectWriter::new(out));
        for table in TABLES {
            for row in self.merged_rows(table, &parts, scratch)? {
                index.push(table, &row?)?;
            }
        }
        let (first, last) = (self.needed_header(id.first)?, self.needed_header(id.last)?);
        index.finish(self.history.network_id(), id, first.parent_hash, last.hash())
    }

    /// Compares every row of a listed index with its shards.
    pub fn verify_index(&self, id: ObjectId, scratch: &mut dyn Scratch) -> Result {
        let (shards, index) = (self.shards_of(id)?, Opened { cache: None, ..self.open(id)? });
        for table in TABLES {
            let mut expected = self.merged_rows(table, &shards, scratch)?;
            compare(index, table, || expected.pop())?;
        }
        Ok(())
    }

    fn shards_of(&self, index: ObjectId) -> Result<Vec<Part>> {
        if index.kind != Kind::Index {
            return Err(Error::Input(format!("{index} is not an index")));
        }
        let mut shards = within(&self.history.contents, &index.ledgers());
        shards.retain(|part| part.id.kind == Kind::Shard);
        let reached = runs(&shards).next().and_then(span).filter(|run| *run.start() == index.first);
        match reached.map(|run| *run.end()) {
            Some(last) if last == index.last => Ok(shards),
            last => Err(Error::Gap(last.map_or(index.first, |last| last + 1))),
        }
    }

    fn merged_rows<'s>(&self, table: Table, parts: &[Part], scratch: &'s mut dyn Scratch) -> Result<Merge<'s>>
    where
        'a: 's,
    {
        let max_ahead_bytes = (MERGE_AHEAD_BYTES / parts.len().max(1) as u64).min(MAX_AHEAD_BYTES);
        let (mut streams, mut changes) = (Vec::<Stream<'s>>::new(), Sorter::new(scratch));
        for part in parts {
            let object = Opened { cache: None, max_ahead_bytes, ..self.open(part.id)? };
            // A shard needs no list of its changes: it has the entries.
            let source =
                if table == Table::Changes && part.id.kind != Kind::Index { Table::Entries } else { table };
            let ledgers = part.first..=part.last;
            let rows = object.cursor_at_start(source)?.into_rows().filter(move |row| match row {
                Ok(row) => ledgers.contains(&source.ledger_of(row)),
                Err(_) => true,
            });
            if source == table {
                streams.push(Box::new(rows));
                continue;
            }
            for row in rows {
                let row = row?;
                changes.push(&[&fingerprint(&row[..32]), &source.ledger_of(&row).to_be_bytes()])?;
            }
        }
        streams.push(Box::new(changes.finish()?));
        Merge::new(streams)
    }
}
