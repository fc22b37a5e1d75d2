//! Looking into a store without changing a byte of it.

mod rows;
mod usage;
mod walk;

use std::ops::RangeInclusive;
use std::path::Path as FilePath;
use std::sync::Arc;

use millrace_engine::Ledger;
use millrace_protocol::LedgerHeader;
use millrace_shamap::{Fault, LeafKind, Path, ShaMap};

pub use self::rows::RowCounts;
pub use self::usage::{TableUsage, Usage};
pub use self::walk::{Step, Walk};
use crate::database::{Access, Database, Table};
use crate::error::corrupt;
use crate::folder::Folder;
use crate::options::Budget;
use crate::spans::Spans;
use crate::{Location, Options, Store, StoreError, prune, secure};

/// A store that is open for checking. No node can open it meanwhile.
pub struct Inspector {
    /// Its newest ledger is the newest settled one.
    store: Store,
    /// A ledger that was secured and never settled, and so has no diffs or index rows yet.
    secured: Option<Arc<Ledger>>,
}

fn folder_of(options: &Options) -> Result<Folder, StoreError> {
    match &options.location {
        Location::Folder(path) => Folder::inspect(path)?.existing(),
        Location::Memory => Err(StoreError::Absent(FilePath::new("memory").into())),
    }
}

impl Inspector {
    /// Fails with [`StoreError::InUse`] if a node has the store open.
    pub fn open(options: &Options) -> Result<Self, StoreError> {
        let budget = Budget::new(options.memory_budget_bytes);
        let database = Database::open(Some(&folder_of(options)?), &budget, Access::Read)?;
        let store = Store::over(database, options)?;
        let stored = Spans::read(store.reader())?;
        if !stored.0.is_sorted_by(|a, b| a.end().saturating_add(1) < *b.start()) {
            return Err(corrupt("the runs of stored ledgers overlap").into());
        }
        let Some(newest) = stored.0.last().map(|span| *span.end()) else {
            return Ok(Self { store, secured: None });
        };
        let list = secure::read_list(store.reader())?;
        let settled = store.load_newest(stored, newest.saturating_sub(list.is_some().into()))?;
        let secured = list.map(|list| store.secured_ledger(&settled, newest, &list)).transpose()?;
        Ok(Self { store, secured: secured.map(|(ledger, _)| ledger) })
    }

    /// For settings and headers. The indexes lack a ledger that [`Self::unfinished`] names.
    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn spans(&self) -> Vec<RangeInclusive<u32>> {
        self.store.spans()
    }

    pub fn newest(&self) -> Option<LedgerHeader> {
        self.secured.clone().or_else(|| self.store.newest()).map(|ledger| *ledger.header())
    }

    /// What was under way when the node ended, and its next start finishes. None of it is damage.
    pub fn unfinished(&self) -> Result<Vec<String>, Fault> {
        let secured = self.secured.as_ref().map(|ledger| format!("indexing ledger {}", ledger.index()));
        let unswept = prune::unswept(self.store.reader())?;
        let unswept = unswept.map(|ledgers| format!("pruning ledgers {}-{}", ledgers.start, ledgers.end - 1));
        let draft = self.store.draft()?.map(|(index, _)| format!("fetching ledger {index}"));
        Ok([secured, unswept, draft].into_iter().flatten().collect())
    }

    /// Hashes the live entries whose keys begin with `first_byte` up to the root, and counts them.
    pub fn check_entries(&self, first_byte: u8) -> Result<u64, Fault> {
        let path = Path::ROOT.child(first_byte >> 4).child(first_byte & 15);
        let mut leaves = 0;
        for leaf in self.store.live_state()?.iter_from(&path.first_key()) {
            if !path.contains(&leaf?.0) {
                break;
            }
            leaves += 1;
        }
        let end = first_byte.checked_add(1).map(|next| [next]);
        let rows = self.count_rows(Table::State, &[first_byte], end.as_ref().map(|end| &end[..]))?;
        match rows == leaves {
            true => Ok(leaves),
            false => Err(corrupt(format!(
                "the state has {rows} rows that begin with {first_byte:02X}, and its tree {leaves}"
            ))),
        }
    }

    /// Checks that the stored inner nodes are exactly those of the live state's tree, and counts them.
    pub fn check_inner_nodes(&self) -> Result<u64, Fault> {
        let (mut state, mut empty, mut nodes) = (self.store.live_state()?, ShaMap::new(LeafKind::State), 0);
        state.hash();
        empty.hash();
        state.changed_inner_nodes(&empty, |_, _| nodes += 1)?;
        match self.count_rows(Table::InnerNodes, &[], None)? {
            rows if rows == nodes => Ok(nodes),
            rows => Err(corrupt(format!("{rows} inner nodes are stored, and the tree has {nodes}"))),
        }
    }

    fn count_rows(&self, table: Table, first: &[u8], end: Option<&[u8]>) -> Result<u64, Fault> {
        let (mut rows, mut count) = (self.store.reader().scan(table, first, end), 0);
        while rows.current()?.is_some() {
            count += 1;
            rows.step();
        }
        Ok(count)
    }
}
