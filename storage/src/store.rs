//! Opening a store and reading from it.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use millrace_engine::{Fees, Ledger};
use millrace_protocol::{Hash256, LedgerHeader, Rules};
use millrace_shamap::{Backing, Fault, LeafKind, NodeCache, ShaMap, Source};
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use quick_cache::sync::Cache;

use crate::archive::{Archive, ShardAccess};
use crate::database::{Access, Database, Frozen, Reader, Table};
use crate::error::corrupt;
use crate::folder::Folder;
use crate::headers::{self, Stamp};
use crate::options::{Budget, Location, Options};
use crate::prune::{self, Garbage};
use crate::recent::Recent;
use crate::spans::Spans;
use crate::{
    AccountPage, AccountQuery, Place, StoreError, StoredTransaction, StoredView, accounts, secure,
    transactions,
};

const CACHED_HEADERS: usize = 4096;

/// A handle on the validated ledgers. A ledger shows in no read until it is durable.
#[derive(Clone)]
pub struct Store {
    pub(crate) shared: Arc<Shared>,
    pub(crate) may_block: bool,
    pub(crate) shards: ShardAccess,
}

pub(crate) struct Shared {
    pub database: Arc<Database>,
    pub budget: Budget,
    pub rules: Rules,
    pub fees: Fees,
    pub archive: OnceLock<Arc<Archive>>,
    /// Held through each step of pruning, and taken before `writer`.
    pub garbage: Mutex<Garbage>,
    writer: Mutex<()>,
    recent: RwLock<Recent>,
    pub nodes: Arc<NodeCache>,
    headers: Cache<u32, (LedgerHeader, Hash256)>,
}

impl Shared {
    /// Held through every write of a ledger or a draft.
    pub fn writer(&self) -> MutexGuard<'_, ()> {
        self.writer.lock()
    }

    pub fn recent(&self) -> RwLockReadGuard<'_, Recent> {
        self.recent.read()
    }

    pub fn recent_mut(&self) -> RwLockWriteGuard<'_, Recent> {
        self.recent.write()
    }

    /// The source of the newest ledger's state tree, now and after later commits.
    pub fn backing(&self) -> Backing {
        self.backing_by(Frozen::now(&self.database))
    }

    pub fn backing_by(&self, source: impl Source + 'static) -> Backing {
        Backing { source: Arc::new(source), cache: self.nodes.clone() }
    }
}

impl Store {
    /// Opens or creates a store. It stays open until its handles and its ledgers are all dropped.
    pub fn open(options: &Options) -> Result<Self, StoreError> {
        let folder = match &options.location {
            Location::Folder(path) => Some(Folder::inspect(path)?.create()?),
            Location::Memory => None,
        };
        let budget = Budget::new(options.memory_budget_bytes);
        let store = Self::over(Database::open(folder.as_ref(), &budget, Access::Write)?, options)?;
        let stored = Spans::read(store.reader())?;
        match (folder.filter(|folder| folder.is_new), stored.0.last().map(|span| *span.end())) {
            (Some(folder), None) => folder.write_format()?,
            (Some(folder), Some(_)) => {
                return Err(corrupt(format!("{} has lost its FORMAT file", folder.path.display())).into());
            }
            (None, Some(newest)) => store.resume(stored, newest)?,
            (None, None) => {}
        }
        Ok(store)
    }

    /// As [`Self::open`], but creates nothing.
    pub fn open_existing(options: &Options) -> Result<Self, StoreError> {
        if let Location::Folder(path) = &options.location {
            Folder::inspect(path)?.existing()?;
        }
        Self::open(options)
    }

