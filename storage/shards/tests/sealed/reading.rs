//! Every kind of read agrees with the ledgers that were sealed.

use std::collections::BTreeSet;
use std::ops::Range;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::Fault;
use millrace_shards::{AccountPage, AccountQuery, Error, ObjectId, Objects, Place, Reader};

use crate::bucket::{Bucket, layout, read_back};
use crate::chain::{IDLE, Ledger, OFFER_CANCEL, OFFER_CREATE, PAYMENT, account, chain, noise};

pub fn whole_history(number: u32) -> AccountQuery {
    let account = account(number);
    AccountQuery { account, ledgers: 0..=u32::MAX, start: None, forward: true, limit: 1000, tx_type: None }
}

pub fn expected_page(ledgers: &[Ledger], query: &AccountQuery) -> AccountPage {
    let all = ledgers.iter().flat_map(|ledger| ledger.transactions.iter().zip(&ledger.mentions));
    let matches = all.filter(|(transaction, (tx_type, accounts))| {
        let place = transaction.place();
        accounts.contains(&query.account)
            && query.ledgers.contains(&place.ledger_index)
            && query.tx_type.is_none_or(|wanted| wanted == *tx_type)
            && query.start.is_none_or(|start| if query.forward { place >= start } else { place <= start })
    });
    let mut transactions: Vec<_> = matches.map(|(transaction, _)| transaction.clone()).collect();
    if !query.forward {
        transactions.reverse();
    }
    let next = transactions.get(query.limit).map(|transaction| transaction.place());
    transactions.truncate(query.limit);
    AccountPage { transactions, next }
}

fn page_through(reader: Reader, ledgers: &[Ledger], mut query: AccountQuery) {
    loop {
        let page = reader.account_transactions(&query).unwrap();
        assert_eq!(page, expected_page(ledgers, &query), "{query:?}");
        query.start = page.next;
        if page.next.is_none() || query.limit == 0 {
            break;
        }
    }
}

#[test]
fn ledgers_read_back_with_and_without_merged_indexes() {
    let ledgers = chain(1, 44, 12);
    let keys: BTreeSet<_> =
        ledgers.iter().flat_map(|ledger| &ledger.changes).map(|change| change.key).collect();
    for bucket in [Bucket::sealing(&ledgers, layout(4, 4)), Bucket::without_indexes(&ledgers, layout(4, 4))] {
        assert_eq!(bucket.history().spans(), [1..=44]);
        assert_eq!(bucket.verify_all().unwrap(), ledgers[43].header.state_hash);
        bucket.reading(|reader| {
            for ledger in &ledgers {
                let index = ledger.header.index;
                read_back(reader, ledger).unwrap();
                reader.verify_state(index).unwrap();
                for key in &keys {
                    assert_eq!(reader.entry(index, key).unwrap(), ledger.state.get(key).unwrap());
                }
                let first = *keys.iter().nth(index as usize).unwrap();
                let entries = reader.entries_from(index, &first).map(Result::unwrap);
                assert!(entries.eq(ledger.state.iter_from(&first).map(Result::unwrap)));
            }
        });
    }
}

#[test]
fn what_was_never_sealed_is_not_found() {
    let ledgers = chain(1, 13, 3);
    Bucket::sealing(&ledgers[..12], layout(2, 4)).reading(|reader| {
        for index in [0, 13, u32::MAX] {
            assert_eq!(reader.header(index).unwrap(), None);
            assert_eq!(reader.transactions(index).unwrap(), []);
            assert_eq!(reader.transaction_at(index, 0).unwrap(), None);
            assert!(matches!(reader.entry(index, &noise(0)), Err(Error::Gap(_))));
        }
        assert_eq!(reader.index_of(&ledgers[12].header.hash()).unwrap(), None);
        // The indexes keep only the start of a hash.
        let (mut id, mut hash) = (ledgers[4].transactions[0].id, ledgers[4].header.hash());
        id.0[31] ^= 1;
        hash.0[31] ^= 1;
        assert_eq!(reader.transaction(&id).unwrap(), None);
        assert_eq!(reader.index_of(&hash).unwrap(), None);
    });
}

