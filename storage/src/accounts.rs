//! The index behind `account_tx`.
//!
//! It has one row for each account, transaction type and ledger. A query for one type reads one
//! run of rows, and a query for all types merges the account's few runs, so nothing is indexed twice.

use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use millrace_protocol::AccountId;
use millrace_shamap::Fault;

use crate::database::{Batch, Reader, Row, Rows, Table, join};
use crate::error::corrupt;
use crate::executed::Executed;
use crate::transactions::{self, from_bits, to_bits};
use crate::{AccountPage, AccountQuery, Place};

/// That the transaction at `position` affected `account`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Mention {
    account: AccountId,
    tx_type: u16,
    position: u32,
}

/// The ledger is inverted because most queries go from new to old, and RocksDB is faster forwards.
fn row_key(account: &AccountId, tx_type: u16, ledger_index: u32) -> [u8; 26] {
    join(&[&account.0, &tx_type.to_be_bytes(), &(!ledger_index).to_be_bytes()])
}

/// A row's type, ledger and ascending positions.
fn decode_row<'a>((key, positions): Row<'a>) -> Result<(u16, u32, &'a [[u8; 4]]), Fault> {
    match (key.get(size_of::<AccountId>()..), positions.as_chunks()) {
        (Some(&[t0, t1, l0, l1, l2, l3]), (positions, [])) => {
            Ok((u16::from_be_bytes([t0, t1]), !u32::from_be_bytes([l0, l1, l2, l3]), positions))
        }
        _ => Err(Table::Accounts.malformed()),
    }
}

pub(crate) fn write(batch: &mut Batch, ledger_index: u32, applied: &[Executed]) {
    each_row(ledger_index, applied, |key, positions| batch.put(Table::Accounts, key, positions));
}

/// Checks that a ledger has the rows that [`write`] gives it, and counts them.
pub(crate) fn check(reader: Reader, ledger_index: u32, applied: &[Executed]) -> Result<u64, Fault> {
    let mut rows = Vec::new();
    each_row(ledger_index, applied, |key, positions| rows.push((key.to_vec(), positions.to_vec())));
    for (key, positions) in &rows {
        if reader.get(Table::Accounts, key)?.as_deref() != Some(&positions[..]) {
            return Err(corrupt("the index of accounts does not list its transactions"));
        }
    }
    Ok(rows.len() as u64)
}

fn each_row(ledger_index: u32, applied: &[Executed], mut visit: impl FnMut(&[u8], &[u8])) {
    let mut mentions = Vec::with_capacity(2 * applied.len());
    for (position, one) in (0..).zip(applied) {
        let tx_type = one.tx_type;
        mentions.extend(one.accounts.iter().map(|&account| Mention { account, tx_type, position }));
    }
    // Sorted rows are cheap to insert, and eight bytes settle nearly every comparison.
    let leading = |mention: &Mention| mention.account.0.first_chunk().copied().map(u64::from_be_bytes);
    mentions.sort_unstable_by(|a, b| leading(a).cmp(&leading(b)).then_with(|| a.cmp(b)));
    let mut positions = Vec::new();
    for run in mentions.chunk_by(|a, b| (a.account, a.tx_type) == (b.account, b.tx_type)) {
        positions.clear();
        positions.extend(run.iter().flat_map(|mention| mention.position.to_be_bytes()));
        visit(&row_key(&run[0].account, run[0].tx_type, ledger_index), &positions);
    }
}

/// Deletes the rows that mention this transaction, and with it the others of its type and ledger.
pub(crate) fn delete(batch: &mut Batch, ledger_index: u32, executed: &Executed) {
    for account in executed.accounts.iter() {
        batch.delete(Table::Accounts, &row_key(account, executed.tx_type, ledger_index));
    }
}

