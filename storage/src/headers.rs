//! Headers by index and by hash, and the settings that share their table.

use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::Fault;

use crate::database::{Batch, Reader, Table, join};
use crate::error::corrupt;
use crate::prefix;

pub(crate) const BY_INDEX: &[u8] = &[prefix::HEADER];
pub(crate) const BY_HASH: &[u8] = &[prefix::INDEX_OF_HASH];
const SETTING: &[u8] = &[prefix::SETTING];

/// What an answer about a transaction says of its ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub hash: Hash256,
    pub close_time: u32,
}

fn index_key(index: u32) -> [u8; 5] {
    join(&[BY_INDEX, &index.to_be_bytes()])
}

fn hash_key(hash: &Hash256) -> [u8; 33] {
    join(&[BY_HASH, &hash.0])
}

pub(crate) fn setting_key(name: &str) -> Vec<u8> {
    [SETTING, name.as_bytes()].concat()
}

pub(crate) fn write(batch: &mut Batch, header: &LedgerHeader) {
    batch.put(Table::Ledgers, &index_key(header.index), &header.to_bytes());
    batch.put(Table::Ledgers, &hash_key(&header.hash()), &header.index.to_be_bytes());
}

/// Deletes the row that leads from a header's hash to it.
pub(crate) fn delete_hash(batch: &mut Batch, header_row: &[u8]) -> Result<(), Fault> {
    batch.delete(Table::Ledgers, &hash_key(&decode(header_row)?.hash()));
    Ok(())
}

/// The header of a ledger that is known to be stored.
pub(crate) fn read(reader: Reader, index: u32) -> Result<LedgerHeader, Fault> {
    let row = reader.get(Table::Ledgers, &index_key(index))?;
    reader.check_kept(index)?;
    let header = decode(&row.ok_or_else(|| corrupt(format!("ledger {index} has no header")))?)?;
    if header.index == index { Ok(header) } else { Err(Table::Ledgers.malformed()) }
}

pub(crate) fn index_of(reader: Reader, hash: &Hash256) -> Result<Option<u32>, Fault> {
    let Some(row) = reader.get(Table::Ledgers, &hash_key(hash))? else { return Ok(None) };
    Ok(Some(u32::from_be_bytes(row[..].try_into().map_err(|_| Table::Ledgers.malformed())?)))
}

fn decode(row: &[u8]) -> Result<LedgerHeader, Fault> {
    LedgerHeader::decode(row).map_err(|_| Table::Ledgers.malformed())
}
