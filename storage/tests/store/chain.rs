//! Made-up ledgers, stored and also remembered in plain maps.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use millrace_engine::{AppliedTransaction, Fees, Ledger, StateChange};
use millrace_protocol::{
    AccountId, Amount, Hash256, LedgerHeader, Object, Rules, Ter, Transaction, TxType, sf, sha512_half,
    write_sized,
};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_storage::{Inspector, Location, Options, RowCounts, Store, StoreError, StoredTransaction};
use tempfile::TempDir;

pub const FIRST_INDEX: u32 = 250;
pub const ROOMY_BYTES: u64 = 256 << 20;

pub type State = BTreeMap<Hash256, Bytes>;
/// A key and its new value, or `None` to remove it.
pub type Edit = (Hash256, Option<Bytes>);
/// A transaction's type and the accounts that it affects.
pub type Deed = (TxType, Vec<u8>);

pub fn key_of(number: u32) -> Hash256 {
    sha512_half(&[&number.to_be_bytes()])
}

pub fn account(number: u8) -> AccountId {
    AccountId([number; 20])
}

/// Sets each numbered entry to 96 bytes that do not compress and differ by `version`.
pub fn fill(numbers: impl IntoIterator<Item = u32>, version: u8) -> Vec<Edit> {
    let value = |key: Hash256| [0, 1, 2].map(|part| sha512_half(&[&key.0, &[version, part]]).0).concat();
    numbers.into_iter().map(key_of).map(|key| (key, Some(value(key).into()))).collect()
}

pub fn options(location: Location, memory_budget_bytes: u64) -> Options {
    Options { location, memory_budget_bytes, rules: Rules::new(0, []), fees: Fees::default() }
}

pub fn open(folder: &Path) -> Result<Store, StoreError> {
    Store::open(&options(Location::Folder(folder.into()), ROOMY_BYTES))
}

pub fn verify(options: &Options) -> Result<Vec<String>, StoreError> {
    let (inspector, mut found) = (Inspector::open(options)?, RowCounts::default());
    (0..=u8::MAX).try_for_each(|first_byte| inspector.check_entries(first_byte).map(drop))?;
    inspector.check_inner_nodes()?;
    for (_, step) in inspector.walk(&(0..=u32::MAX)) {
        found += inspector.check_ledger(&step?.ledger)?;
    }
    (0..Inspector::HISTORY_TABLES).try_for_each(|table| inspector.check_table(table, &found, drop))?;
    Ok(inspector.unfinished()?)
}

/// What one ledger should hold.
pub struct Expected {
    pub header: LedgerHeader,
    pub state: State,
    pub transactions: Vec<(StoredTransaction, Deed)>,
}

pub struct Chain {
    store: Option<Store>,
    options: Options,
    pub ledgers: Vec<Expected>,
    folder: TempDir,
}

impl Chain {
    pub fn on_disk(budget_bytes: u64) -> Self {
        Self::at(|folder| options(Location::Folder(folder.into()), budget_bytes))
    }

    pub fn in_memory() -> Self {
        Self::at(|_| options(Location::Memory, ROOMY_BYTES))
    }

    fn at(options: impl FnOnce(&Path) -> Options) -> Self {
        let folder = TempDir::new().unwrap();
        let options = options(folder.path());
        Self { store: Some(Store::open(&options).unwrap()), options, ledgers: Vec::new(), folder }
    }

