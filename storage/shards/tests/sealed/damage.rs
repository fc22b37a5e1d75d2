//! Damaged, missing and misplaced objects give errors, never wrong answers.

use std::collections::BTreeMap;

use bytes::Bytes;
use millrace_shamap::Fault;
use millrace_shards::{Change, Error, ObjectId};

use crate::bucket::{Bucket, NETWORK, layout, read_back, shard};
use crate::chain::{BUSY, IDLE, Ledger, chain, noise};
use crate::reading::{expected_page, whole_history};

/// Panics at a wrong answer.
fn errors(bucket: &Bucket, ledgers: &[Ledger]) -> Vec<Error> {
    bucket.reading(|reader| {
        let pages = [0, BUSY / 2, IDLE].map(whole_history).map(|query| {
            reader.account_transactions(&query).map(|page| assert_eq!(page, expected_page(ledgers, &query)))
        });
        ledgers.iter().map(|ledger| read_back(reader, ledger)).chain(pages).filter_map(Result::err).collect()
    })
}

fn with(bucket: &Bucket, id: ObjectId, bytes: impl Into<Bytes>) -> Bucket {
    let mut changed = bucket.clone();
    changed.objects.insert(id, bytes.into());
    changed
}

#[test]
fn a_flipped_bit_anywhere_is_found_and_misleads_no_read() {
    let ledgers = chain(1, 8, 1);
    let bucket = Bucket::sealing(&ledgers, layout(2, 2));
    for id in [ObjectId::shard(5..=6), ObjectId::checkpoint(4), ObjectId::index(2..=8)] {
        for at in 0..bucket.objects[&id].len() {
            let mut bytes = bucket.objects[&id].to_vec();
            bytes[at] ^= 1 << (at % 8);
            let damaged = with(&bucket, id, bytes);
            assert!(
                matches!(damaged.verify(id), Err(Error::Corrupt { object, .. }) if object == id),
                "{id} at {at}"
            );
            if at % 41 == 0 {
                assert!(errors(&damaged, &ledgers).iter().all(|error| error.object() == Some(id)));
            }
        }
    }
}

#[test]
fn an_object_of_the_wrong_length_is_corrupt() {
    let ledgers = chain(1, 12, 2);
    let (bucket, id) = (Bucket::sealing(&ledgers, layout(4, 2)), ObjectId::shard(5..=8));
    let whole = &bucket.objects[&id][..];
    let cut = [0, 1, 472, 473, whole.len() / 2, whole.len() - 1].map(|length| whole[..length].to_vec());
    for bytes in cut.into_iter().chain([whole[1..].to_vec(), [whole, &[0]].concat(), whole.repeat(2)]) {
        let damaged = with(&bucket, id, bytes);
        assert!(matches!(Fault::from(damaged.verify(id).unwrap_err()), Fault::Corrupt(_)));
        let errors = errors(&damaged, &ledgers);
        assert!(!errors.is_empty() && errors.iter().all(|error| error.object() == Some(id)));
        damaged.reading(|reader| read_back(reader, &ledgers[10])).unwrap();
    }
}

#[test]
fn an_object_under_another_name_or_of_another_network_is_foreign() {
    let ledgers = chain(1, 12, 2);
    let (bucket, id) = (Bucket::sealing(&ledgers, layout(4, 2)), ObjectId::shard(5..=8));
    let impostors = [
        (bucket.objects[&ObjectId::shard(9..=12)].clone(), "written as 0000000009-0000000012.shard"),
        (bucket.objects[&ObjectId::checkpoint(8)].clone(), "written as 0000000008.checkpoint"),
        (shard(NETWORK + 1, &ledgers[4..8]).unwrap().1, "of network 21339"),
    ];
    for (bytes, complaint) in impostors {
        let swapped = with(&bucket, id, bytes);
        let errors = errors(&swapped, &ledgers);
        assert!(!errors.is_empty());
        for error in errors.into_iter().chain([swapped.verify(id).unwrap_err()]) {
            assert!(
                matches!(error, Error::Foreign { .. }) && error.to_string().contains(complaint),
                "{error}"
            );
        }
    }
}

#[test]
fn an_object_of_another_chain_with_the_same_network_id_is_foreign() {
    let ledgers = chain(1, 24, 2);
    let [ours, theirs] = [&ledgers, &chain(2, 24, 2)].map(|ledgers| Bucket::sealing(ledgers, layout(4, 2)));
    let differing: BTreeMap<_, _> =
        theirs.objects.iter().filter(|(id, bytes)| ours.objects[*id] != **bytes).collect();
    assert_eq!(differing.len(), ours.objects.len() - 1, "only the first ledger is shared");
    for (id, bytes) in differing {
        let errors = errors(&with(&ours, *id, bytes.clone()), &ledgers);
        assert!(
            !errors.is_empty() && errors.iter().all(|error| matches!(error, Error::Foreign { .. })),
            "{id}"
        );
    }
}

#[test]
fn a_lost_shard_is_a_gap_until_the_next_checkpoint() {
    let ledgers = chain(1, 16, 2);
    let (mut bucket, id) = (Bucket::sealing(&ledgers, layout(2, 4)), ObjectId::shard(3..=4));
    let listed_before = bucket.history();
    bucket.objects.remove(&id);
    assert!(matches!(listed_before.reader(&bucket).header(3), Err(Error::Missing(missing)) if missing == id));

    assert_eq!(bucket.history().spans(), [1..=2, 5..=16]);
    bucket.reading(|reader| {
        assert!(matches!(reader.transaction(&ledgers[2].transactions[0].id), Err(Error::Gap(3))));
        assert_eq!(reader.header(6).unwrap(), Some(ledgers[5].header));
        assert!(matches!(reader.entry(6, &noise(0)), Err(Error::Gap(6))));
        assert!(matches!(reader.entries_from(6, &noise(0)).next(), Some(Err(Error::Gap(6)))));
        ledgers[7..].iter().for_each(|ledger| read_back(reader, ledger).unwrap());
    });
}

#[test]
fn a_wrong_diff_is_found_by_replaying_it() {
    let good = chain(1, 4, 3);
    type Spoiler = fn(&mut Vec<Change>);
    let spoilers: [(&str, Spoiler); 3] = [
        ("state hash", |changes| drop(changes.pop())),
        ("state hash", |changes| changes[0].after = Some(Bytes::from_static(b"riches"))),
        ("did not change", |changes| {
            changes.push(Change { key: noise(1), before: Some("x".into()), after: None })
        }),
    ];
    for (complaint, spoil) in spoilers {
        let mut ledgers = good.clone();
        spoil(&mut ledgers[2].changes);
        let bucket = Bucket::sealing(&ledgers, layout(4, 4));
        let error = bucket.verify_all().unwrap_err().to_string();
        assert!(error.contains("ledger 3") && error.contains(complaint), "{error}");
        assert_eq!(bucket.reading(|reader| reader.verify_state(3)).is_err(), complaint == "state hash");
    }
}
