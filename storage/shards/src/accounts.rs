//! Pages of an account's transactions.
//!
//! An index has a run of rows for each account and transaction type. A query for all types merges the runs.

use std::ops::RangeInclusive;

use millrace_protocol::AccountId;

use crate::cursor::Cursor;
use crate::error::Result;
use crate::history::{Part, within};
use crate::rows::{FINGERPRINT_BYTES, Table, account_key, array_at, fingerprint};
use crate::{ObjectId, Place, Reader, Transaction};

/// Far more types than there are, to bound the cursors that a hostile index can ask for.
const MAX_TYPES: usize = 1024;

#[derive(Clone, Debug)]
pub struct AccountQuery {
    pub account: AccountId,
    pub ledgers: RangeInclusive<u32>,
    /// Where the page begins, inclusive: the `next` of the page before.
    pub start: Option<Place>,
    /// Oldest first.
    pub forward: bool,
    pub limit: usize,
    /// Only transactions with this type code.
    pub tx_type: Option<u16>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AccountPage {
    pub transactions: Vec<Transaction>,
    /// The first match that did not fit.
    pub next: Option<Place>,
}

/// The rows of one account in one object.
struct Search<'a> {
    fingerprint: [u8; FINGERPRINT_BYTES],
    forward: bool,
    places: RangeInclusive<Place>,
    /// A cursor for each type.
    runs: Vec<(u16, Cursor<'a>)>,
}

impl<'a> Search<'a> {
    fn new(query: &AccountQuery, part: Part) -> Self {
        let mut oldest = Place { ledger_index: part.first, position: 0 };
        let mut newest = Place { ledger_index: part.last, position: u32::MAX };
        match query.start {
            Some(start) if query.forward => oldest = oldest.max(start),
            Some(start) => newest = newest.min(start),
            None => {}
        }
        let fingerprint = fingerprint(&query.account.0);
        Self { fingerprint, forward: query.forward, places: oldest..=newest, runs: Vec::new() }
    }

    fn under(&self, rows: &Cursor) -> Option<(u16, Place)> {
        let row = rows.row_starting_with(&self.fingerprint)?;
        Some((u16::from_be_bytes(array_at(row, FINGERPRINT_BYTES)), Table::Accounts.place_of(row)))
    }

    /// Puts a cursor on the first row of interest of each type that the account has.
    fn start(&mut self, mut rows: Cursor<'a>, only: Option<u16>) -> Result {
        let mut wanted = only.or(Some(if self.forward { 0 } else { u16::MAX }));
        for _ in 0..2 * MAX_TYPES {
            let Some(tx_type) = wanted else { return Ok(()) };
            match self.forward {
                true => rows.seek(&account_key(&self.fingerprint, tx_type, *self.places.start()))?,
                false => rows.seek_back(&account_key(&self.fingerprint, tx_type, *self.places.end()))?,
            }
            wanted = self.under(&rows).map(|(found, _)| found);
            if wanted == Some(tx_type) {
                self.runs.push((tx_type, rows.clone()));
                wanted = tx_type.checked_add_signed(if self.forward { 1 } else { -1 });
            }
            wanted = wanted.filter(|_| only.is_none());
        }
        Err(rows.object.corrupt("an account has too many types of transaction"))
    }

    fn take_next(&mut self) -> Result<Option<Place>> {
        let heads = self.runs.iter().enumerate().filter_map(|(run, (tx_type, rows))| {
            let (found, place) = self.under(rows)?;
            (found == *tx_type && self.places.contains(&place)).then_some((place, run))
        });
        let Some((place, run)) = (if self.forward { heads.min() } else { heads.max() }) else {
            return Ok(None);
        };
        self.runs[run].1.step(self.forward)?;
        Ok(Some(place))
    }
}

impl Reader<'_> {
    /// Passes over the gaps: keep the query within one span for a whole answer.
    pub fn account_transactions(&self, query: &AccountQuery) -> Result<AccountPage> {
        let (mut parts, mut page) = (within(&self.history.lookups, &query.ledgers), AccountPage::default());
        if !query.forward {
            parts.reverse();
        }
        for part in parts {
            let mut search = Search::new(query, part);
            if search.places.is_empty() {
                continue;
            }
            search.start(self.open(part.id)?.cursor(Table::Accounts), query.tx_type)?;
            while let Some(place) = search.take_next()? {
                let transaction = self.indexed_transaction(part.id, place)?;
                if !affects(&transaction, &query.account, part.id)? {
                    continue;
                }
                if page.transactions.len() == query.limit {
                    return Ok(AccountPage { next: Some(place), ..page });
                }
                page.transactions.push(transaction);
            }
        }
        Ok(page)
    }
}

/// `false` if `indexer` lists the transaction for another account with the same fingerprint.
fn affects(transaction: &Transaction, account: &AccountId, indexer: ObjectId) -> Result<bool> {
    let accounts = transaction.outcome().map(|outcome| outcome.accounts).unwrap_or_default();
    if accounts.contains(account) {
        return Ok(true);
    }
    match accounts.iter().any(|other| fingerprint(&other.0) == fingerprint(&account.0)) {
        true => Ok(false),
        false => {
            Err(indexer.corrupt(format!("it lists transaction {} for the wrong account", transaction.id)))
        }
    }
}
