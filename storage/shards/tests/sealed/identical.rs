//! The same ledgers give the same bytes, however they were come by.

use millrace_protocol::{Hash256, sha512_half};
use millrace_shards::{Change, ObjectId, write_checkpoint};

use crate::bucket::{Bucket, NETWORK, layout, shard};
use crate::chain::{chain, noise};

/// If this fails, this release and earlier ones would seal different files. A new zstd can cause that.
#[test]
fn the_bytes_of_format_1_never_change() {
    let bucket = Bucket::sealing(&chain(1, 96, 30), layout(48, 2));
    let mut merged = Vec::new();
    let index = ObjectId::index(2..=96);
    bucket.reading(|reader| reader.write_index(index, &mut merged, &mut crate::bucket::scratch())).unwrap();
    let objects =
        [&bucket.objects[&ObjectId::shard(49..=96)][..], &bucket.objects[&ObjectId::checkpoint(96)], &merged];
    let golden = [
        "47667EED242E05F21851564BC13E8C770F2DB7A0DC8681E493D6C7BEEEF9BD98",
        "F40927EB542C269FEF3004A7B89C31941661A29DDE472BFC4DB1F735B183A31C",
        "AD89BD0E4774D95AE827C31D7A63325EA247BC1CA6D60234A9C0EE423BF91A1D",
    ];
    assert_eq!(objects.map(|bytes| sha512_half(&[bytes]).to_hex()), golden);
}

#[test]
fn the_order_of_changes_and_changes_of_nothing_leave_no_trace() {
    let plain = chain(2, 8, 10);
    let mut cluttered = plain.clone();
    for ledger in &mut cluttered {
        let same = ledger.entries().into_iter();
        ledger.changes.extend(same.map(|(key, value)| Change {
            key,
            before: Some(value.clone()),
            after: Some(value),
        }));
        ledger.changes.push(Change { key: noise(1), before: None, after: None });
        ledger.changes.push(ledger.changes[0].clone());
        ledger.changes.reverse();
    }
    assert_eq!(shard(NETWORK, &plain[1..]).unwrap(), shard(NETWORK, &cluttered[1..]).unwrap());
}

#[test]
fn a_node_that_started_later_seals_the_same_objects() {
    let ledgers = chain(3, 24, 5);
    let (early, late) =
        (Bucket::sealing(&ledgers, layout(4, 2)), Bucket::sealing(&ledgers[8..], layout(4, 2)));
    let common: Vec<_> = late.objects.keys().filter(|id| early.objects.contains_key(id)).collect();
    assert!(common.len() >= 5);
    common.into_iter().for_each(|id| assert_eq!(early.objects[id], late.objects[id]));
}

#[test]
fn an_index_is_the_same_whatever_it_was_merged_from() {
    let ledgers = chain(4, 44, 8);
    let mut stepwise = Bucket::default();
    for last in (4..=44).step_by(4) {
        stepwise.objects.extend(Bucket::without_indexes(&ledgers[..last], layout(4, 4)).objects);
        stepwise.update_indexes();
    }
    assert_eq!(stepwise.objects, Bucket::sealing(&ledgers, layout(4, 4)).objects);
}

#[test]
fn a_checkpoint_can_be_made_from_the_objects_before_it() {
    let ledgers = chain(5, 16, 8);
    let (mut bucket, mut out) = (Bucket::sealing(&ledgers, layout(4, 4)), Vec::new());
    let from_the_tree = bucket.objects.remove(&ObjectId::checkpoint(16)).unwrap();
    bucket.reading(|reader| {
        let (header, transactions) = (reader.header(16).unwrap().unwrap(), reader.transactions(16).unwrap());
        write_checkpoint(NETWORK, &mut out, &header, &transactions, reader.entries_from(16, &Hash256::ZERO))
            .unwrap();
    });
    assert_eq!(out, from_the_tree);
}
