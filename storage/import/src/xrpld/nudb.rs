//! Look-ups in a NuDB database, which is never changed.
//!
//! `nudb.key` is a linear hash table with a bucket in each block. A bucket's entries point at records in
//! `nudb.dat`, and a bucket that overflowed points at its older entries there, its spill. `nudb.log` has
//! the buckets as they were before a commit that did not finish, and they are read in place of the others.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use millrace_protocol::{DecodeError, Hash256, Reader};
use xxhash_rust::xxh64::xxh64;

use super::codec::{self, MAX_NODE_BYTES};
use crate::{ImportError, Result};

pub(super) const DATA_FILE: &str = "nudb.dat";
const KEY_FILE: &str = "nudb.key";
const LOG_FILE: &str = "nudb.log";

const VERSION: u16 = 2;
const KEY_BYTES: usize = 32;
const DATA_HEADER_BYTES: usize = 92;
const KEY_HEADER_BYTES: usize = 104;
const LOG_HEADER_BYTES: usize = 62;
/// The number of entries, and the offset of the spill.
const BUCKET_HEAD_BYTES: usize = 8;
/// A record's offset, the length of its value, and the hash of its key.
const ENTRY_BYTES: usize = 18;
/// The length of the value, and the key.
const RECORD_HEAD_BYTES: usize = 6 + KEY_BYTES;
/// Buckets are kept half full, so even two spills in a row are rare.
const MAX_SPILLS: usize = 256;
/// Of other keys whose 48-bit hash is that of the one sought.
const MAX_COLLISIONS: usize = 8;

/// One of the three files.
pub trait Medium {
    fn size(&self) -> io::Result<u64>;

    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

impl Medium for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }
}

impl Medium for &[u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let part = usize::try_from(offset).ok().and_then(|offset| self.get(offset..)?.get(..buffer.len()));
        buffer.copy_from_slice(part.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }
}

struct Part<M> {
    medium: M,
    path: PathBuf,
    size: u64,
}

impl<M: Medium> Part<M> {
    fn new(medium: M, folder: &Path, name: &str) -> Result<Self> {
        let path = folder.join(name);
        let size = medium.size().map_err(ImportError::in_file(&path))?;
        Ok(Self { medium, path, size })
    }

    fn damaged(&self, problem: impl std::fmt::Display) -> ImportError {
        ImportError::damaged(&self.path, problem)
    }

    fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        if offset.checked_add(length as u64).is_none_or(|end| end > self.size) {
            return Err(self.damaged(format_args!("it ends before the {length} bytes at offset {offset}")));
        }
        let mut bytes = vec![0; length];
        self.medium.fill(&mut bytes, offset).map_err(ImportError::in_file(&self.path))?;
        Ok(bytes)
    }

    fn header(&self, name: &str, length: usize) -> Result<Header> {
        let header = Header::decode(&self.read(0, length)?).map_err(|error| self.damaged(error))?;
        if header.name != name.as_bytes() {
            Err(self.damaged("it does not begin as NuDB's files do"))
        } else if header.version != VERSION || usize::from(header.key_bytes) != KEY_BYTES {
            Err(self.damaged("it is not of NuDB's version 2 with xrpld's 32-byte keys"))
        } else {
            Ok(header)
        }
    }

    /// The entries of the bucket at `offset`, and the offset of its spill or zero.
    fn bucket(&self, offset: u64, block_bytes: usize) -> Result<(Vec<u8>, u64)> {
        // Outside the key file a bucket has no padding, so it may end with the file.
        let length = self.size.saturating_sub(offset).min(block_bytes as u64) as usize;
        let block = self.read(offset, length)?;
        let bucket = block.split_first_chunk::<BUCKET_HEAD_BYTES>().and_then(|(head, rest)| {
            Some((
                rest.get(..big_endian(&head[..2]) as usize * ENTRY_BYTES)?.to_vec(),
                big_endian(&head[2..]),
            ))
        });
        bucket.ok_or_else(|| self.damaged(format_args!("the bucket at offset {offset} is malformed")))
    }
}

/// The files' headers begin alike. Each has only the fields that its file needs.
struct Header {
    name: [u8; 8],
    version: u16,
    /// The same in the files of one database.
    identity: [u8; 16],
    key_bytes: u16,
    salt: u64,
    /// The hash of the salt, which shows that the hash function is the right one.
    pepper: u64,
    block_bytes: u16,
    /// In the log: the sizes of the other two files before the commit.
    key_file_bytes: u64,
    data_file_bytes: u64,
}

