//! What the indexes need to know of a ledger's transactions.

use std::borrow::Cow;

use bytes::Bytes;
use millrace_engine::{AppliedTransaction, Ledger};
use millrace_protocol::{AccountId, Hash256, Object, Reader, sf, transaction_ids};
use millrace_shamap::Fault;

use crate::error::corrupt;
use crate::{StoreError, StoredTransaction, transactions};

pub(crate) struct Executed<'a> {
    pub id: Hash256,
    pub tx_type: u16,
    pub leaf: Bytes,
    /// Each once.
    pub accounts: Cow<'a, [AccountId]>,
}

impl<'a> Executed<'a> {
    pub fn of_applied(applied: &'a [AppliedTransaction]) -> Vec<Self> {
        let of_one = |one: &'a AppliedTransaction| Self {
            id: one.transaction.id(),
            tx_type: one.transaction.kind().code(),
            leaf: one.leaf.clone(),
            accounts: Cow::Borrowed(&one.accounts),
        };
        applied.iter().map(of_one).collect()
    }

    /// The transactions of a ledger that was built elsewhere, in the order of execution.
    pub fn of_ledger(ledger: &Ledger) -> Result<Vec<Self>, StoreError> {
        let rejected = |reason| StoreError::Rejected { index: ledger.index(), reason };
        let leaves = ledger.transactions().iter().collect::<Result<Vec<_>, _>>()?;
        // IDs are not stored, so one under another key would not come back.
        let blobs = leaves.iter().map(|(_, leaf)| Reader::new(leaf).sized().unwrap_or_default());
        if !leaves.iter().map(|(id, _)| *id).eq(transaction_ids(blobs)) {
            return Err(rejected("a transaction in it does not hash to its ID"));
        }
        let all: Option<Vec<_>> = leaves.into_iter().map(|(id, leaf)| Self::decode(id, leaf)).collect();
        let mut all = all.ok_or_else(|| rejected("this release cannot read a transaction in it"))?;
        all.sort_unstable_by_key(|(position, _)| *position);
        if !(0..).zip(&all).all(|(expected, (position, _))| expected == *position) {
            return Err(rejected("its transactions are not numbered in order"));
        }
        Ok(all.into_iter().map(|(_, executed)| executed).collect())
    }

    /// What the indexes were told of a transaction when it was stored.
    pub fn of_stored(stored: &StoredTransaction) -> Result<Self, Fault> {
        match Self::decode(stored.id, transactions::leaf_of(stored)) {
            Some((position, executed)) if position == stored.position => Ok(executed),
            _ => Err(corrupt(format!("transaction {} is malformed or out of place", stored.id))),
        }
    }

    /// Also gives its position. Formats are not checked, since early ledgers knew other ones.
    fn decode(id: Hash256, leaf: Bytes) -> Option<(u32, Self)> {
        let mut reader = Reader::new(&leaf);
        let tx_type = Object::decode(reader.sized().ok()?).ok()?.get(sf::TransactionType)?;
        let meta = Object::decode_recorded(reader.sized().ok()?).ok().filter(|_| reader.is_empty())?;
        let accounts = meta.affected_accounts();
        Some((meta.get(sf::TransactionIndex)?, Self { id, tx_type, leaf, accounts: accounts.into() }))
    }
}
