//! A block: some rows of one table, compressed together. It is the unit of reading and of caching.

use std::sync::Arc;

use millrace_protocol::{Reader, sha512_half};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::derived;
use crate::rows::{Table, array_at};

/// Bounds a block in each of its forms: stored, encoded and decoded.
pub(crate) const MAX_BLOCK_BYTES: usize = 4 << 20;

pub(crate) type Digest = [u8; 16];

pub(crate) fn digest(bytes: &[u8]) -> Digest {
    array_at(&sha512_half(&[bytes]).0, 0)
}

/// Where a block is, and what it must hash to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pointer {
    pub offset: u64,
    pub length: u32,
    pub digest: Digest,
}

impl Pointer {
    pub const BYTES: usize = 28;

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.offset.to_be_bytes());
        out.extend_from_slice(&self.length.to_be_bytes());
        out.extend_from_slice(&self.digest);
    }

    pub fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let (offset, length) =
            (u64::from_be_bytes(array_at(bytes, 0)), u32::from_be_bytes(array_at(bytes, 8)));
        Self { offset, length, digest: array_at(bytes, 12) }
    }
}

#[derive(Default)]
pub(crate) struct Rows {
    bytes: Vec<u8>,
    spans: Vec<(u32, u32)>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn push(&mut self, row: &[u8]) {
        self.push_parts(&[row]);
    }

    pub fn push_parts(&mut self, parts: &[&[u8]]) {
        let start = self.bytes.len() as u32;
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.spans.push((start, self.bytes.len() as u32));
    }

    pub fn get(&self, number: usize) -> &[u8] {
        slice(&self.bytes, self.spans[number])
    }

    pub fn last(&self) -> Option<&[u8]> {
        self.spans.last().map(|span| slice(&self.bytes, *span))
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.spans.iter().map(|span| slice(&self.bytes, *span))
    }

    /// How many rows have this key or a lower one.
    pub fn count_up_to(&self, key: &[u8]) -> usize {
        self.spans.partition_point(|span| &slice(&self.bytes, *span)[..key.len()] <= key)
    }

    pub fn sort(&mut self) {
        self.spans.sort_unstable_by_key(|span| slice(&self.bytes, *span));
    }

    fn has_ascending_keys(&self, key_bytes: usize) -> bool {
        let keys = self.iter().map(|row| &row[..key_bytes]);
        self.iter().all(|row| row.len() >= key_bytes) && keys.is_sorted_by(|a, b| a < b)
    }
}

fn slice(bytes: &[u8], (start, end): (u32, u32)) -> &[u8] {
    &bytes[start as usize..end as usize]
}

/// What a block holds: rows of a table, or for each block below it the first key and a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub table: Table,
    pub is_leaf: bool,
}

impl Shape {
    fn row_bytes(self) -> Option<usize> {
        if self.is_leaf { self.table.row_bytes() } else { Some(self.table.key_bytes() + Pointer::BYTES) }
    }

    /// What goes into the compressor.
    pub fn encode(self, rows: &Rows) -> Vec<u8> {
        match self.row_bytes() {
            Some(width) => encode_columns(rows, width),
            None => derived::encode(self.table, rows),
        }
    }

    /// The rows are not empty, each has a whole key, and the keys ascend.
    pub fn decode(self, stored: &[u8]) -> Option<Rows> {
        let encoded = zstd::bulk::decompress(stored, MAX_BLOCK_BYTES).ok()?;
        let mut rows = match self.row_bytes() {
            Some(width) => decode_columns(&encoded, width)?,
            None => derived::decode(&encoded)?,
        };
        rows.bytes.shrink_to_fit();
        (!rows.is_empty() && rows.has_ascending_keys(self.table.key_bytes())).then_some(rows)
    }
}

/// Leaves out what each row begins with as the one before does, and puts like bytes together.
fn encode_columns(rows: &Rows, width: usize) -> Vec<u8> {
    let common = |(a, b): (&[u8], &[u8])| a.iter().zip(b).take_while(|(a, b)| a == b).count() as u8;
    let shared: Vec<_> = [0].into_iter().chain(rows.iter().zip(rows.iter().skip(1)).map(common)).collect();
    let mut out = [&(rows.len() as u16).to_be_bytes()[..], &shared].concat();
    for column in 0..width {
        let own = rows.iter().zip(&shared).filter(|(_, shared)| usize::from(**shared) <= column);
        out.extend(own.map(|(row, _)| row[column]));
    }
    out
}

fn decode_columns(encoded: &[u8], width: usize) -> Option<Rows> {
    let mut reader = Reader::new(encoded);
    let count = Some(usize::from(reader.u16().ok()?)).filter(|count| count * width <= MAX_BLOCK_BYTES)?;
    let shared = reader.take(count).ok().filter(|shared| shared.first() == Some(&0))?;
    let (mut own, mut bytes) = (reader.rest().iter(), vec![0; count * width]);
    for column in 0..width {
        let mut byte = 0;
        for (row, &shared) in bytes.chunks_exact_mut(width).zip(shared) {
            if usize::from(shared) <= column {
                byte = *own.next()?;
            }
            row[column] = byte;
        }
    }
    let spans = (0..count).map(|row| ((row * width) as u32, ((row + 1) * width) as u32)).collect();
    own.next().is_none().then_some(Rows { bytes, spans })
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<(Digest, Shape), Arc<Rows>> for ByBytes {
    fn weight(&self, _: &(Digest, Shape), rows: &Arc<Rows>) -> u64 {
        const SLOT_BYTES: usize = 192;
        (SLOT_BYTES + rows.bytes.capacity() + rows.spans.capacity() * size_of::<(u32, u32)>()) as u64
    }
}

/// Checked and decoded blocks, within a budget. They are known by their hashes, so none is ever stale.
pub struct BlockCache(Cache<(Digest, Shape), Arc<Rows>, ByBytes>);

impl BlockCache {
    pub fn new(budget_bytes: usize) -> Self {
        const TYPICAL_BLOCK_BYTES: usize = 32 << 10;
        let blocks = budget_bytes.div_ceil(TYPICAL_BLOCK_BYTES).max(1);
        Self(Cache::with_weighter(blocks, budget_bytes as u64, ByBytes))
    }

    pub(crate) fn get(&self, digest: Digest, shape: Shape) -> Option<Arc<Rows>> {
        self.0.get(&(digest, shape))
    }

    pub(crate) fn insert(&self, digest: Digest, shape: Shape, rows: Arc<Rows>) {
        self.0.insert((digest, shape), rows);
    }
}
