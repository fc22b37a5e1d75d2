//! The tables of an object, and what their rows hold. A row is its key and then its value.

use std::collections::HashSet;

use bytes::Bytes;
use millrace_protocol::{
    Hash256, HashPrefix, LedgerHeader, MAX_SIZED_BYTES, Reader, sha512_half, transaction_id, write_sized,
};

use crate::tree_hash::TreeHasher;
use crate::{Place, Transaction};

/// How much of a transaction's ID or a ledger's hash an index keeps.
pub(crate) const PREFIX_BYTES: usize = 6;
pub(crate) const FINGERPRINT_BYTES: usize = 8;

/// In the order in which they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Table {
    Transactions,
    Entries,
    Headers,
    LedgerHashes,
    TransactionIds,
    Accounts,
    Changes,
    /// The keys that a ledger changed and that its metadata does not name.
    Unnamed,
}

impl Table {
    pub const ALL: [Self; 8] = [
        Self::Transactions,
        Self::Entries,
        Self::Headers,
        Self::LedgerHashes,
        Self::TransactionIds,
        Self::Accounts,
        Self::Changes,
        Self::Unnamed,
    ];
    /// Those that follow from the headers and transactions.
    pub const LOOKUPS: [Self; 3] = [Self::LedgerHashes, Self::TransactionIds, Self::Accounts];

    pub fn name(self) -> &'static str {
        match self {
            Self::Transactions => "transactions",
            Self::Entries => "entries",
            Self::Headers => "headers",
            Self::LedgerHashes => "ledger_hashes",
            Self::TransactionIds => "transaction_ids",
            Self::Accounts => "accounts",
            Self::Changes => "changes",
            Self::Unnamed => "unnamed_keys",
        }
    }

    /// Where a key has its ledger.
    fn ledger_offset(self) -> usize {
        match self {
            Self::Transactions | Self::Headers | Self::Unnamed => 0,
            Self::Entries => size_of::<Hash256>(),
            Self::LedgerHashes | Self::TransactionIds => PREFIX_BYTES,
            Self::Accounts => FINGERPRINT_BYTES + size_of::<u16>(),
            Self::Changes => FINGERPRINT_BYTES,
        }
    }

    pub fn key_bytes(self) -> usize {
        let after_ledger = match self {
            Self::Transactions | Self::TransactionIds | Self::Accounts => size_of::<u32>(),
            Self::Unnamed => size_of::<Hash256>(),
            _ => 0,
        };
        self.ledger_offset() + size_of::<u32>() + after_ledger
    }

    /// `None` if rows vary in length.
    pub fn row_bytes(self) -> Option<usize> {
        match self {
            Self::Transactions | Self::Entries => None,
            Self::Headers => Some(LedgerHeader::BYTES),
            _ => Some(self.key_bytes()),
        }
    }

    pub fn ledger_of(self, row: &[u8]) -> u32 {
        u32::from_be_bytes(array_at(row, self.ledger_offset()))
    }

    pub fn place_of(self, row: &[u8]) -> Place {
        let position = u32::from_be_bytes(array_at(row, self.ledger_offset() + 4));
        Place { ledger_index: self.ledger_of(row), position }
    }
}

