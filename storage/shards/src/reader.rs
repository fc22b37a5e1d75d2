//! Reads of headers and transactions from a whole set of objects.

use std::cmp::Reverse;

use millrace_protocol::{Hash256, LedgerHeader};

use crate::cursor::Opened;
use crate::error::Result;
use crate::rows::{PREFIX_BYTES, Table, place_key};
use crate::{Error, History, ObjectId, Objects, Place, Transaction};

/// Every read gives an error or a true answer. A ledger that is not sealed has no header and no transactions.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub(crate) history: &'a History,
    pub(crate) objects: &'a dyn Objects,
}

impl<'a> Reader<'a> {
    pub(crate) fn open(&self, id: ObjectId) -> Result<Opened<'a>> {
        self.history.open(self.objects, id)
    }

    fn open_holder(&self, index: u32) -> Result<Option<Opened<'a>>> {
        self.history.holder(index).map(|id| self.open(id)).transpose()
    }

    pub fn header(&self, index: u32) -> Result<Option<LedgerHeader>> {
        let Some(object) = self.open_holder(index)? else { return Ok(None) };
        let mut headers = object.cursor(Table::Headers);
        let header = headers.get(&index.to_be_bytes())?.and_then(|row| LedgerHeader::decode(row).ok());
        header.map(Some).ok_or_else(|| object.corrupt(format!("ledger {index} has no header")))
    }

    pub(crate) fn needed_header(&self, index: u32) -> Result<LedgerHeader> {
        self.header(index)?.ok_or(Error::Gap(index))
    }

    /// The index of the ledger with this hash.
    pub fn index_of(&self, hash: &Hash256) -> Result<Option<u32>> {
        self.find(Table::LedgerHashes, hash, |_, row| {
            let header = self.needed_header(Table::LedgerHashes.ledger_of(row))?;
            Ok((header.hash(), header.index))
        })
    }

    /// In the order of execution.
    pub fn transactions(&self, index: u32) -> Result<Vec<Transaction>> {
        let Some(object) = self.open_holder(index)? else { return Ok(Vec::new()) };
        let mut rows = object.cursor(Table::Transactions);
        rows.seek(&place_key(&[], Place { ledger_index: index, position: 0 }))?;
        rows.take_transactions(index)
    }

    pub fn transaction_at(&self, index: u32, position: u32) -> Result<Option<Transaction>> {
        let Some(object) = self.open_holder(index)? else { return Ok(None) };
        let (mut rows, key) =
            (object.cursor(Table::Transactions), place_key(&[], Place { ledger_index: index, position }));
        rows.seek_back(&key)?;
        rows.row_starting_with(&key).map(|row| rows.transaction(row)).transpose()
    }

    pub fn transaction(&self, id: &Hash256) -> Result<Option<Transaction>> {
        self.find(Table::TransactionIds, id, |indexer, row| {
            let transaction = self.indexed_transaction(indexer, Table::TransactionIds.place_of(row))?;
            Ok((transaction.id, transaction))
        })
    }

    /// A transaction that the indexes of `indexer` say exists.
    pub(crate) fn indexed_transaction(&self, indexer: ObjectId, place: Place) -> Result<Transaction> {
        let index = place.ledger_index;
        self.transaction_at(index, place.position)?.ok_or_else(|| match self.history.holds(index) {
            true => indexer.corrupt(format!("it lists a transaction that ledger {index} does not have")),
            false => Error::Gap(index),
        })
    }

    /// Searches a table of hash prefixes. `follow` gives what a row points to, with its whole hash.
    fn find<T>(
        &self,
        table: Table,
        hash: &Hash256,
        follow: impl Fn(ObjectId, &[u8]) -> Result<(Hash256, T)>,
    ) -> Result<Option<T>> {
        let prefix = &hash.0[..PREFIX_BYTES];
        let search = |id: ObjectId| {
            let mut rows = self.open(id)?.cursor(table);
            rows.seek(&[prefix, &[0; 8][..table.key_bytes() - PREFIX_BYTES]].concat())?;
            while let Some(row) = rows.row_starting_with(prefix) {
                match follow(id, row)? {
                    (whole, found) if whole == *hash => return Ok(Some(found)),
                    (whole, _) if whole.0.starts_with(prefix) => rows.step(true)?,
                    _ => return Err(id.corrupt(format!("its {} point to the wrong place", table.name()))),
                }
            }
            Ok::<_, Error>(None)
        };
        // What is found proves itself, so a damaged object matters only if nothing is.
        let mut damage = None;
        let mut widest_first: Vec<_> = self.history.lookups.iter().collect();
        widest_first.sort_by_key(|part| Reverse(part.last - part.first));
        for part in widest_first {
            match search(part.id) {
                Ok(None) => {}
                Err(error) if error.object().is_some() => damage = damage.or(Some(error)),
                settled => return settled,
            }
        }
        damage.map_or(Ok(None), Err)
    }
}
