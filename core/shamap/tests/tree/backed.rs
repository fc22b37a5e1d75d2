//! Trees that are partly absent from memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use millrace_protocol::Hash256;
use millrace_shamap::{Backing, Branches, Fault, LeafKind, NodeCache, Path, ShaMap, Source};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::model::{Model, apply, assert_same, edits, key_of, keys};

#[derive(Clone, Default)]
struct Disk {
    leaves: Model,
    inner_nodes: BTreeMap<Path, Branches>,
}

impl Source for Disk {
    fn inner_node(&self, path: &Path) -> Result<Option<Branches>, Fault> {
        Ok(self.inner_nodes.get(path).copied())
    }

    fn leaves(&self, path: &Path, limit: usize) -> Result<Vec<(Hash256, Bytes)>, Fault> {
        let below = self.leaves.range(path.first_key()..=path.last_key());
        Ok(below.take(limit).map(|(key, data)| (*key, data.clone())).collect())
    }
}

impl Disk {
    fn holding(map: &mut ShaMap) -> Self {
        let mut disk = Self { leaves: map.iter().map(Result::unwrap).collect(), ..Self::default() };
        disk.write_inner_nodes(map, &ShaMap::new(LeafKind::State));
        disk
    }

    fn write_inner_nodes(&mut self, map: &mut ShaMap, previous: &ShaMap) {
        map.hash();
        let write = |path: &Path, node: Option<&Branches>| match node {
            Some(node) => drop(self.inner_nodes.insert(*path, *node)),
            None => assert!(self.inner_nodes.remove(path).is_some()),
        };
        map.changed_inner_nodes(previous, write).unwrap();
    }

    fn backing(&self, cache_bytes: usize) -> Backing {
        Backing { source: Arc::new(self.clone()), cache: Arc::new(NodeCache::new(cache_bytes)) }
    }

    fn open(&self, hash: Hash256) -> Result<ShaMap, Fault> {
        ShaMap::open(LeafKind::State, hash, self.backing(1 << 24))
    }
}

fn stored_tree(leaves: u32) -> (Disk, Hash256) {
    let mut map = ShaMap::new(LeafKind::State);
    for number in 0..leaves {
        map.set(key_of(number), Bytes::from(vec![number as u8; 100])).unwrap();
    }
    (Disk::holding(&mut map), map.hash())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn eviction_changes_nothing_that_a_reader_sees(
        rounds in vec((edits(400), 0..40_000usize), 1..6),
        probes in vec(keys(), 12),
    ) {
        let (mut map, mut disk) = (ShaMap::new(LeafKind::State), Disk::default());
        let mut snapshots = Vec::new();
        for (edits, keep_bytes) in rounds {
            let previous = map.clone();
            apply(&mut map, &mut disk.leaves, &edits);
            disk.write_inner_nodes(&mut map, &previous);
            assert_eq!(disk.inner_nodes, Disk::holding(&mut map).inner_nodes);
            map.evict(disk.backing(keep_bytes), keep_bytes);
            snapshots.push((map.clone(), disk.leaves.clone()));
        }
        snapshots.push((disk.open(map.hash()).unwrap(), disk.leaves));
        snapshots.iter().for_each(|(map, model)| assert_same(map, model, &probes));
    }
}

#[test]
fn inner_nodes_go_when_their_subtree_shrinks_to_a_bucket() {
    let (mut disk, hash) = stored_tree(2000);
    assert_eq!(disk.inner_nodes.len(), 17);
    let previous = disk.open(hash).unwrap();
    let mut map = previous.clone();
    apply(&mut map, &mut disk.leaves, &Vec::from_iter((100..2000).map(|number| (key_of(number), None))));
    disk.write_inner_nodes(&mut map, &previous);
    assert_eq!(Vec::from_iter(disk.inner_nodes.keys()), [&Path::ROOT]);
    assert_same(&disk.open(map.hash()).unwrap(), &disk.leaves, &[key_of(7)]);
}

#[test]
fn a_cache_only_read_misses_until_a_blocking_one_has_been() {
    let (disk, hash) = stored_tree(2000);
    let map = disk.open(hash).unwrap();
    let mut on_a_shard = map.cache_only();
    assert_eq!(on_a_shard.get(&key_of(5)), Err(Fault::WouldBlock));
    assert_eq!(on_a_shard.successor(&key_of(5)), Err(Fault::WouldBlock));
    assert_eq!(on_a_shard.set(key_of(5), Bytes::new()), Err(Fault::WouldBlock));
    assert_eq!(Vec::from_iter(on_a_shard.iter()), [Err(Fault::WouldBlock)]);
    assert_eq!(on_a_shard.known_hash(), Some(hash));
    let data = map.get(&key_of(5)).unwrap();
    assert!(data.is_some());
    assert_eq!(on_a_shard.get(&key_of(5)), Ok(data));
}

#[test]
fn memory_stays_within_its_budgets() {
    let (disk, hash) = stored_tree(5000);
    let backing = disk.backing(100_000);
    let mut map = ShaMap::open(LeafKind::State, hash, backing.clone()).unwrap();
    for (key, data) in &disk.leaves {
        map.set(*key, data.clone()).unwrap();
    }
    assert!(map.resident_bytes() > 1_000_000);
    map.evict(backing.clone(), 200_000);
    assert_same(&map, &disk.leaves, &[]);
    assert!((150_000..=200_000).contains(&map.resident_bytes()));
    assert!((1..=100_000).contains(&backing.cache.resident_bytes()));
}

#[test]
fn damage_in_the_source_is_a_fault_and_never_an_answer() {
    let (sound, hash) = stored_tree(2000);
    let damages: [fn(&mut Disk); 6] = [
        |disk| drop(disk.leaves.insert(key_of(5), Bytes::from_static(b"changed"))),
        |disk| drop(disk.leaves.remove(&key_of(5))),
        |disk| disk.inner_nodes.retain(|path, _| *path == Path::ROOT),
        |disk| disk.inner_nodes.values_mut().skip(1).for_each(|node| node[3].hash.0[0] ^= 1),
        |disk| disk.inner_nodes.values_mut().skip(1).for_each(|node| node[3].leaves += 1),
        |disk| disk.inner_nodes.clear(),
    ];
    for damage in damages {
        let mut disk = sound.clone();
        damage(&mut disk);
        let read = disk.open(hash).and_then(|map| map.get(&key_of(5)));
        assert!(matches!(read, Err(Fault::Corrupt(_))), "{read:?}");
    }
}
