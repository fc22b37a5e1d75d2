//! Made-up ledgers, and the files in which xrpld would keep them.

use std::collections::BTreeMap;
use std::fs;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use millrace_engine::Fees;
use millrace_import::{ImportError, Layout, Progress, Report, XrpldData};
use millrace_protocol::{Hash256, HashPrefix, LedgerHeader, Rules, sha512_half};
use millrace_shamap::{LeafKind, Path as TreePath, ShaMap};
use millrace_storage::{Location, Options, Store};
use rusqlite::{Connection, params};
use tempfile::TempDir;

use crate::nudb::Files;

/// So small that a state of a few thousand entries goes to disk in many batches.
pub const BUDGET_BYTES: u64 = 4 << 20;
pub const ALL: RangeInclusive<u32> = 1..=u32::MAX;

pub type Nodes = BTreeMap<Hash256, Vec<u8>>;

/// `None`, with a printed line, if the vectors are absent.
pub fn vector(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/vectors").join(name);
    if !path.exists() {
        println!("skipped: there is no {}", path.display());
    }
    path.exists().then_some(path)
}

pub fn new_store() -> Store {
    let (rules, fees) = (Rules::new(0, []), Fees::default());
    Store::open(&Options { location: Location::Memory, memory_budget_bytes: BUDGET_BYTES, rules, fees })
        .unwrap()
}

pub fn import(folder: &Path, wanted: RangeInclusive<u32>, store: &Store) -> Result<Report, ImportError> {
    import_watching(folder, wanted, store, &mut |_| {})
}

pub fn import_watching(
    folder: &Path,
    wanted: RangeInclusive<u32>,
    store: &Store,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<Report, ImportError> {
    let layout = Layout { folder: Some(folder.into()), ..Layout::default() };
    XrpldData::open(&layout, wanted)?.import(store, BUDGET_BYTES, on_progress)
}

/// Ledgers from 1 on. Each changes, adds and removes a few entries.
pub struct History(pub Vec<(LedgerHeader, ShaMap)>);

impl History {
    pub fn new(seed: u8, ledgers: u32, entries: u32) -> Self {
        let key = |number: u32| sha512_half(&[&number.to_be_bytes()]);
        let (mut state, mut header, mut all) =
            (ShaMap::new(LeafKind::State), LedgerHeader::genesis(1), Vec::new());
        for index in 1..=ledgers {
            let fresh = if index == 1 { 0..entries } else { entries + index * 3..entries + index * 3 + 3 };
            for number in fresh.chain([0]) {
                let data = sha512_half(&[&key(number).0, &[seed], &index.to_be_bytes()]).0.repeat(6);
                state.set(key(number), data.into()).unwrap();
            }
            state.remove(&key(index)).unwrap();
            header.state_hash = state.hash();
            all.push((header, state.clone()));
            header = header.child();
        }
        Self(all)
    }

    pub fn header(&self, index: u32) -> LedgerHeader {
        self.0[index as usize - 1].0
    }

    pub fn nodes(&self, ledgers: RangeInclusive<u32>) -> Nodes {
        let mut nodes = Nodes::new();
        for (header, state) in self.0.iter().filter(|(header, _)| ledgers.contains(&header.index)) {
            nodes.insert(header.hash(), [&HashPrefix::LEDGER[..], &header.to_bytes()].concat());
            let visited = state.visit_nodes(&TreePath::ROOT, 64, |node| {
                nodes.entry(node.hash()).or_insert_with(|| node.to_object().into());
                true
            });
            visited.unwrap();
        }
        nodes
    }

    /// A data folder with these nodes on NuDB, that lists all the ledgers.
    pub fn folder_with(&self, nodes: &Nodes) -> TempDir {
        let folder = TempDir::new().unwrap();
        Files::new(nodes, 4096, nodes.len() as u64 / 100 + 1).write(&folder.path().join("nodes"));
        let table = ledger_db(folder.path());
        table.execute_batch("BEGIN").unwrap();
        self.0.iter().for_each(|(header, _)| list(&table, header));
        table.execute_batch("COMMIT").unwrap();
        folder
    }

    pub fn folder(&self) -> TempDir {
        self.folder_with(&self.nodes(ALL))
    }

    /// The store has just these ledgers, each with its own entries.
    pub fn assert_stored(&self, store: &Store, spans: &[(u32, u32)]) {
        assert_eq!(Vec::from_iter(store.spans().into_iter().map(RangeInclusive::into_inner)), spans);
        for index in store.spans().into_iter().flatten() {
            let ((header, state), view) = (&self.0[index as usize - 1], store.view(index).unwrap().unwrap());
            assert_eq!(store.header(index).unwrap(), Some(*header));
            assert!(view.entries_from(&Hash256::ZERO).eq(state.iter()), "ledger {index}");
        }
    }
}

pub fn ledger_db(folder: &Path) -> Connection {
    fs::create_dir_all(folder.join("db")).unwrap();
    let table = Connection::open(folder.join("db/ledger.db")).unwrap();
    let schema = "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; \
        CREATE TABLE IF NOT EXISTS Ledgers (LedgerHash PRIMARY KEY, LedgerSeq, PrevHash, TotalCoins, \
        ClosingTime, PrevClosingTime, CloseTimeRes, CloseFlags, AccountSetHash, TransSetHash)";
    table.execute_batch(schema).unwrap();
    table
}

pub fn list(table: &Connection, header: &LedgerHeader) {
    let [hash, parent, state, transactions] =
        [header.hash(), header.parent_hash, header.state_hash, header.transaction_hash]
            .map(|it| it.to_string());
    let row = params![
        hash,
        header.index,
        parent,
        header.close_time,
        header.close_time_resolution,
        state,
        transactions
    ];
    table.execute("INSERT INTO Ledgers VALUES (?, ?, ?, 1, ?, 0, ?, 0, ?, ?)", row).unwrap();
}

/// Every file below `folder`, with its contents.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() { contents(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() }
        })
        .collect()
}
