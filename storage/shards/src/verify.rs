//! Checks a whole object against the hashes of its ledgers, in bounded memory.

use bytes::Bytes;
use millrace_protocol::{Hash256, LedgerHeader};

use crate::cursor::{MAX_AHEAD_BYTES, Opened};
use crate::error::Result;
use crate::ledger::Allowance;
use crate::rows::{Lookups, Table, array_at, entry_value, lookups};
use crate::sort::{Merge, Sorter};
use crate::trailer::Trailer;
use crate::tree_hash::TreeHasher;
use crate::{Diff, Error, Kind, Object, Objects, Scratch, Summary};

/// In the sort, marks rows that come after those of every table: a ledger, and then its row of `entries`.
const BY_LEDGER: u8 = u8::MAX;
/// In the sort, one of these follows a ledger and a key, so that a change comes just after its mention.
const NAMED: u8 = 0;
const CHANGED: u8 = 1;

type Visitor<'a> = &'a mut dyn FnMut(Diff) -> Result;

/// Reads every byte of an object. Its headers must link, and each ledger's transactions, its indexes and a
/// checkpoint's state must match them. The caller compares the summary's hashes with a trusted chain.
///
/// A shard's diffs need [`replay`], and an index's rows need [`crate::Reader::verify_index`].
pub fn verify(
    network_id: u32,
    objects: &dyn Objects,
    object: Object,
    scratch: &mut dyn Scratch,
) -> Result<Summary> {
    check(network_id, objects, object, scratch, None)
}

/// Verifies a shard, and then gives each of its ledgers in turn to `visit`, which can [`Diff::apply`] it.
pub fn replay(
    network_id: u32,
    objects: &dyn Objects,
    object: Object,
    scratch: &mut dyn Scratch,
    visit: &mut dyn FnMut(Diff) -> Result,
) -> Result<Summary> {
    if object.id.kind != Kind::Shard {
        return Err(Error::Input(format!("{} is not a shard", object.id)));
    }
    check(network_id, objects, object, scratch, Some(visit))
}

fn check(
    network_id: u32,
    objects: &dyn Objects,
    object: Object,
    scratch: &mut dyn Scratch,
    visit: Option<Visitor>,
) -> Result<Summary> {
    let (trailer, kind) = (Trailer::read(network_id, objects, object)?, object.id.kind);
    let object = Opened { objects, trailer: &trailer, cache: None, max_ahead_bytes: MAX_AHEAD_BYTES };
    if kind == Kind::Index {
        Table::ALL.into_iter().try_for_each(|table| scan(object, table, |_| Ok(())))?;
        return Ok(trailer.summary());
    }
    let mut sorter = Sorter::new(scratch);
    let last = check_ledgers(object, &mut sorter)?;
    match kind {
        Kind::Checkpoint => check_state(object, &last)?,
        _ => scan(object, Table::Entries, |row| {
            let (ledger, key) = (Table::Entries.ledger_of(row).to_be_bytes(), array_at::<32>(row, 0));
            sorter.push(&[&[Table::Unnamed as u8], &ledger, &key, &[CHANGED]])?;
            if visit.is_some() { sorter.push(&[&[BY_LEDGER], &ledger, row]) } else { Ok(()) }
        })?,
    }
    let mut sorted = sorter.finish()?;
    for table in Table::LOOKUPS.into_iter().chain([Table::Changes]) {
        compare(object, table, || sorted.pop_after(&[table as u8]))?;
    }
    compare(object, Table::Unnamed, || take_unnamed(&mut sorted))?;
    if let Some(visit) = visit {
        scan(object, Table::Headers, |row| visit(take_diff(object, header(object, row)?, &mut sorted)?))?;
    }
    Ok(trailer.summary())
}

