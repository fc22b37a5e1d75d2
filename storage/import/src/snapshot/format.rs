//! The bytes of a snapshot: a head, then checksummed blocks of leaves. `docs/moving-from-xrpld.md` has the table.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader, Reader};
use xxhash_rust::xxh64::xxh64;

use crate::{ImportError, Result};

pub(super) const MAGIC: &[u8; 16] = b"millrace state\n\0";
const VERSION: u32 = 1;
/// A block is closed once its leaves take this much.
const FULL_BLOCK_BYTES: usize = 1 << 20;
/// A full block and the longest leaf fit, compressed or not.
const MAX_BLOCK_BYTES: usize = 8 << 20;
/// The kind, the length of the leaves, and their length when compressed.
const BLOCK_HEAD_BYTES: usize = 9;

/// What a block holds. They come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Section {
    Transactions = 1,
    State = 2,
    End = 3,
}

pub(super) type Leaf = (Hash256, Bytes);

pub(super) fn head(header: &LedgerHeader) -> Vec<u8> {
    [&MAGIC[..], &VERSION.to_be_bytes(), &header.to_bytes(), &header.hash().0].concat()
}

/// Appends blocks to a file that is `offset` bytes long.
pub(super) struct Writer<W> {
    pub file: W,
    pub offset: u64,
}

impl<W: Write> Writer<W> {
    /// Writes as many of the `leaves` as make a block, and says how many that was.
    pub fn block(&mut self, section: Section, leaves: &mut impl Iterator<Item = Leaf>) -> io::Result<u64> {
        let (mut plain, mut count) = (Vec::new(), 0);
        while plain.len() < FULL_BLOCK_BYTES
            && let Some((key, data)) = leaves.next()
        {
            plain.extend_from_slice(&key.0);
            plain.extend_from_slice(&(data.len() as u32).to_be_bytes());
            plain.extend_from_slice(&data);
            count += 1;
        }
        if count == 0 && section != Section::End {
            return Ok(0);
        }
        let packed = if count == 0 { Vec::new() } else { lz4::block::compress(&plain, None, false)? };
        let [plain_bytes, packed_bytes] = [&plain, &packed].map(|bytes| (bytes.len() as u32).to_be_bytes());
        let mut block = [&[section as u8][..], &plain_bytes, &packed_bytes, &packed].concat();
        block.extend_from_slice(&xxh64(&block, self.offset).to_be_bytes());
        self.file.write_all(&block)?;
        self.offset += block.len() as u64;
        Ok(count)
    }
}

/// Reads a snapshot from its start. Keys must rise within each section.
pub(super) struct Blocks {
    file: BufReader<File>,
    pub path: PathBuf,
    pub header: LedgerHeader,
    pub size: u64,
    /// Where the last sound block ends.
    pub offset: u64,
    /// That block's section, and its last key.
    pub position: (Section, Option<Hash256>),
    /// What is read and not yet taken, all of that section.
    leaves: VecDeque<Leaf>,
}

impl Blocks {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(ImportError::in_file(path))?;
        let mut blocks = Self {
            size: file.metadata().map_err(ImportError::in_file(path))?.len(),
            file: BufReader::new(file),
            path: path.into(),
            header: LedgerHeader::default(),
            offset: 0,
            position: (Section::Transactions, None),
            leaves: VecDeque::new(),
        };
        let refused = |problem| Err(ImportError::Refused(format!("{} {problem}", path.display())));
        if blocks.size < MAGIC.len() as u64 || blocks.read(MAGIC.len())? != MAGIC {
            return refused("is not a snapshot made by `millrace db export`");
        }
        if blocks.read(size_of::<u32>())? != VERSION.to_be_bytes() {
            return refused(
                "is a snapshot in a format that this release does not read; run a newer Millrace",
            );
        }
        let (header, hash) =
            (LedgerHeader::decode(&blocks.read(LedgerHeader::BYTES)?).ok(), blocks.read(32)?);
        let header = header.filter(|header| hash == header.hash().0);
        blocks.header =
            header.ok_or_else(|| ImportError::damaged(path, "its header does not match its hash"))?;
        blocks.offset = head(&blocks.header).len() as u64;
        Ok(blocks)
    }

    fn read(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        match self.file.read_exact(&mut bytes) {
            Ok(()) => Ok(bytes),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(ImportError::damaged(&self.path, "it is cut short"))
            }
            Err(error) => Err(ImportError::in_file(&self.path)(error)),
        }
    }

    /// The next leaf of `section`, or `None` once a later section has begun. Earlier ones are passed over.
    pub fn next(&mut self, section: Section) -> Result<Option<Leaf>> {
        while self.position.0 < section || (self.position.0 == section && self.leaves.is_empty()) {
            self.read_block()?;
        }
        Ok(if self.position.0 == section { self.leaves.pop_front() } else { None })
    }

    fn read_block(&mut self) -> Result {
        let mut block = self.read(BLOCK_HEAD_BYTES)?;
        let length = |at: usize| u32::from_be_bytes(std::array::from_fn(|byte| block[at + byte])) as usize;
        let (kind, plain_bytes, packed_bytes) = (block[0], length(1), length(5));
        if plain_bytes.max(packed_bytes) > MAX_BLOCK_BYTES {
            return Err(self.damaged_block("is too long"));
        }
        block.extend(self.read(packed_bytes)?);
        let checksum = self.read(size_of::<u64>())?;
        if checksum != xxh64(&block, self.offset).to_be_bytes() {
            return Err(self.damaged_block("does not match its checksum"));
        }
        let end = self.offset + (block.len() + checksum.len()) as u64;
        let (section, leaves) = self
            .unpack(kind, plain_bytes, &block[BLOCK_HEAD_BYTES..])
            .ok_or_else(|| self.damaged_block("is malformed or out of order"))?;
        if section == Section::End && end < self.size {
            return Err(self.damaged_block("should be the last"));
        }
        self.position = (section, leaves.back().map(|(key, _)| *key));
        (self.offset, self.leaves) = (end, leaves);
        Ok(())
    }

    fn unpack(&self, kind: u8, plain_bytes: usize, packed: &[u8]) -> Option<(Section, VecDeque<Leaf>)> {
        let section =
            [Section::Transactions, Section::State, Section::End].into_iter().find(|it| *it as u8 == kind)?;
        let mut leaves = VecDeque::new();
        if section == Section::End {
            return packed.is_empty().then_some((section, leaves));
        }
        let plain = lz4::block::decompress(packed, Some(plain_bytes.try_into().ok()?)).ok()?;
        let (mut reader, mut last) = (Reader::new(&plain), self.position);
        while leaves.is_empty() || !reader.is_empty() {
            let (key, length) = (Hash256(reader.array().ok()?), reader.u32().ok()?);
            if length == 0 || (section, Some(key)) <= last {
                return None;
            }
            last = (section, Some(key));
            // A copy, so that one leaf does not keep a whole block in memory.
            leaves.push_back((key, Bytes::copy_from_slice(reader.take(length as usize).ok()?)));
        }
        Some((section, leaves))
    }

    fn damaged_block(&self, problem: &str) -> ImportError {
        ImportError::damaged(&self.path, format_args!("the block at offset {} {problem}", self.offset))
    }
}
