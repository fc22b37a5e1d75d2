//! Changes an object and mends its checksums, by the offsets in `docs/shard-format.md`.
//!
//! The fuzz target for shards compiles this file too.

use bytes::Bytes;
use millrace_protocol::sha512_half;

pub const TABLES: usize = 8;
pub const CHECKSUM_OFFSET: usize = 457;
const TRAILER_BYTES: usize = 473;
const ROOT_BYTES: usize = 45;
const SIZE_OFFSET: usize = 373;

pub struct Forgery {
    blocks: Vec<u8>,
    pub trailer: Vec<u8>,
}

impl Forgery {
    pub fn of(object: &[u8]) -> Self {
        let (blocks, trailer) = object.split_at(object.len() - TRAILER_BYTES);
        Self { blocks: blocks.to_vec(), trailer: trailer.to_vec() }
    }

    /// What the trailer says of a table: the pointer to its root, its height, its rows and its bytes.
    pub fn root_record(&mut self, table: usize) -> &mut [u8] {
        &mut self.trailer[table * ROOT_BYTES..][..ROOT_BYTES]
    }

    /// Decompressed. `None` for an empty table.
    pub fn root(&self, table: usize) -> Option<Vec<u8>> {
        let pointer = &self.trailer[table * ROOT_BYTES..];
        let offset = u64::from_be_bytes(pointer[..8].try_into().unwrap()) as usize;
        let length = u32::from_be_bytes(pointer[8..12].try_into().unwrap()) as usize;
        (length > 0).then(|| zstd::bulk::decompress(&self.blocks[offset..][..length], 1 << 22).unwrap())
    }

    pub fn with_root(mut self, table: usize, block: &[u8]) -> Self {
        let stored = zstd::bulk::compress(block, 1).unwrap();
        let (offset, length) =
            ((self.blocks.len() as u64).to_be_bytes(), (stored.len() as u32).to_be_bytes());
        let pointer = [&offset[..], &length, &sha512_half(&[&stored]).0[..16]].concat();
        self.root_record(table)[..pointer.len()].copy_from_slice(&pointer);
        self.blocks.extend(stored);
        self
    }

    pub fn finish(mut self) -> Bytes {
        let size = (self.blocks.len() + TRAILER_BYTES) as u64;
        self.trailer[SIZE_OFFSET..][..8].copy_from_slice(&size.to_be_bytes());
        let checksum = sha512_half(&[&self.trailer[..CHECKSUM_OFFSET]]);
        self.trailer[CHECKSUM_OFFSET..].copy_from_slice(&checksum.0[..16]);
        [self.blocks, self.trailer].concat().into()
    }
}
