//! The keys beside an entry, from which Clio keeps its table of successors.

use millrace_api::{RawLedger, key_before};
use millrace_protocol::json::stored_value;
use millrace_protocol::{EntryType, Hash256, Keylet, sf};
use millrace_shamap::Path;

use crate::messages::BookSuccessor;

/// How many digits a predecessor is first expected to share with its key: all of a book's, then what keys
/// share by chance in ever smaller states.
const SHARED_DIGITS: [u8; 9] = [48, 7, 6, 5, 4, 3, 2, 1, 0];
const MAX_SCANNED_ENTRIES: usize = 64;

pub(crate) fn successor(ledger: &RawLedger<'_>, key: Hash256) -> Option<Hash256> {
    ledger.entries_after(key).next().map(|(key, _)| key)
}

/// The keys from `first` up to but not including `end`. No entry has the key zero.
fn keys_between(ledger: &RawLedger<'_>, first: Hash256, end: Hash256) -> impl Iterator<Item = Hash256> {
    let start = if first.is_zero() { first } else { key_before(first) };
    ledger.entries_after(start).map(|(key, _)| key).take_while(move |key| *key < end)
}

/// Earlier ledgers can only be read forward, so this reads up to `key` from ever further before it.
pub(crate) fn predecessor(ledger: &RawLedger<'_>, key: Hash256) -> Option<Hash256> {
    let (passed, mut best) = SHARED_DIGITS.into_iter().find_map(|digits| {
        let keys = keys_between(ledger, Path::toward(&key, digits).first_key(), key);
        keys.take(MAX_SCANNED_ENTRIES).enumerate().last()
    })?;
    if passed + 1 < MAX_SCANNED_ENTRIES {
        return Some(best);
    }
    // In a crowd, such as a deep book, each bit is settled in turn: is there still a key with a 1 here?
    for bit in 0..256 {
        let (byte, mask) = (bit / 8, 0x80u8 >> (bit % 8));
        let mut probe = best;
        probe.0[byte] = (best.0[byte] | mask) & !(mask - 1);
        probe.0[byte + 1..].fill(0);
        if best < probe && probe < key {
            best = keys_between(ledger, probe, key).next().unwrap_or(best);
        }
    }
    Some(best)
}

/// The book's new first directory, if the entry at `key` is or was the first. `holder` is whichever of
/// the ledger and its parent has the entry. As in xrpld, any directory with no owner counts as a book's.
pub(crate) fn book_successor(
    ledger: &RawLedger<'_>,
    holder: &RawLedger<'_>,
    key: Hash256,
    entry: &[u8],
) -> Option<BookSuccessor> {
    let kind = EntryType::DirectoryNode;
    if stored_value(entry, sf::LedgerEntryType) != Some(kind.code())
        || stored_value(entry, sf::Owner).is_some()
    {
        return None;
    }
    let book = Keylet { kind, key }.at_quality(0);
    let first_in =
        |ledger: &RawLedger<'_>| successor(ledger, book.key).filter(|first| *first < book.book_end());
    (first_in(holder) == Some(key)).then(|| BookSuccessor {
        book_base: book.key.0.into(),
        first_book: first_in(ledger).map(|first| first.0.into()).unwrap_or_default(),
    })
}