/// For parts of a key, which every row is known to have.
pub(crate) fn array_at<const N: usize>(row: &[u8], offset: usize) -> [u8; N] {
    row.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

/// Hashed, because anyone can choose the leading bytes of an account or of an entry's key.
pub(crate) fn fingerprint(bytes: &[u8]) -> [u8; FINGERPRINT_BYTES] {
    array_at(&sha512_half(&[bytes]).0, 0)
}

pub(crate) fn ledger_key(head: &[u8], ledger_index: u32) -> Vec<u8> {
    [head, &ledger_index.to_be_bytes()].concat()
}

pub(crate) fn place_key(head: &[u8], place: Place) -> Vec<u8> {
    [head, &place.ledger_index.to_be_bytes(), &place.position.to_be_bytes()].concat()
}

pub(crate) fn account_key(fingerprint: &[u8], tx_type: u16, place: Place) -> Vec<u8> {
    place_key(&[fingerprint, &tx_type.to_be_bytes()].concat(), place)
}

/// An empty value says that the entry was erased.
pub(crate) fn entry_row(key: &Hash256, ledger_index: u32, value: &[u8]) -> Vec<u8> {
    [&key.0[..], &ledger_index.to_be_bytes(), value].concat()
}

/// A copy, so that an answer does not keep a whole block alive.
pub(crate) fn entry_value(row: &[u8]) -> Option<Bytes> {
    row.get(Table::Entries.key_bytes()..).filter(|value| !value.is_empty()).map(Bytes::copy_from_slice)
}

/// The place, and then the leaf of the transaction tree. `None` if no leaf can hold the transaction.
pub(crate) fn transaction_row(transaction: &Transaction) -> Option<Vec<u8>> {
    let mut row = place_key(&[], transaction.place());
    for part in [&transaction.blob, &transaction.meta] {
        write_sized(&mut row, Some(part).filter(|part| part.len() <= MAX_SIZED_BYTES)?);
    }
    Some(row)
}

/// The transaction and the metadata.
pub(crate) fn split_transaction(row: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut leaf = Reader::new(row.get(Table::Transactions.key_bytes()..)?);
    let parts = (leaf.sized().ok()?, leaf.sized().ok()?);
    leaf.is_empty().then_some(parts)
}

pub(crate) fn decode_transaction(row: &[u8]) -> Option<Transaction> {
    let (blob, meta) = split_transaction(row)?;
    let Place { ledger_index, position } = Table::Transactions.place_of(row);
    let (id, blob, meta) = (transaction_id(blob), Bytes::copy_from_slice(blob), Bytes::copy_from_slice(meta));
    Some(Transaction { id, ledger_index, position, blob, meta })
}

/// What follows from a ledger's header and transactions.
pub(crate) struct Lookups {
    /// Those of [`Table::LOOKUPS`].
    pub rows: Vec<(Table, Vec<u8>)>,
    /// The entries that the metadata names.
    pub named: HashSet<Hash256>,
}

/// Also checks the transactions against the header.
pub(crate) fn lookups(header: &LedgerHeader, transactions: &[Transaction]) -> Result<Lookups, &'static str> {
    let mut rows = vec![(Table::LedgerHashes, ledger_key(&header.hash().0[..PREFIX_BYTES], header.index))];
    let (mut leaves, mut named) = (Vec::with_capacity(transactions.len()), HashSet::new());
    for (position, transaction) in (0..).zip(transactions) {
        let (id, place) = (transaction.id, Place { ledger_index: header.index, position });
        let outcome = transaction.outcome().ok_or("has a transaction that this release cannot read")?;
        if transaction.place() != place || outcome.position != position {
            return Err("has transactions that are not numbered in order");
        }
        if id != transaction_id(&transaction.blob) {
            return Err("has a transaction under the wrong ID");
        }
        let row = transaction_row(transaction).ok_or("has a transaction that is too long")?;
        let leaf = &row[Table::Transactions.key_bytes()..];
        leaves.push((id, sha512_half(&[HashPrefix::TRANSACTION_LEAF, leaf, &id.0])));
        rows.push((Table::TransactionIds, place_key(&id.0[..PREFIX_BYTES], place)));
        named.extend(outcome.keys);
        for account in outcome.accounts {
            rows.push((Table::Accounts, account_key(&fingerprint(&account.0), outcome.tx_type, place)));
        }
    }
    leaves.sort_unstable();
    let mut tree = TreeHasher::default();
    match leaves.into_iter().all(|(id, hash)| tree.push(id, hash)) && tree.finish() == header.transaction_hash
    {
        true => Ok(Lookups { rows, named }),
        false => Err("has transactions that do not match its header"),
    }
}
