//! The newest ledger's state: its entries by key, and the upper nodes of its tree by path.

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{Branches, Fault, Path, ShaMap, Source};

use crate::database::{Batch, Frozen, Reader, Row, Table};
use crate::records;

/// The depth, then the digits. Each level lies together, so the busy top shares few blocks.
fn path_key(path: &Path) -> Vec<u8> {
    [&[path.depth()], &path.first_key().0[..usize::from(path.depth().div_ceil(2))]].concat()
}

/// Sets or deletes an entry. `record` is scratch space.
pub(crate) fn write_entry(batch: &mut Batch, key: &Hash256, data: Option<&Bytes>, record: &mut Vec<u8>) {
    match data {
        Some(data) => {
            records::write_leaf(data, record);
            batch.put(Table::State, &key.0, record);
        }
        None => batch.delete(Table::State, &key.0),
    }
}

pub(crate) fn write_inner_nodes(batch: &mut Batch, tree: &ShaMap, previous: &ShaMap) -> Result<(), Fault> {
    let mut record = Vec::new();
    tree.changed_inner_nodes(previous, |path, node| match node {
        Some(node) => {
            records::write_inner(node, &mut record);
            batch.put(Table::InnerNodes, &path_key(path), &record);
        }
        None => batch.delete(Table::InnerNodes, &path_key(path)),
    })
}

pub(crate) fn read_entry(reader: Reader, key: &Hash256) -> Result<Option<Bytes>, Fault> {
    reader.get(Table::State, &key.0)?.map(|record| decode_entry(&record)).transpose()
}

pub(crate) fn decode_key((key, _): Row) -> Result<Hash256, Fault> {
    Hash256::from_slice(key).ok_or_else(|| Table::State.malformed())
}

pub(crate) fn decode_entry(record: &[u8]) -> Result<Bytes, Fault> {
    records::read_leaf(record).ok_or_else(|| Table::State.malformed())
}

/// Later ledgers overwrite these rows, so each tree reads them as they were when it was the newest.
impl Source for Frozen {
    fn inner_node(&self, path: &Path) -> Result<Option<Branches>, Fault> {
        let record = self.reader().get(Table::InnerNodes, &path_key(path))?;
        record
            .map(|record| records::read_inner(&record).ok_or_else(|| Table::InnerNodes.malformed()))
            .transpose()
    }

    fn leaves(&self, path: &Path, limit: usize) -> Result<Vec<(Hash256, Bytes)>, Fault> {
        let mut rows = self.reader().rows(Table::State, &path.first_key().0, &path.last_key().0);
        rows.seek(&path.first_key().0);
        let mut leaves = Vec::with_capacity(limit);
        while leaves.len() < limit
            && let Some(row) = rows.current()?
        {
            leaves.push((decode_key(row)?, decode_entry(row.1)?));
            if leaves.len() < limit {
                rows.step();
            }
        }
        Ok(leaves)
    }
}