    pub fn store(&self) -> &Store {
        self.store.as_ref().unwrap()
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// RocksDB's files with this extension, oldest first.
    pub fn files(&self, extension: &str) -> Vec<PathBuf> {
        let all = self.folder().join("tables").read_dir().unwrap().map(|entry| entry.unwrap().path());
        let mut files: Vec<_> =
            all.filter(|path| path.extension().is_some_and(|it| it == extension)).collect();
        files.sort();
        files
    }

    /// Stops the store, checks it as `db verify` does, and starts it again. Gives what was left unfinished.
    pub fn verify(&mut self) -> Vec<String> {
        self.stop();
        let unfinished = verify(&self.options).unwrap();
        self.restart().unwrap();
        unfinished
    }

    pub fn stop(&mut self) {
        self.store = None;
    }

    pub fn restart(&mut self) -> Result<(), StoreError> {
        self.stop();
        self.store = Some(Store::open(&self.options)?);
        Ok(())
    }

    /// Builds the next ledger on the newest stored one, and commits it.
    pub fn close(&mut self, edits: &[Edit], deeds: &[Deed]) {
        let parent = self.store().newest();
        let mut header = match &parent {
            Some(parent) => parent.header().child(),
            None => LedgerHeader { index: FIRST_INDEX, ..LedgerHeader::genesis(1) },
        };
        let mut tree = parent.map_or(ShaMap::new(LeafKind::State), |parent| parent.state().clone());
        let mut state = self.ledgers.last().map_or(State::new(), |last| last.state.clone());
        let mut changes = Vec::new();
        for (key, after) in BTreeMap::from_iter(edits.iter().cloned()) {
            let (before, expected) = match after.clone() {
                Some(data) => (tree.set(key, data.clone()).unwrap(), state.insert(key, data)),
                None => (tree.remove(&key).unwrap(), state.remove(&key)),
            };
            assert_eq!(before, expected);
            changes.extend((before != after).then_some(StateChange { key, before, after }));
        }
        let applied = Vec::from_iter((0..).zip(deeds).map(|(at, deed)| transaction(header.index, at, deed)));
        let mut leaves = ShaMap::new(LeafKind::TransactionWithMeta);
        applied.iter().for_each(|one| drop(leaves.set(one.transaction.id(), one.leaf.clone())));
        (header.state_hash, header.transaction_hash) = (tree.hash(), leaves.hash());
        header.close_time = 10 * header.index;

        let ledger = Ledger::new(header, tree, leaves, self.options.rules, self.options.fees).unwrap();
        self.store().commit(&Arc::new(ledger), &changes, &applied).unwrap();
        let stored = (0..).zip(&applied).map(|(position, one)| StoredTransaction {
            id: one.transaction.id(),
            ledger_index: header.index,
            position,
            blob: Bytes::copy_from_slice(one.transaction.bytes()),
            meta: one.metadata.clone(),
        });
        self.ledgers.push(Expected { header, state, transactions: stored.zip(deeds.to_vec()).collect() });
    }

    /// Every ledger has the header, state and transactions that it was given.
    pub fn assert_intact(&self) {
        let store = self.store();
        assert_eq!(store.range(), self.ledgers.last().map(|last| FIRST_INDEX..=last.header.index));
        for Expected { header, state, transactions } in &self.ledgers {
            assert_eq!(store.header(header.index), Ok(Some(*header)));
            assert_eq!(store.index_of(&header.hash()), Ok(Some(header.index)));
            let view = store.view(header.index).unwrap().unwrap();
            let entries: Result<Vec<_>, _> = view.entries_from(&Hash256::ZERO).collect();
            assert!(entries.unwrap().into_iter().eq(state.clone()), "state of ledger {}", header.index);
            assert!(view.transactions().unwrap().iter().eq(transactions.iter().map(|(stored, _)| stored)));
        }
    }
}

fn transaction(index: u32, position: u32, (kind, accounts): &Deed) -> AppliedTransaction {
    let mut fields = Object::new();
    fields.set(sf::TransactionType, kind.code());
    fields.set(sf::Account, account(1));
    fields.set(sf::Sequence, position);
    fields.set(sf::SourceTag, index);
    fields.set(sf::Fee, Amount::xrp(10));
    fields.set(sf::SigningPubKey, Default::default());
    let transaction = Transaction::from_object(fields).unwrap();
    let metadata = Bytes::from(transaction.id().0.repeat(1 + position as usize % 9));
    let mut leaf = Vec::new();
    write_sized(&mut leaf, transaction.bytes());
    write_sized(&mut leaf, &metadata);
    let accounts = accounts.iter().copied().map(account).collect();
    AppliedTransaction {
        transaction: Arc::new(transaction),
        result: Ter::tesSUCCESS,
        leaf: leaf.into(),
        metadata,
        accounts,
    }
}
