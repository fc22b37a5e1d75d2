//! Sealing a history that has gaps or still grows downwards, and beginning from a bucket.

use std::fs;
use std::num::NonZeroU32;
use std::path::Path;

use millrace_protocol::Hash256;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_shards::Kind;
use millrace_storage::{AccountQuery, ArchiveOptions, Fault, Sealer, Store};

use crate::chain::*;
use crate::gaps::{Network, TIGHT_BYTES};

/// Shards of 4 ledgers, with checkpoints at 256 and 264.
pub fn attach(store: &Store, bucket: &Path) {
    let options = ArchiveOptions {
        location: millrace_bucket::Location::Folder(bucket.into()),
        ledgers_per_shard: NonZeroU32::new(4),
        shards_per_checkpoint: NonZeroU32::new(2),
        cache_bytes: 1 << 20,
        scratch_folder: None,
        read_only: false,
    };
    store.attach(options).unwrap();
    store.refresh_archive().unwrap();
}

/// Seals and drops all that it can.
pub fn work(store: &Store, gaps_are_final: bool) {
    work_with(&mut store.sealer().unwrap(), store, gaps_are_final);
}

fn work_with(sealer: &mut Sealer, store: &Store, gaps_are_final: bool) {
    let newest = store.newest().unwrap().index();
    store.droppable_below(newest);
    while sealer.step(&|_| gaps_are_final).unwrap() || sealer.tend_indexes().unwrap() {}
    while store.retire(store.droppable_below(newest)).unwrap() {
        store.sweep().unwrap();
    }
}

fn assert_served(network: &Network, store: &Store) {
    let indexes: Vec<_> = store.all_spans().into_iter().flatten().collect();
    for &index in &indexes {
        let (ledger, view) = (network.at(index), store.view(index).unwrap().unwrap());
        assert!(view.entries_from(&Hash256::ZERO).eq(ledger.state().iter()), "ledger {index}");
        assert_eq!(store.index_of(&ledger.hash()), Ok(Some(index)));
        assert!(store.rebuild_by_scan(index).unwrap().unwrap().state().iter().eq(ledger.state().iter()));
    }
    for (forward, limit) in [(true, 1), (true, 3), (false, 2), (false, 7)] {
        let mut query = AccountQuery {
            account: account(2),
            ledgers: 0..=999,
            start: None,
            forward,
            limit,
            tx_type: None,
        };
        let mut found = Vec::new();
        while found.is_empty() || query.start.is_some() {
            let page = store.account_transactions(&query).unwrap();
            found.extend(page.transactions.iter().map(|one| one.ledger_index));
            query.start = page.next;
        }
        if !forward {
            found.reverse();
        }
        assert_eq!(found, indexes);
    }
}

#[test]
fn history_that_grows_downwards_is_sealed_from_a_checkpoint_and_kept_until_it_is_whole() {
    let (network, chain, bucket) =
        (Network::new(100), Chain::on_disk(TIGHT_BYTES), tempfile::tempdir().unwrap());
    let store = chain.store();
    attach(store, bucket.path());
    network.adopt(store, 259..=269);
    work(store, false);
    assert_eq!((store.archive().unwrap().spans(), store.range()), (vec![264..=268], Some(259..=269)));

    (250..259).rev().for_each(|index| network.backfill(store, index));
    work(store, true);
    assert_eq!((store.all_spans(), store.spans()), (vec![250..=269], vec![268..=269]));
    assert_served(&network, store);
    assert_eq!(store.cache_only().transactions(251), Err(Fault::WouldBlock));
    assert_eq!(store.local_only().transactions(251), Err(Fault::Remote));
    assert_eq!(store.without_shards().header(251), Ok(None));
}

#[test]
fn a_gap_that_nobody_can_fill_is_sealed_around() {
    let (network, chain, bucket) =
        (Network::new(100), Chain::on_disk(ROOMY_BYTES), tempfile::tempdir().unwrap());
    let store = chain.store();
    attach(store, bucket.path());
    network.adopt(store, [250, 251, 252, 253, 254, 258].into_iter().chain(261..=269));
    work(store, true);
    assert_eq!((store.all_spans(), store.spans()), (vec![250..=254, 258..=258, 261..=269], vec![268..=269]));
    assert_served(&network, store);
}

