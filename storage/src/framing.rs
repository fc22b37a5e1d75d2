//! Damage that RocksDB would take for the end of its log or its manifest.
//!
//! Both are blocks of records, each with a checksum (4), a length (2) and a type (1). A record whose length
//! points past the file's end passes for a write that was cut short, and one of a type for reused files for
//! a leftover. Either way RocksDB would drop it and all that follows, and open without a word.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use crate::StoreError;
use crate::error::corrupt;

const BLOCK_BYTES: usize = 32 << 10;
const HEADER_BYTES: usize = 7;
const REUSED_FILE_TYPES: [u8; 6] = [5, 6, 7, 8, 11, 131];

pub(crate) fn check(tables: &Path) -> Result<(), StoreError> {
    // If the folder or this file is missing, RocksDB says so.
    let manifest = fs::read_to_string(tables.join("CURRENT")).unwrap_or_default();
    for path in fs::read_dir(tables).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let is_manifest = path.file_name().is_some_and(|name| name == manifest.trim_end());
        if !is_manifest && path.extension().is_none_or(|extension| extension != "log") {
            continue;
        }
        match is_sound(&path) {
            Ok(true) => {}
            Ok(false) => {
                return Err(corrupt(format!("a record in {} has a bad header", path.display())).into());
            }
            Err(source) => return Err(StoreError::Folder { path, source }),
        }
    }
    Ok(())
}

fn is_sound(path: &Path) -> io::Result<bool> {
    let (mut file, mut block) = (File::open(path)?, Vec::with_capacity(BLOCK_BYTES));
    while file.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? > 0 {
        if !is_sound_block(&block) {
            return Ok(false);
        }
        block.clear();
    }
    Ok(true)
}

fn is_sound_block(mut block: &[u8]) -> bool {
    while let Some((&[c0, c1, c2, c3, low, high, kind], rest)) = block.split_first_chunk::<HEADER_BYTES>() {
        if REUSED_FILE_TYPES.contains(&kind) {
            return false;
        }
        match rest.get(usize::from(u16::from_le_bytes([low, high]))..) {
            Some(next) => block = next,
            None => return !is_whole(u32::from_le_bytes([c0, c1, c2, c3]), [low, high], kind, rest),
        }
    }
    true
}

/// Whether the record is all there, under a length that differs from the stated one in a single byte.
fn is_whole(checksum: u32, [low, high]: [u8; 2], kind: u8, rest: &[u8]) -> bool {
    let mut crc = u32::MAX;
    (0..=u16::MAX).zip([&kind].into_iter().chain(rest)).any(|(length, byte)| {
        crc = (0..8).fold(crc ^ u32::from(*byte), |crc, _| crc >> 1 ^ ((crc & 1) * 0x82F6_3B78));
        let [other_low, other_high] = length.to_le_bytes();
        // RocksDB stores a CRC-32C rotated and offset.
        (other_low == low || other_high == high)
            && (!crc).rotate_right(15).wrapping_add(0xA282_EAD8) == checksum
    })
}
