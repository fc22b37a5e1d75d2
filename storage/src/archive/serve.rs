//! The store's reads, for ledgers that are only in shards.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::vec;

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Fault, Path};
use millrace_shards::{Error, Reader};

use super::Archive;
use crate::history::{self, MAX_SKIPPED_KEYS, PastEntries};
use crate::{AccountPage, AccountQuery, Place, Store, StoredTransaction};

/// A scan reads this many entries ahead at first, and four times as many each time after.
const FIRST_BATCH_ENTRIES: usize = 4;
const MAX_BATCH_ENTRIES: usize = 1 << 14;

type Entries<'a> = Box<dyn Iterator<Item = Result<(Hash256, Bytes), Fault>> + 'a>;

/// What a handle does about a ledger that is only in shards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ShardAccess {
    Fetch,
    /// It reports [`Fault::Remote`].
    Defer,
    /// It knows of no such ledger.
    Ignore,
}

impl Store {
    /// A handle for threads that may wait for the disk, but not for a bucket: that is [`Fault::Remote`].
    pub fn local_only(&self) -> Self {
        Self { shards: ShardAccess::Defer, ..self.clone() }
    }

    /// A handle on the local ledgers alone.
    pub fn without_shards(&self) -> Self {
        Self { shards: ShardAccess::Ignore, ..self.clone() }
    }

    /// Every run of ledgers that can be read, locally or from shards, oldest first.
    pub fn all_spans(&self) -> Vec<RangeInclusive<u32>> {
        let mut spans: Vec<RangeInclusive<u32>> = Vec::new();
        for (piece, _) in self.pieces() {
            match spans.last_mut() {
                Some(last) if *last.end() + 1 == *piece.start() => *last = *last.start()..=*piece.end(),
                _ => spans.push(piece),
            }
        }
        spans
    }

    /// The archive, and the newest ledger to take from it. Another writer may be ahead of this node.
    fn visible_archive(&self) -> Option<(&Arc<Archive>, u32)> {
        let archive = self.archive().filter(|_| self.shards != ShardAccess::Ignore)?;
        Some((archive, if archive.options.read_only { u32::MAX } else { *self.range()?.end() }))
    }

    /// The local spans and what the shards add to them, oldest first, each with whether it is local.
    fn pieces(&self) -> Vec<(RangeInclusive<u32>, bool)> {
        let local = self.spans();
        let mut pieces: Vec<_> = local.iter().map(|span| (span.clone(), true)).collect();
        let Some((archive, newest)) = self.visible_archive() else { return pieces };
        for sealed in archive.spans() {
            let (mut first, last) = (*sealed.start(), newest.min(*sealed.end()));
            for span in local.iter().filter(|span| span.end() >= sealed.start() && *span.start() <= last) {
                if first < *span.start() {
                    pieces.push((first..=*span.start() - 1, false));
                }
                first = span.end().saturating_add(1);
            }
            if first <= last {
                pieces.push((first..=last, false));
            }
        }
        pieces.sort_unstable_by_key(|(piece, _)| *piece.start());
        pieces
    }

    fn may_fetch(&self) -> Result<(), Fault> {
        match (self.may_block, self.shards) {
            (false, _) => Err(Fault::WouldBlock),
            (true, ShardAccess::Fetch) => Ok(()),
            (true, _) => Err(Fault::Remote),
        }
    }

    /// Whether a ledger is only in shards.
    pub(crate) fn is_sealed(&self, index: u32) -> bool {
        self.visible_archive()
            .is_some_and(|(archive, newest)| index <= newest && !self.holds(index) && archive.holds(index))
    }

    /// The archive, if this ledger is to be read from it.
    pub(crate) fn archive_of(&self, index: u32) -> Result<Option<&Arc<Archive>>, Fault> {
        if self.is_sealed(index) { self.may_fetch().map(|()| self.archive()) } else { Ok(None) }
    }

    /// Looks in the shards for what the local store has not got. `index_of` gives the ledger of a find.
    fn search<T>(
        &self,
        read: impl Fn(Reader<'_>) -> Result<Option<T>, Error>,
        index_of: impl Fn(&T) -> u32,
    ) -> Result<Option<T>, Fault> {
        let has_more = |_: &_| self.pieces().iter().any(|(_, is_local)| !is_local);
        let Some((archive, _)) = self.visible_archive().filter(has_more) else { return Ok(None) };
        self.may_fetch()?;
        Ok(archive.read(read)?.filter(|found| self.holds(index_of(found)) || self.is_sealed(index_of(found))))
    }

    pub(crate) fn sealed_header(&self, index: u32) -> Result<Option<LedgerHeader>, Fault> {
        self.archive_of(index)?.map_or(Ok(None), |archive| archive.read(|reader| reader.header(index)))
    }

    pub(crate) fn sealed_index_of(&self, hash: &Hash256) -> Result<Option<u32>, Fault> {
        self.search(|reader| reader.index_of(hash), |index| *index)
    }

    pub(crate) fn sealed_transaction(&self, id: &Hash256) -> Result<Option<StoredTransaction>, Fault> {
        self.search(|reader| reader.transaction(id), |found| found.ledger_index)
    }

    pub(crate) fn sealed_transaction_at(&self, place: Place) -> Result<Option<StoredTransaction>, Fault> {
        let Some(archive) = self.archive_of(place.ledger_index)? else { return Ok(None) };
        archive.read(|reader| reader.transaction_at(place.ledger_index, place.position))
    }

    /// What a ledger changed in its parent. `None` unless a shard has the ledger.
    pub(crate) fn sealed_changed_keys(&self, index: u32) -> Result<Option<Vec<Hash256>>, Fault> {
        let Some((archive, _)) = self.visible_archive() else { return Ok(None) };
        self.may_fetch()?;
        archive.read(|reader| reader.changed_keys(index))
    }

    /// An entry of a ledger that is stored, here or in shards.
    pub(crate) fn past_entry(&self, key: &Hash256, index: u32) -> Result<Option<Bytes>, Fault> {
        match self.archive_of(index)? {
            Some(archive) => archive.read(|reader| reader.entry(index, key)),
            None => history::read_entry(self.reader(), key, index),
        }
    }

    pub(crate) fn past_entries(&self, first: &Hash256, index: u32) -> Entries<'_> {
        match self.archive_of(index) {
            Ok(Some(archive)) => Box::new(SealedEntries::new(archive, index, *first)),
            Ok(None) => Box::new(PastEntries::new(self.reader(), index, &(*first..=Path::ROOT.last_key()))),
            Err(fault) => Box::new(std::iter::once(Err(fault))),
        }
    }