    /// A store that knows of no ledger yet.
    pub(crate) fn over(database: Database, options: &Options) -> Result<Self, Fault> {
        let budget = Budget::new(options.memory_budget_bytes);
        let shared = Shared {
            database: Arc::new(database),
            budget,
            rules: options.rules,
            fees: options.fees,
            archive: OnceLock::new(),
            garbage: Mutex::default(),
            writer: Mutex::default(),
            recent: RwLock::new(Recent::new(budget.recent_ledgers_bytes)),
            nodes: Arc::new(NodeCache::new(budget.node_cache_bytes)),
            headers: Cache::new(CACHED_HEADERS),
        };
        let store = Self { shared: Arc::new(shared), may_block: true, shards: ShardAccess::Fetch };
        store.shared.database.raise_floor(prune::unswept(store.reader())?.map_or(0, |ledgers| ledgers.end));
        Ok(store)
    }

    fn resume(&self, stored: Spans, newest: u32) -> Result<(), StoreError> {
        let unsettled = secure::read_list(self.reader())?;
        let settled = self.load_newest(stored, newest.saturating_sub(unsettled.is_some().into()))?;
        unsettled.map_or(Ok(()), |list| self.recover(&settled, newest, &list))
    }

    /// Takes up the ledger whose state the tables hold.
    pub(crate) fn load_newest(&self, stored: Spans, index: u32) -> Result<Arc<Ledger>, Fault> {
        let header = headers::read(self.reader(), index)?;
        let state = ShaMap::open(LeafKind::State, header.state_hash, self.shared.backing())?;
        let settled = self.assemble(header, state, self.transaction_tree(&header)?)?;
        let mut recent = self.shared.recent_mut();
        recent.stored = Arc::new(stored);
        recent.push(settled.clone(), 0);
        Ok(settled)
    }

    /// A handle for threads that must not wait: a read that needs the disk is [`Fault::WouldBlock`].
    pub fn cache_only(&self) -> Self {
        Self { may_block: false, ..self.clone() }
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        self.shared.database.reader(self.may_block)
    }

    /// `None` in an empty store.
    pub fn newest(&self) -> Option<Arc<Ledger>> {
        self.shared.recent().newest().cloned()
    }

    /// One of the last few ledgers, if it is still in memory.
    pub fn recent(&self, index: u32) -> Option<Arc<Ledger>> {
        self.shared.recent().get(index).cloned()
    }

    /// All of those, oldest first.
    pub fn recent_ledgers(&self) -> Vec<Arc<Ledger>> {
        self.shared.recent().ledgers().cloned().collect()
    }

    /// The newest stored ledgers, as far back as they have no gap.
    pub fn range(&self) -> Option<RangeInclusive<u32>> {
        self.shared.recent().stored.0.last().cloned()
    }

    /// Every run of local ledgers, oldest first. [`Self::all_spans`] adds those in shards.
    pub fn spans(&self) -> Vec<RangeInclusive<u32>> {
        self.shared.recent().stored.0.clone()
    }

    pub(crate) fn holds(&self, index: u32) -> bool {
        self.shared.recent().stored.contains(index)
    }

    fn header_and_hash(&self, index: u32) -> Result<Option<(LedgerHeader, Hash256)>, Fault> {
        if let Some(ledger) = self.shared.recent().get(index) {
            return Ok(Some((*ledger.header(), ledger.hash())));
        }
        let is_local = self.holds(index);
        if !is_local && !self.is_sealed(index) {
            return Ok(None);
        }
        if let Some(cached) = self.shared.headers.get(&index) {
            return Ok(Some(cached));
        }
        let local = if is_local { headers::read(self.reader(), index).map(Some) } else { Ok(None) };
        let Some(header) = local_or(local, || self.sealed_header(index))? else { return Ok(None) };
        let read = (header, header.hash());
        self.shared.headers.insert(index, read);
        Ok(Some(read))
    }

    pub fn header(&self, index: u32) -> Result<Option<LedgerHeader>, Fault> {
        Ok(self.header_and_hash(index)?.map(|(header, _)| header))
    }

    pub fn stamp(&self, index: u32) -> Result<Option<Stamp>, Fault> {
        Ok(self.header_and_hash(index)?.map(|(header, hash)| Stamp { hash, close_time: header.close_time }))
    }

    /// The hash of a ledger that is stored, or whose child is.
    pub(crate) fn known_hash(&self, index: u32) -> Result<Option<Hash256>, Fault> {
        Ok(match self.stamp(index)? {
            Some(stamp) => Some(stamp.hash),
            None => self.header(index.saturating_add(1))?.map(|child| child.parent_hash),
        })
    }