impl Header {
    fn decode(bytes: &[u8]) -> std::result::Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        Ok(Self {
            name: reader.array()?,
            version: reader.u16()?,
            identity: reader.array()?,
            key_bytes: reader.u16()?,
            salt: reader.u64()?,
            pepper: reader.u64()?,
            block_bytes: reader.u16()?,
            key_file_bytes: reader.u64()?,
            data_file_bytes: reader.u64()?,
        })
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// xrpld's nodes in NuDB. Nothing in the files is trusted.
pub struct NuDb<M = File> {
    data: Part<M>,
    keys: Part<M>,
    /// With the offset of each bucket that it has.
    log: Option<(Part<M>, HashMap<u64, u64>)>,
    salt: u64,
    block_bytes: usize,
    buckets: u64,
}

impl NuDb {
    pub(super) fn open(folder: &Path) -> Result<Self> {
        let open = |name| File::open(folder.join(name)).map_err(ImportError::in_file(&folder.join(name)));
        let log = folder.join(LOG_FILE).exists().then(|| open(LOG_FILE)).transpose()?;
        Self::new(folder, open(DATA_FILE)?, open(KEY_FILE)?, log)
    }
}

impl<M: Medium> NuDb<M> {
    /// `folder` only names the files in errors.
    pub fn new(folder: &Path, data: M, keys: M, log: Option<M>) -> Result<Self> {
        let (mut data, mut keys) = (Part::new(data, folder, DATA_FILE)?, Part::new(keys, folder, KEY_FILE)?);
        let header = keys.header(KEY_FILE, KEY_HEADER_BYTES)?;
        let block_bytes = usize::from(header.block_bytes);
        if header.identity != data.header(DATA_FILE, DATA_HEADER_BYTES)?.identity {
            return Err(keys.damaged("it belongs to another data file"));
        }
        if header.pepper != xxh64(&header.salt.to_le_bytes(), header.salt) || block_bytes < KEY_HEADER_BYTES {
            return Err(keys.damaged("its header is malformed"));
        }
        // A commit changes nothing until the log's header is whole.
        let log = log.map(|log| Part::new(log, folder, LOG_FILE)).transpose()?;
        let log = log.filter(|log| log.size >= LOG_HEADER_BYTES as u64);
        if let Some(log) = &log {
            let before = log.header(LOG_FILE, LOG_HEADER_BYTES)?;
            let database = |header: &Header| (header.identity, header.salt, header.block_bytes);
            if database(&before) != database(&header) || before.key_file_bytes > keys.size {
                return Err(log.damaged("it belongs to another key file"));
            }
            (keys.size, data.size) = (before.key_file_bytes, before.data_file_bytes.min(data.size));
        }
        let buckets = (keys.size / block_bytes as u64).saturating_sub(1);
        if buckets == 0 {
            return Err(keys.damaged("it has no buckets, as when it is being rebuilt"));
        }
        let log = log.map(|log| logged_buckets(&log).map(|offsets| (log, offsets))).transpose()?;
        Ok(Self { data, keys, log, salt: header.salt, block_bytes, buckets })
    }

    /// The node that is stored under `key`, as the bytes that should hash to it.
    pub fn node(&self, key: &Hash256) -> Result<Option<Vec<u8>>> {
        let (hash, mut collisions) = (self.hash(&key.0), 0);
        let (mut entries, mut spill) = self.home_bucket(hash)?;
        for _ in 0..MAX_SPILLS {
            let all = entries.as_chunks::<ENTRY_BYTES>().0.iter();
            for entry in all.filter(|entry| big_endian(&entry[12..]) == hash) {
                let record = self.record(big_endian(&entry[..6]), big_endian(&entry[6..12]), hash)?;
                if record[6..RECORD_HEAD_BYTES] == key.0 {
                    let node = codec::from_compressed(&record[RECORD_HEAD_BYTES..]);
                    let malformed = || self.data.damaged(format_args!("node {key} cannot be decoded"));
                    return node.map(Some).ok_or_else(malformed);
                }
                collisions += 1;
                if collisions > MAX_COLLISIONS {
                    return Err(self.keys.damaged("too many of its keys have one hash"));
                }
            }
            if spill == 0 {
                return Ok(None);
            }
            (entries, spill) = self.data.bucket(spill, self.block_bytes)?;
        }
        Err(self.data.damaged("a chain of spilled buckets does not end"))
    }

    fn hash(&self, key: &[u8]) -> u64 {
        xxh64(key, self.salt) >> 16
    }

    fn home_bucket(&self, hash: u64) -> Result<(Vec<u8>, u64)> {
        let modulus = self.buckets.next_power_of_two();
        let number = match hash % modulus {
            not_split_yet if not_split_yet >= self.buckets => not_split_yet - modulus / 2,
            number => number,
        };
        match self.log.as_ref().and_then(|(log, offsets)| Some((log, offsets.get(&number)?))) {
            Some((log, &offset)) => log.bucket(offset, self.block_bytes),
            None => self.keys.bucket((number + 1) * self.block_bytes as u64, self.block_bytes),
        }
    }

    /// A whole record, provided that it is the one that its entry describes.
    fn record(&self, offset: u64, value_bytes: u64, hash: u64) -> Result<Vec<u8>> {
        if value_bytes > MAX_NODE_BYTES as u64 {
            return Err(self.keys.damaged(format_args!("it lists a node of {value_bytes} bytes")));
        }
        let record = self.data.read(offset, RECORD_HEAD_BYTES + value_bytes as usize)?;
        if big_endian(&record[..6]) != value_bytes || self.hash(&record[6..RECORD_HEAD_BYTES]) != hash {
            return Err(self
                .data
                .damaged(format_args!("the record at offset {offset} does not match {KEY_FILE}")));
        }
        Ok(record)
    }
}

/// Each record of the log is a bucket's number and the bucket. The last may be cut short.
fn logged_buckets<M: Medium>(log: &Part<M>) -> Result<HashMap<u64, u64>> {
    const NUMBER_BYTES: usize = 8;
    const HEAD_BYTES: usize = NUMBER_BYTES + BUCKET_HEAD_BYTES;
    let (mut offsets, mut offset) = (HashMap::new(), LOG_HEADER_BYTES as u64);
    while offset + HEAD_BYTES as u64 <= log.size {
        let head = log.read(offset, HEAD_BYTES)?;
        let (number, bucket) = head.split_at(NUMBER_BYTES);
        let end = offset + HEAD_BYTES as u64 + big_endian(&bucket[..2]) * ENTRY_BYTES as u64;
        if end <= log.size {
            offsets.insert(big_endian(number), offset + NUMBER_BYTES as u64);
        }
        offset = end;
    }
    Ok(offsets)
}