    /// A page from local ledgers and shards in turn. `None` if the shards have no part in it.
    pub(crate) fn mixed_account_page(&self, query: &AccountQuery) -> Result<Option<AccountPage>, Fault> {
        let Some((archive, _)) = self.visible_archive() else { return Ok(None) };
        let (mut first, mut last) = query.ledgers.clone().into_inner();
        match query.start {
            Some(start) if query.forward => first = first.max(start.ledger_index),
            Some(start) => last = last.min(start.ledger_index),
            None => {}
        }
        let clip = |(piece, is_local): (RangeInclusive<u32>, bool)| {
            (first.max(*piece.start())..=last.min(*piece.end()), is_local)
        };
        let mut pieces: Vec<_> =
            self.pieces().into_iter().map(clip).filter(|(piece, _)| !piece.is_empty()).collect();
        if pieces.iter().all(|(_, is_local)| *is_local) {
            return Ok(None);
        }
        if !query.forward {
            pieces.reverse();
        }
        let mut page = AccountPage::default();
        for (ledgers, is_local) in pieces {
            // A full page still goes on, with no room, until it has found its marker.
            let part =
                AccountQuery { ledgers, limit: query.limit - page.transactions.len(), ..query.clone() };
            let sealed =
                || self.may_fetch().and_then(|()| archive.read(|reader| reader.account_transactions(&part)));
            let part = match is_local.then(|| self.without_shards().account_transactions(&part)) {
                Some(Err(Fault::Pruned(_))) if archive.holds(*part.ledgers.end()) => sealed()?,
                Some(page) => page?,
                None => sealed()?,
            };
            page.transactions.extend(part.transactions);
            page.next = part.next;
            if page.next.is_some() {
                break;
            }
        }
        Ok(Some(page))
    }
}

impl Archive {
    pub(crate) fn transactions(&self, index: u32) -> Result<Vec<StoredTransaction>, Fault> {
        self.read(|reader| reader.transactions(index))
    }

    /// The size of the checkpoint that a ledger's state is read from.
    pub(crate) fn state_bytes(&self, index: u32) -> u64 {
        self.catalog().served.checkpoint_before(index).map_or(0, |checkpoint| checkpoint.bytes)
    }
}

/// The entries of a sealed ledger in key order. It ends after a fault.
pub(crate) struct SealedEntries<'a> {
    archive: &'a Archive,
    index: u32,
    batch: vec::IntoIter<(Hash256, Bytes)>,
    batch_entries: usize,
    /// Where the next batch begins, if there is one.
    next: Option<Hash256>,
}

impl<'a> SealedEntries<'a> {
    pub fn new(archive: &'a Archive, index: u32, first: Hash256) -> Self {
        Self {
            archive,
            index,
            batch: Vec::new().into_iter(),
            batch_entries: FIRST_BATCH_ENTRIES,
            next: Some(first),
        }
    }

    fn read_batch(&mut self, first: Hash256) -> Result<(), Fault> {
        let (index, count) = (self.index, self.batch_entries);
        let mut batch: Vec<_> = self.archive.read(|reader| {
            let too_far = Fault::Archive(format!("ledger {index} is too sparse to scan here").into());
            reader
                .entries_from(index, &first)
                .passing_at_most(MAX_SKIPPED_KEYS, too_far)
                .take(count + 1)
                .collect()
        })?;
        self.next = if batch.len() > count { batch.pop().map(|(key, _)| key) } else { None };
        (self.batch, self.batch_entries) = (batch.into_iter(), MAX_BATCH_ENTRIES.min(4 * count));
        Ok(())
    }
}

impl Iterator for SealedEntries<'_> {
    type Item = Result<(Hash256, Bytes), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.batch.as_slice().is_empty()
            && let Some(first) = self.next.take()
            && let Err(fault) = self.read_batch(first)
        {
            return Some(Err(fault));
        }
        self.batch.next().map(Ok)
    }
}