    /// The index of the ledger with this hash.
    pub fn index_of(&self, hash: &Hash256) -> Result<Option<u32>, Fault> {
        let local = headers::index_of(self.reader(), hash)?.filter(|&index| self.holds(index));
        local_or(Ok(local), || self.sealed_index_of(hash))
    }

    pub fn view(&self, index: u32) -> Result<Option<StoredView>, Fault> {
        // In this order: a ledger that is stored, and then not among the recent ones, is settled.
        let Some(header) = self.header(index)? else { return Ok(None) };
        match self.recent(index) {
            Some(ledger) => Ok(Some(StoredView::of_recent(self.clone(), &ledger))),
            None => StoredView::of_past(self.clone(), header).map(Some),
        }
    }

    pub fn transaction(&self, id: &Hash256) -> Result<Option<StoredTransaction>, Fault> {
        let place = transactions::place_of(self.settled_reader()?, id)?;
        let read = |place| match transactions::read(self.reader(), place)? {
            Some(found) if found.id == *id => Ok(found),
            _ => Err(corrupt(format!("transaction {id} is not where its index says"))),
        };
        let local = place.filter(|place| self.holds(place.ledger_index)).map(read).transpose();
        local_or(local, || self.sealed_transaction(id))
    }

    /// The transaction whose metadata has `position` as its `TransactionIndex`, as a CTID names it.
    pub fn transaction_at(&self, index: u32, position: u32) -> Result<Option<StoredTransaction>, Fault> {
        let place = Place { ledger_index: index, position };
        let local = if self.holds(index) { transactions::read(self.reader(), place) } else { Ok(None) };
        local_or(local, || self.sealed_transaction_at(place))
    }

    /// A ledger's transactions in the order of execution. None if it was never stored, and a fault if it has
    /// been pruned, for the caller may have read its header before.
    pub fn transactions(&self, index: u32) -> Result<Vec<StoredTransaction>, Fault> {
        if self.holds(index) {
            transactions::read_ledger(self.reader(), index)
        } else if let Some(archive) = self.archive_of(index)? {
            archive.transactions(index)
        } else {
            self.reader().check_kept(index).map(|()| Vec::new())
        }
    }

    /// Passes over the gaps: keep the query within one of [`Self::all_spans`] for a whole answer.
    /// A page that needs a ledger below [`Self::pruned_below`] is [`Fault::Pruned`].
    pub fn account_transactions(&self, query: &AccountQuery) -> Result<AccountPage, Fault> {
        if let Some(page) = self.mixed_account_page(query)? {
            return Ok(page);
        }
        let stored = self.shared.recent().stored.clone();
        let Some((first, last)) = stored.0.first().zip(stored.0.last()) else {
            return Ok(AccountPage::default());
        };
        accounts::page(self.settled_reader()?, query, &(*first.start()..=*last.end()))
    }

    /// One of the node's own settings, such as its amendment votes.
    pub fn setting(&self, name: &str) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.reader().get(Table::Ledgers, &headers::setting_key(name))?.map(|value| value.to_vec()))
    }

    /// Sets or removes a setting. Blocks until that is durable.
    pub fn set_setting(&self, name: &str, value: Option<&[u8]>) -> Result<(), StoreError> {
        let (mut batch, key) = (self.shared.database.batch(0), headers::setting_key(name));
        match value {
            Some(value) => batch.put(Table::Ledgers, &key, value),
            None => batch.delete(Table::Ledgers, &key),
        }
        batch.commit()
    }
}

/// A local read that pruning overtook may as well have come a moment later, and found nothing.
fn local_or<T>(
    local: Result<Option<T>, Fault>,
    sealed: impl FnOnce() -> Result<Option<T>, Fault>,
) -> Result<Option<T>, Fault> {
    match local {
        Ok(None) | Err(Fault::Pruned(_)) => sealed(),
        local => local,
    }
}