/// Visits every row of a table. Each must be of one of the object's ledgers.
fn scan(object: Opened, table: Table, mut visit: impl FnMut(&[u8]) -> Result) -> Result {
    let (mut rows, mut count) = (object.cursor_at_start(table)?, 0);
    while let Some(row) = rows.row() {
        if !object.trailer.object.id.ledgers().contains(&table.ledger_of(row)) {
            return Err(object.corrupt(format!("its {} go beyond its ledgers", table.name())));
        }
        visit(row)?;
        count += 1;
        rows.step(true)?;
    }
    match count == object.trailer.root(table).rows {
        true => Ok(()),
        false => Err(object.corrupt(format!("its {} are not as many as its trailer says", table.name()))),
    }
}

/// Succeeds if a table has exactly the rows that `expected` gives.
pub(crate) fn compare(
    object: Opened,
    table: Table,
    mut expected: impl FnMut() -> Result<Option<Bytes>>,
) -> Result {
    let mut expect = |row: Option<&[u8]>| match expected()?.as_deref() == row {
        true => Ok(()),
        false => Err(object.corrupt(format!("its {} do not match its ledgers", table.name()))),
    };
    scan(object, table, |row| expect(Some(row)))?;
    expect(None)
}

fn header(object: Opened, row: &[u8]) -> Result<LedgerHeader> {
    LedgerHeader::decode(row).map_err(|_| object.corrupt("a header is malformed"))
}

/// Checks the chain and the transactions, and sorts their index rows. Gives the last header.
fn check_ledgers(object: Opened, sorter: &mut Sorter) -> Result<LedgerHeader> {
    let mut transactions = object.cursor_at_start(Table::Transactions)?;
    let (mut indexes, mut parent_hash) = (object.trailer.object.id.ledgers(), object.trailer.parent_hash);
    let mut last = LedgerHeader::default();
    scan(object, Table::Headers, |row| {
        last = header(object, row)?;
        let wrong = |reason: &str| object.corrupt(format!("ledger {} {reason}", last.index));
        if indexes.next() != Some(last.index) || last.parent_hash != parent_hash {
            return Err(wrong("is not the child of the one before"));
        }
        parent_hash = last.hash();
        let Lookups { rows, named } =
            lookups(&last, &transactions.take_transactions(last.index)?).map_err(wrong)?;
        for key in named {
            sorter.push(&[&[Table::Unnamed as u8], &last.index.to_be_bytes(), &key.0, &[NAMED]])?;
        }
        rows.into_iter().try_for_each(|(table, row)| sorter.push(&[&[table as u8], &row]))
    })?;
    match indexes.next().is_none() && transactions.row().is_none() && parent_hash == object.trailer.last_hash
    {
        true => Ok(last),
        false => Err(object.corrupt("its ledgers do not end where its trailer says")),
    }
}

fn check_state(object: Opened, header: &LedgerHeader) -> Result {
    let (mut state, wrong) =
        (TreeHasher::default(), || object.corrupt("its state does not match its header"));
    scan(object, Table::Entries, |row| {
        let value = &row[Table::Entries.key_bytes()..];
        (!value.is_empty() && state.push_entry(Hash256(array_at(row, 0)), value))
            .then_some(())
            .ok_or_else(wrong)
    })?;
    if state.finish() == header.state_hash { Ok(()) } else { Err(wrong()) }
}

/// The next change that no mention comes before.
fn take_unnamed(sorted: &mut Merge) -> Result<Option<Bytes>> {
    let mut named = Bytes::new();
    while let Some(mut row) = sorted.pop_after(&[Table::Unnamed as u8])? {
        let mark = row.split_off(Table::Unnamed.key_bytes());
        if mark[..] == [CHANGED] && row != named {
            return Ok(Some(row));
        }
        named = row;
    }
    Ok(None)
}

fn take_diff(object: Opened, header: LedgerHeader, sorted: &mut Merge) -> Result<Diff> {
    let head = [&[BY_LEDGER][..], &header.index.to_be_bytes()].concat();
    let (mut changes, mut allowance) = (Vec::new(), Allowance::default());
    while let Some(row) = sorted.pop_after(&head)? {
        if !allowance.admits(&row) {
            return Err(object.corrupt(Allowance::EXCEEDED));
        }
        changes.push((Hash256(array_at(&row, 0)), entry_value(&row)));
    }
    Ok(Diff { header, changes })
}
