//! Ranges of objects, kept on a local disk so that they need not be fetched again.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::ring::Rings;

/// A range takes at least this much of the file, which bounds the memory that the slots take.
const PAGE_BYTES: u64 = 4096;
const MAX_SLOTS: usize = 1 << 20;

type Key = (Arc<str>, Range<u64>);

/// One file of a fixed size, written round and round, so the oldest range goes first. It has no name, and
/// goes with the process. It checks nothing: whoever finds a range damaged calls [`Self::forget`].
pub struct RangeCache {
    file: File,
    capacity_bytes: u64,
    rings: Rings,
    slots: Mutex<Slots>,
    /// Keeps a slow write from landing on a place that has since gone to another range.
    writing: Mutex<()>,
}

/// A position counts all the bytes ever written. Its remainder is the place in the file.
#[derive(Default)]
struct Slots {
    positions: HashMap<Key, u64>,
    oldest_first: VecDeque<(Key, u64)>,
    end: u64,
}

impl RangeCache {
    pub fn create(folder: &Path, capacity_bytes: u64) -> io::Result<Self> {
        let (file, capacity_bytes) = (tempfile::tempfile_in(folder)?, capacity_bytes.max(PAGE_BYTES));
        Ok(Self {
            file,
            capacity_bytes,
            rings: Rings::default(),
            slots: Mutex::default(),
            writing: Mutex::new(()),
        })
    }

    pub fn get(&self, name: &str, range: Range<u64>) -> Option<Bytes> {
        let (length, key) = (range.end.saturating_sub(range.start) as usize, (name.into(), range));
        let position = *self.slots.lock().positions.get(&key)?;
        let bytes = self.rings.read_exact(&self.file, position % self.capacity_bytes, length).ok()?;
        // It may have been overwritten meanwhile.
        (self.slots.lock().positions.get(&key) == Some(&position)).then(|| bytes.into())
    }

    /// A range that is too large, or that the disk has no room for, is not kept.
    pub fn insert(&self, name: &str, start: u64, bytes: &[u8]) {
        let room_bytes = (bytes.len() as u64).next_multiple_of(PAGE_BYTES);
        if bytes.is_empty() || room_bytes > self.capacity_bytes / 4 {
            return;
        }
        let _writing = self.writing.lock();
        let position = self.slots.lock().make_room(room_bytes, self.capacity_bytes);
        if self.file.write_all_at(bytes, position % self.capacity_bytes).is_ok() {
            let key: Key = (name.into(), start..start + bytes.len() as u64);
            let mut slots = self.slots.lock();
            slots.positions.insert(key.clone(), position);
            slots.oldest_first.push_back((key, position));
        }
    }

    /// Drops every range of an object.
    pub fn forget(&self, name: &str) {
        self.slots.lock().positions.retain(|(object, _), _| **object != *name);
    }
}

impl Slots {
    fn make_room(&mut self, bytes: u64, capacity_bytes: u64) -> u64 {
        let fits = self.end % capacity_bytes + bytes <= capacity_bytes;
        let position = if fits { self.end } else { self.end.next_multiple_of(capacity_bytes) };
        self.end = position + bytes;
        while let Some((key, old)) = self.oldest_first.front() {
            if old + capacity_bytes >= self.end && self.oldest_first.len() < MAX_SLOTS {
                break;
            }
            if self.positions.get(key) == Some(old) {
                self.positions.remove(key);
            }
            self.oldest_first.pop_front();
        }
        position
    }
}
