//! Sorts more rows than fit in memory, and merges sorted rows.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::rc::Rc;

use bytes::{Buf, Bytes};

use crate::block::{Digest, Rows, digest};
use crate::error::Result;
use crate::rows::array_at;

const RUN_BYTES: usize = 16 << 20;
/// A merge holds one chunk of each run.
const CHUNK_BYTES: usize = 16 << 10;
/// A chunk's length and checksum.
const CHUNK_HEAD_BYTES: usize = size_of::<u32>() + size_of::<Digest>();

/// Room for an external sort, such as a temporary file. It is overwritten from its start.
pub trait Scratch: Read + Write + Seek {}

impl<T: Read + Write + Seek> Scratch for T {}

pub(crate) type Stream<'a> = Box<dyn Iterator<Item = Result<Bytes>> + 'a>;

pub(crate) struct Sorter<'a> {
    scratch: &'a mut dyn Scratch,
    rows: Rows,
    runs: Vec<Range<u64>>,
}

impl<'a> Sorter<'a> {
    pub fn new(scratch: &'a mut dyn Scratch) -> Self {
        Self { scratch, rows: Rows::default(), runs: Vec::new() }
    }

    /// Takes the row that these parts make when joined.
    pub fn push(&mut self, parts: &[&[u8]]) -> Result {
        self.rows.push_parts(parts);
        if self.rows.bytes() >= RUN_BYTES { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result {
        let mut rows = std::mem::take(&mut self.rows);
        rows.sort();
        let start = self.scratch.seek(SeekFrom::Start(self.runs.last().map_or(0, |run| run.end)))?;
        let mut chunk = Vec::new();
        for (count, row) in (1..).zip(rows.iter()) {
            chunk.extend((row.len() as u32).to_be_bytes());
            chunk.extend_from_slice(row);
            if chunk.len() >= CHUNK_BYTES || count == rows.len() {
                let length = (chunk.len() as u32).to_be_bytes();
                self.scratch.write_all(&[&length[..], &digest(&chunk), &chunk].concat())?;
                chunk.clear();
            }
        }
        self.runs.push(start..self.scratch.stream_position()?);
        Ok(self.scratch.flush()?)
    }

    pub fn finish(self) -> Result<Merge<'a>> {
        let Self { scratch, mut rows, runs } = self;
        rows.sort();
        let unspilled = (0..rows.len()).map(move |number| Ok(Bytes::copy_from_slice(rows.get(number))));
        let mut streams: Vec<Stream<'a>> = vec![Box::new(unspilled)];
        let scratch = Rc::new(RefCell::new(scratch));
        for unread in runs {
            streams.push(Box::new(Run { scratch: scratch.clone(), unread, chunk: Bytes::new() }));
        }
        Merge::new(streams)
    }
}

struct Run<'a> {
    scratch: Rc<RefCell<&'a mut dyn Scratch>>,
    unread: Range<u64>,
    chunk: Bytes,
}

impl Run<'_> {
    /// Diffs are in no header, so only this checksum keeps a fault of the scratch disk out of a shard.
    fn read_chunk(&mut self) -> io::Result<()> {
        let (mut scratch, mut head) = (self.scratch.borrow_mut(), [0; CHUNK_HEAD_BYTES]);
        scratch.seek(SeekFrom::Start(self.unread.start))?;
        scratch.read_exact(&mut head)?;
        let length = (u32::from_be_bytes(array_at(&head, 0)) as usize).min(2 * RUN_BYTES);
        let mut chunk = vec![0; length];
        scratch.read_exact(&mut chunk)?;
        if !head.ends_with(&digest(&chunk)) {
            return Err(io::Error::other("the scratch file does not hold what was written to it"));
        }
        self.unread.start += (CHUNK_HEAD_BYTES + length) as u64;
        self.chunk = chunk.into();
        Ok(())
    }
}

impl Iterator for Run<'_> {
    type Item = Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.chunk.is_empty() {
            if self.unread.is_empty() {
                return None;
            }
            if let Err(error) = self.read_chunk() {
                return Some(Err(error.into()));
            }
        }
        let length = self.chunk.get_u32() as usize;
        Some(Ok(self.chunk.split_to(length)))
    }
}

/// The rows of sorted streams in order, each distinct row once.
pub(crate) struct Merge<'a> {
    streams: Vec<Stream<'a>>,
    heads: BinaryHeap<Reverse<(Bytes, usize)>>,
}

impl<'a> Merge<'a> {
    pub fn new(streams: Vec<Stream<'a>>) -> Result<Self> {
        let mut merge = Self { streams, heads: BinaryHeap::new() };
        (0..merge.streams.len()).try_for_each(|stream| merge.refill(stream))?;
        Ok(merge)
    }

    fn refill(&mut self, stream: usize) -> Result {
        if let Some(row) = self.streams[stream].next() {
            self.heads.push(Reverse((row?, stream)));
        }
        Ok(())
    }

    fn peek(&self) -> Option<&Bytes> {
        self.heads.peek().map(|Reverse((row, _))| row)
    }

    pub fn pop(&mut self) -> Result<Option<Bytes>> {
        while let Some(Reverse((row, stream))) = self.heads.pop() {
            self.refill(stream)?;
            if self.peek() != Some(&row) {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// The rest of the next row, if that starts with `head`.
    pub fn pop_after(&mut self, head: &[u8]) -> Result<Option<Bytes>> {
        match self.peek().is_some_and(|row| row.starts_with(head)) {
            true => Ok(self.pop()?.map(|row| row.slice(head.len()..))),
            false => Ok(None),
        }
    }
}

impl Iterator for Merge<'_> {
    type Item = Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        self.pop().transpose()
    }
}
