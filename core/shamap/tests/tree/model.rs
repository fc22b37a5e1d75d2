//! A plain model of the tree, and random edits to hold the two against each other.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};

use bytes::Bytes;
use millrace_protocol::{Hash256, HashPrefix, sha512_half};
use millrace_shamap::ShaMap;
use proptest::prelude::*;

pub type Model = BTreeMap<Hash256, Bytes>;

pub fn key_of(number: u32) -> Hash256 {
    sha512_half(&[&number.to_be_bytes()])
}

/// Keys that repeat often: some spread evenly, some that differ only at the end, as in an order book.
pub fn keys() -> impl Strategy<Value = Hash256> {
    let clustered = (0..2u32, any::<u8>()).prop_map(|(book, last)| {
        let mut key = key_of(book);
        key.0[31] = last;
        key
    });
    prop_oneof![
        8 => (0..200u32).prop_map(key_of),
        8 => clustered,
        1 => Just(Hash256::ZERO),
        1 => Just(Hash256([0xFF; 32])),
    ]
}

/// A key and its new value, or `None` to remove it.
pub type Edit = (Hash256, Option<Vec<u8>>);

pub fn edits(most: usize) -> impl Strategy<Value = Vec<Edit>> {
    let value = prop::option::weighted(0.65, prop::collection::vec(any::<u8>(), 0..8));
    prop::collection::vec((keys(), value), 0..most)
}

pub fn apply(map: &mut ShaMap, model: &mut Model, edits: &[Edit]) {
    for (key, value) in edits {
        match value.clone().map(Bytes::from) {
            Some(data) => assert_eq!(map.set(*key, data.clone()), Ok(model.insert(*key, data))),
            None => assert_eq!(map.remove(key), Ok(model.remove(key))),
        }
    }
}

pub fn assert_same(map: &ShaMap, model: &Model, probes: &[Hash256]) {
    assert_eq!(map.iter().collect::<Result<Vec<_>, _>>(), Ok(Vec::from_iter(model.clone())));
    assert_eq!(map.is_empty(), model.is_empty());
    for key in probes {
        assert_eq!(map.get(key), Ok(model.get(key).cloned()));
        let next = model.range((Bound::Excluded(key), Bound::Unbounded)).next();
        assert_eq!(map.successor(key), Ok(next.map(|(key, _)| *key)));
        let from = map.iter_from(key).take(5).map(|leaf| leaf.unwrap().0);
        assert!(from.eq(model.range(key..).take(5).map(|(key, _)| *key)));
        let mut lent = Vec::new();
        let sixth = map.lend_from(key, |key, data| match lent.len() {
            5 => ControlFlow::Break(*key),
            _ => {
                lent.push((*key, data.to_vec()));
                ControlFlow::Continue(())
            }
        });
        assert_eq!(sixth, Ok(model.range(key..).nth(5).map(|(key, _)| *key)));
        assert!(lent.into_iter().eq(model.range(key..).take(5).map(|(key, data)| (*key, data.to_vec()))));
    }
    assert_eq!(map.clone().hash(), naive_hash(&Vec::from_iter(model), 0));
}

fn naive_hash(leaves: &[(&Hash256, &Bytes)], depth: usize) -> Hash256 {
    match leaves {
        [] => Hash256::ZERO,
        [(key, data)] if depth > 0 => sha512_half(&[HashPrefix::STATE_LEAF, data, &key.0]),
        _ => {
            let digit = |key: &Hash256| key.0[depth / 2] >> (4 - depth % 2 * 4) & 15;
            let mut message = HashPrefix::INNER_NODE.to_vec();
            for branch in 0..16 {
                let below: Vec<_> = leaves.iter().copied().filter(|(key, _)| digit(key) == branch).collect();
                message.extend(naive_hash(&below, depth + 1).0);
            }
            sha512_half(&[&message])
        }
    }
}
