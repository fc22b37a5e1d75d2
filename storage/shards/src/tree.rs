//! Writes an object: each table as a tree of blocks, leaves before their parent, and then the trailer.
//!
//! The constants here decide the bytes. Readers do not depend on them, but nodes must agree on them.

use std::io::Write;

use millrace_protocol::Hash256;
use zstd::bulk::Compressor;

use crate::block::{MAX_BLOCK_BYTES, Pointer, Rows, Shape, digest};
use crate::error::Result;
use crate::rows::Table;
use crate::trailer::{Root, TRAILER_BYTES, Trailer};
use crate::{Error, Object, ObjectId, Summary};

/// It uses neither vector instructions nor floating point to choose matches.
const ZSTD_LEVEL: i32 = 3;
const MAX_ROW_BYTES: usize = MAX_BLOCK_BYTES / 2;
const TRANSACTION_BLOCK_BYTES: usize = 32 << 10;
const ENTRY_BLOCK_BYTES: usize = 16 << 10;
/// Versions of one entry are nearly alike, so a further one counts for this much at most.
const VERSION_BYTES: usize = 256;
const VERSIONS_BLOCK_BYTES: usize = 256 << 10;
const HEADERS_PER_BLOCK: usize = 32;
const KEYS_PER_BLOCK: usize = 256;
const CHILDREN_PER_BLOCK: usize = 128;

/// Takes the rows of one table after another, each in key order.
pub(crate) struct ObjectWriter<'a> {
    out: &'a mut dyn Write,
    compressor: Compressor<'static>,
    written_bytes: u64,
    roots: [Root; Table::ALL.len()],
    table: Table,
    /// The unfinished block of each level, from the leaves up.
    levels: Vec<Rows>,
    leaf_weight_bytes: usize,
    last_key: Vec<u8>,
}

impl<'a> ObjectWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        let mut compressor = Compressor::default();
        compressor.set_compression_level(ZSTD_LEVEL).expect("zstd has this level");
        Self {
            out,
            compressor,
            written_bytes: 0,
            roots: Default::default(),
            table: Table::Transactions,
            levels: vec![Rows::default()],
            leaf_weight_bytes: 0,
            last_key: Vec::new(),
        }
    }

    pub fn push(&mut self, table: Table, row: &[u8]) -> Result {
        if table != self.table {
            self.finish_table()?;
            self.table = table;
        }
        let key = &row[..table.key_bytes()];
        if key <= &self.last_key[..] && !self.last_key.is_empty() {
            return Err(Error::Input(format!("the {} are out of order, or one comes twice", table.name())));
        }
        if row.len() > MAX_ROW_BYTES {
            return Err(Error::Input(format!("one of the {} takes {} bytes", table.name(), row.len())));
        }
        key.clone_into(&mut self.last_key);
        let leaf = &mut self.levels[0];
        let is_version = table == Table::Entries
            && leaf.last().is_some_and(|last| last.starts_with(&row[..size_of::<Hash256>()]));
        self.leaf_weight_bytes += if is_version { row.len().min(VERSION_BYTES) } else { row.len() };
        leaf.push(row);
        self.roots[table as usize].rows += 1;
        let is_full = match table {
            Table::Transactions => leaf.bytes() >= TRANSACTION_BLOCK_BYTES,
            Table::Entries => {
                self.leaf_weight_bytes >= ENTRY_BLOCK_BYTES || leaf.bytes() >= VERSIONS_BLOCK_BYTES
            }
            Table::Headers => leaf.len() == HEADERS_PER_BLOCK,
            _ => leaf.len() == KEYS_PER_BLOCK,
        };
        if is_full { self.write_block(0) } else { Ok(()) }
    }

    /// Writes the unfinished block of a level, and enters it in the level above.
    fn write_block(&mut self, level: usize) -> Result {
        let (table, rows) = (self.table, std::mem::take(&mut self.levels[level]));
        let stored = self.compressor.compress(&Shape { table, is_leaf: level == 0 }.encode(&rows))?;
        self.out.write_all(&stored)?;
        let pointer =
            Pointer { offset: self.written_bytes, length: stored.len() as u32, digest: digest(&stored) };
        self.written_bytes += stored.len() as u64;
        self.leaf_weight_bytes = 0;
        // The last block to be written is the root.
        let root = &mut self.roots[table as usize];
        (root.pointer, root.height) = (pointer, level as u8);
        root.stored_bytes += stored.len() as u64;

        let mut child = rows.get(0)[..table.key_bytes()].to_vec();
        pointer.encode(&mut child);
        self.levels.resize_with(self.levels.len().max(level + 2), Rows::default);
        self.levels[level + 1].push(&child);
        if self.levels[level + 1].len() == CHILDREN_PER_BLOCK { self.write_block(level + 1) } else { Ok(()) }
    }

    fn finish_table(&mut self) -> Result {
        let mut level = 0;
        while let Some(rows) = self.levels.get(level) {
            let points_to_root = level > 0 && level + 1 == self.levels.len() && rows.len() == 1;
            if !rows.is_empty() && !points_to_root {
                self.write_block(level)?;
            }
            level += 1;
        }
        self.levels = vec![Rows::default()];
        self.last_key.clear();
        Ok(())
    }

    pub fn finish(
        mut self,
        network_id: u32,
        id: ObjectId,
        parent_hash: Hash256,
        last_hash: Hash256,
    ) -> Result<Summary> {
        if !id.is_valid() {
            return Err(Error::Input(format!("no object can be named {id}")));
        }
        self.finish_table()?;
        let object = Object { id, bytes: self.written_bytes + TRAILER_BYTES as u64 };
        let trailer = Trailer { roots: self.roots, object, network_id, parent_hash, last_hash };
        self.out.write_all(&trailer.encode())?;
        self.out.flush()?;
        Ok(trailer.summary())
    }
}
