//! Trees that are wholly in memory.

use std::thread;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{LeafKind, ShaMap};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::model::{Model, apply, assert_same, edits, key_of, keys};

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn snapshots_keep_their_contents_while_the_tree_moves_on(
        rounds in vec((edits(80), any::<bool>()), 1..6),
        probes in vec(keys(), 12),
    ) {
        let (mut map, mut model) = (ShaMap::new(LeafKind::State), Model::new());
        let mut snapshots = Vec::new();
        for (edits, hash_now) in rounds {
            apply(&mut map, &mut model, &edits);
            if hash_now {
                map.hash();
            }
            snapshots.push((map.clone(), model.clone()));
        }
        snapshots.iter().for_each(|(map, model)| assert_same(map, model, &probes));
    }

    #[test]
    fn jobs_on_other_threads_give_the_same_hash(first in edits(80), second in edits(40), most in 0..20usize) {
        let (mut map, mut model) = (ShaMap::new(LeafKind::State), Model::new());
        apply(&mut map, &mut model, &first);
        map.hash();
        apply(&mut map, &mut model, &second);
        let (split, mut jobs) = map.split(most);
        assert!(jobs.len() <= most.max(1));
        thread::scope(|scope| jobs.iter_mut().skip(1).for_each(|job| drop(scope.spawn(|| job.run()))));
        let map = split.join(jobs.into_iter().rev());
        assert!(map.known_hash().is_some());
        assert_same(&map, &model, &[]);
    }

    #[test]
    fn an_emptied_tree_is_like_a_new_one(edits in edits(200)) {
        let (mut map, mut model) = (ShaMap::new(LeafKind::State), Model::new());
        apply(&mut map, &mut model, &edits);
        map.hash();
        model.keys().for_each(|key| assert!(map.remove(key).unwrap().is_some()));
        assert_eq!(map.hash(), Hash256::ZERO);
        assert_eq!(map.resident_bytes(), ShaMap::new(LeafKind::State).resident_bytes());
    }
}

#[test]
fn a_change_forgets_the_hash_and_a_miss_does_not() {
    let mut map = ShaMap::new(LeafKind::State);
    map.set(key_of(1), Bytes::from_static(b"one")).unwrap();
    assert_eq!(map.known_hash(), None);
    let hash = map.hash();
    assert_eq!(map.remove(&key_of(2)), Ok(None));
    assert_eq!(map.known_hash(), Some(hash));
}

#[test]
fn a_consensus_set_hashes_its_transaction_ids() {
    let blob = Bytes::from_static(b"a transaction");
    let id = millrace_protocol::sha512_half(&[b"TXN\0", &blob]);
    let mut set = ShaMap::new(LeafKind::Transaction);
    set.set(id, blob).unwrap();
    let mut branches = [[0; 32]; 16];
    branches[usize::from(id.0[0] >> 4)] = id.0;
    assert_eq!(set.hash(), millrace_protocol::sha512_half(&[b"MIN\0", branches.as_flattened()]));
}