/// Answers `query` from the ledgers in `stored`.
pub(crate) fn page(
    reader: Reader,
    query: &AccountQuery,
    stored: &RangeInclusive<u32>,
) -> Result<AccountPage, Fault> {
    let oldest = Place { ledger_index: *query.ledgers.start().max(stored.start()), position: 0 };
    let newest = Place { ledger_index: *query.ledgers.end().min(stored.end()), position: u32::MAX };
    let resumed = query.start.filter(|_| query.forward).map_or(0, |start| start.ledger_index);
    let oldest_asked = resumed.max(*query.ledgers.start());
    let mut search = Search::new(query, oldest, newest);
    if search.first > search.last {
        return reader.check_kept(oldest_asked).map(|()| AccountPage::default());
    }
    let types = query.tx_type.map_or(0..=u16::MAX, |tx_type| tx_type..=tx_type);
    let first = row_key(&query.account, *types.start(), u32::MAX);
    let mut rows = reader.rows(Table::Accounts, &first, &row_key(&query.account, *types.end(), 0));
    search.scan(&mut rows, types)?;
    let mut places = search.into_places();
    let next = if places.len() > query.limit { places.pop() } else { None };
    // A page that filled up on its way back did not need the ledgers beyond.
    reader.check_kept(next.filter(|_| !query.forward).map_or(oldest_asked, |next| next.ledger_index))?;
    Ok(AccountPage { transactions: transactions::read_indexed(reader, &places)?, next })
}

/// Finds the first matches of a query. A match's rank is its place in the query's direction.
struct Search<'a> {
    query: &'a AccountQuery,
    /// The ranks that are still of interest. `last` falls once the page is full.
    first: u64,
    last: u64,
    best: BinaryHeap<u64>,
}

impl<'a> Search<'a> {
    fn new(query: &'a AccountQuery, oldest: Place, newest: Place) -> Self {
        let mut search = Self { query, first: 0, last: 0, best: BinaryHeap::new() };
        let (first, last) = if query.forward { (oldest, newest) } else { (newest, oldest) };
        search.first = search.rank(first).max(query.start.map_or(0, |start| search.rank(start)));
        search.last = search.rank(last);
        search
    }

    fn rank(&self, place: Place) -> u64 {
        if self.query.forward { to_bits(place) } else { !to_bits(place) }
    }

    fn place(&self, rank: u64) -> Place {
        from_bits(if self.query.forward { rank } else { !rank })
    }

    fn into_places(mut self) -> Vec<Place> {
        let ranks = std::mem::take(&mut self.best).into_sorted_vec();
        ranks.into_iter().map(|rank| self.place(rank)).collect()
    }

    /// Visits each type that the account has, from the first ledger of interest to the last.
    fn scan(&mut self, rows: &mut Rows, types: RangeInclusive<u16>) -> Result<(), Fault> {
        let forward = self.query.forward;
        let first_ledger = self.place(self.first).ledger_index;
        let (first_type, last_type) =
            if forward { (*types.end(), *types.start()) } else { (*types.start(), *types.end()) };
        let account = self.query.account;
        let seek = |rows: &mut Rows, tx_type| match row_key(&account, tx_type, first_ledger) {
            key if forward => rows.seek_back(&key),
            key => rows.seek(&key),
        };
        seek(rows, first_type);
        while let Some(row) = rows.current()? {
            let (tx_type, ledger_index, positions) = decode_row(row)?;
            let too_early = if forward { ledger_index < first_ledger } else { ledger_index > first_ledger };
            if too_early {
                seek(rows, tx_type);
            } else if self.take_row(ledger_index, positions) {
                if forward { rows.step_back() } else { rows.step() }
            } else if tx_type == last_type {
                break;
            } else {
                seek(rows, if forward { tx_type - 1 } else { tx_type + 1 });
            }
        }
        Ok(())
    }

    /// Returns whether later rows of the same type can still matter.
    fn take_row(&mut self, ledger_index: u32, positions: &[[u8; 4]]) -> bool {
        for step in 0..positions.len() {
            let at = if self.query.forward { step } else { positions.len() - 1 - step };
            let rank = self.rank(Place { ledger_index, position: u32::from_be_bytes(positions[at]) });
            if rank > self.last {
                return false;
            }
            if rank >= self.first {
                self.keep(rank);
            }
        }
        true
    }

    /// Keeps the page and one match more, which becomes the marker.
    fn keep(&mut self, rank: u64) {
        if self.best.len() > self.query.limit {
            self.best.pop();
        }
        self.best.push(rank);
        if self.best.len() > self.query.limit {
            self.last = self.best.peek().copied().unwrap_or(self.last);
        }
    }
}