#[test]
fn a_store_begins_from_the_bucket_whatever_draft_it_had() {
    let (network, bucket) = (Network::new(100), tempfile::tempdir().unwrap());
    let (first, mut second) = (Chain::in_memory(), Chain::on_disk(TIGHT_BYTES));
    attach(first.store(), bucket.path());
    network.adopt(first.store(), 250..=269);
    work(first.store(), true);

    let mut draft = ShaMap::new(LeafKind::State);
    for (key, data) in [fill(20..40, 0), fill(40..60, 1), fill(500..600, 0)].concat() {
        draft.set(key, data.unwrap()).unwrap();
    }
    second.store().save_draft(255, &mut draft).unwrap();
    drop(draft);
    attach(second.store(), bucket.path());
    assert_eq!(second.store().restore(drop).unwrap().unwrap().hash(), network.at(268).hash());
    network.adopt(second.store(), [269]);
    assert_eq!(second.store().all_spans(), vec![250..=269]);
    assert_served(&network, second.store());
    second.verify();
}

#[test]
fn the_keys_that_sealed_ledgers_changed_are_known_though_no_metadata_names_them() {
    let (network, chain, bucket) = (Network::new(100), Chain::in_memory(), tempfile::tempdir().unwrap());
    let store = chain.store();
    attach(store, bucket.path());
    network.adopt(store, (250..=254).chain(257..=269));
    let ranges = [250..251, 251..254, 257..264, 267..268, 260..269];
    let changed = || ranges.clone().map(|ledgers| store.changed_keys(ledgers, 1000).unwrap().unwrap());
    let local = changed();
    work(store, true);
    assert_eq!(store.spans(), [268..=269]);
    assert_eq!(changed(), local);
    assert_eq!(store.rebuild(260, &[], 1000).unwrap().unwrap().hash(), network.at(260).hash());
    assert_eq!(store.changed_keys(254..257, 1000), Ok(None));
    assert_eq!(store.changed_keys(257..269, 3), Ok(None));
}

#[test]
fn ledgers_are_not_dropped_on_the_strength_of_a_checkpoint_that_was_sound_long_ago() {
    let (network, chain, bucket) = (Network::new(100), Chain::in_memory(), tempfile::tempdir().unwrap());
    let store = chain.store();
    attach(store, bucket.path());
    let mut sealer = store.sealer().unwrap();
    network.adopt(store, 256..=261);
    work_with(&mut sealer, store, true);
    assert_eq!(store.spans(), [260..=261]);

    let checkpoint = bucket.path().join("0000000256.checkpoint");
    fs::write(&checkpoint, vec![0; fs::read(&checkpoint).unwrap().len()]).unwrap();
    network.adopt(store, 262..=265);
    work_with(&mut sealer, store, true);
    assert_eq!(store.spans(), [264..=265]);
    let view = store.view(262).unwrap().unwrap();
    assert!(view.entries_from(&Hash256::ZERO).eq(network.at(262).state().iter()));
}

#[test]
fn a_shard_holds_what_changed_and_only_a_checkpoint_the_whole_state() {
    let (mut chain, bucket) = (Chain::on_disk(ROOMY_BYTES), tempfile::tempdir().unwrap());
    chain.close(&fill(0..2000, 0), &[]);
    (1..8).for_each(|version| chain.close(&fill(0..3, version), &[]));
    attach(chain.store(), bucket.path());
    work(chain.store(), true);
    let objects = chain.store().archive().unwrap().objects();
    let sizes = |kind| objects.iter().filter(move |object| object.id.kind == kind).map(|object| object.bytes);
    assert!(sizes(Kind::Checkpoint).min().unwrap() > 2000 * 96);
    assert!(sizes(Kind::Shard).max().unwrap() < 100 * 96);
}