#[test]
fn account_pages_follow_direction_marker_range_and_type() {
    let ledgers = chain(2, 44, 20);
    Bucket::sealing(&ledgers, layout(4, 4)).reading(|reader| {
        for (number, limit) in [(0, 1), (1, 7), (2, 1000), (3, 0), (IDLE, 1), (IDLE + 1, 5)] {
            for tx_type in
                [None, Some(PAYMENT), Some(OFFER_CREATE), Some(OFFER_CANCEL), Some(3), Some(u16::MAX)]
            {
                for (first, last) in [(0, u32::MAX), (10, 38), (37, 37), (20, 19), (45, 50)] {
                    for forward in [true, false] {
                        let query = AccountQuery {
                            ledgers: first..=last,
                            forward,
                            limit,
                            tx_type,
                            ..whole_history(number)
                        };
                        page_through(reader, &ledgers, query);
                    }
                }
            }
        }
        for (forward, ledger_index, position) in
            [(true, 20, 999), (false, 20, 999), (true, 99, 0), (false, 0, 0)]
        {
            let start = Some(Place { ledger_index, position });
            page_through(reader, &ledgers, AccountQuery { start, forward, ..whole_history(5) });
        }
    });
}

#[test]
fn a_history_may_start_at_any_ledger() {
    let ledgers = chain(3, 20, 4);
    for first in [6, 8, 9] {
        let held = &ledgers[first - 1..];
        let bucket = Bucket::sealing(held, layout(4, 4));
        assert_eq!(bucket.history().spans(), [first as u32..=20]);
        bucket.verify_all().unwrap();
        bucket.reading(|reader| {
            held.iter().for_each(|ledger| read_back(reader, ledger).unwrap());
            assert_eq!(reader.header(first as u32 - 1).unwrap(), None);
            (0..10).for_each(|number| page_through(reader, held, whole_history(number)));
        });
    }
}

#[test]
fn writers_with_other_starts_and_sizes_can_share_a_bucket() {
    let ledgers = chain(4, 30, 4);
    let mut bucket = Bucket::sealing(&ledgers[5..], layout(3, 4));
    bucket.objects.extend(Bucket::sealing(&ledgers[..16], layout(8, 1)).objects);
    for _ in 0..2 {
        assert_eq!(bucket.history().spans(), [1..=30]);
        bucket.reading(|reader| {
            ledgers.iter().for_each(|ledger| read_back(reader, ledger).unwrap());
            (0..10).for_each(|number| page_through(reader, &ledgers, whole_history(number)));
        });
        bucket.update_indexes();
    }
}

#[test]
fn a_table_of_several_levels_is_walked_both_ways() {
    let genesis = chain(1, 1, 0).remove(0);
    // Each fills a block, and there are more blocks than one parent can point to.
    let big = |round: u8| (1..=130).map(move |number| (noise(number), vec![number as u8 ^ round; 17_000]));
    let second = genesis.then_set(big(0));
    let third = second.then_set(big(1).step_by(2));
    let ledgers = [genesis, second, third];
    let bucket = Bucket::sealing(&ledgers, layout(4, 4));
    bucket.reading(|reader| ledgers.iter().for_each(|ledger| read_back(reader, ledger).unwrap()));
    bucket.verify_all().unwrap();
}

#[test]
fn a_scan_can_be_told_how_far_to_search() {
    let ledgers = chain(5, 8, 60);
    Bucket::sealing(&ledgers, layout(8, 4)).reading(|reader| {
        let mut entries = reader.entries_from(2, &Hash256::ZERO).passing_at_most(1, Fault::WouldBlock);
        assert_eq!(entries.find_map(Result::err).map(Fault::from), Some(Fault::WouldBlock));
        assert!(entries.next().is_none());
    });
}

#[test]
fn what_was_read_once_is_answered_without_waiting() {
    struct NeverWaits;
    impl Objects for NeverWaits {
        fn read(&self, _: ObjectId, _: Range<u64>) -> Result<Bytes, Error> {
            Err(Fault::WouldBlock.into())
        }
    }
    let ledgers = chain(6, 12, 4);
    let bucket = Bucket::sealing(&ledgers, layout(2, 4));
    let history = bucket.history();
    let cold = read_back(history.reader(&NeverWaits), &ledgers[9]);
    assert_eq!(cold.map_err(Fault::from), Err(Fault::WouldBlock));
    read_back(history.reader(&bucket), &ledgers[9]).unwrap();
    read_back(history.reader(&NeverWaits), &ledgers[9]).unwrap();
}
