//! Names, the layout, and what a writer refuses.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::num::NonZeroU32;

use millrace_shards::{DEFAULT_SHARD_LEDGERS, Error, Kind, Layout, ObjectId, ShardWriter, write_checkpoint};

use crate::bucket::{Bucket, NETWORK, checkpoint, layout, read_back, shard};
use crate::chain::{Ledger, chain, noise};

#[test]
fn names_sort_by_ledger_and_parse_back() {
    let named = [
        (ObjectId::shard(16_385..=32_768), "0000016385-0000032768.shard"),
        (ObjectId::checkpoint(32_570), "0000032570.checkpoint"),
        (ObjectId::index(2..=u32::MAX), "0000000002-4294967295.index"),
    ];
    for (id, name) in named {
        assert_eq!((id.to_string().as_str(), ObjectId::parse(name)), (name, Some(id)));
    }
    let others =
        ["", "1-2.shard", "0000000002-0000000001.shard", "0000000000.checkpoint", "0000000001.shard"];
    for name in others.into_iter().chain(["0000000001-0000000002.shard.tmp", "+000000001.checkpoint"]) {
        assert_eq!(ObjectId::parse(name), None, "{name}");
    }
}

#[test]
fn runs_end_at_multiples_of_their_length() {
    let mainnet = Layout::new(DEFAULT_SHARD_LEDGERS);
    assert_eq!(
        [1, 16_384, 32_570].map(|index| mainnet.run_of(index)),
        [1..=16_384, 1..=16_384, 16_385..=32_768]
    );
    assert_eq!(*mainnet.run_of(u32::MAX).end(), u32::MAX);
    assert_eq!([16_384, 131_072].map(|index| mainnet.has_checkpoint(index)), [false, true]);
    assert!(mainnet.checkpoints_from(131_072).take(2).eq([131_072, 262_144]));
    assert_eq!(mainnet.checkpoints_from(u32::MAX).next(), None);
    assert_eq!([32, 64].map(|index| Layout::new(NonZeroU32::MIN).has_checkpoint(index)), [false, true]);
}

#[test]
fn a_growing_history_keeps_two_indexes_at_most() {
    let (ledgers, mut bucket) = (chain(1, 19, 1), Bucket::default());
    bucket.put(checkpoint(&ledgers[0]).unwrap());
    for ledger in ledgers[1..].chunks(1) {
        bucket.put(shard(NETWORK, ledger).unwrap());
        let history = bucket.history();
        assert!(history.obsolete_indexes().is_empty(), "nothing goes before its replacement is there");
        bucket.update_indexes();
        assert!(bucket.objects.keys().filter(|id| id.kind == Kind::Index).count() <= 2);
    }
    let indexes = bucket.objects.keys().filter(|id| id.kind == Kind::Index);
    assert!(indexes.eq(&[ObjectId::index(2..=17), ObjectId::index(18..=19)]));
}

#[test]
fn what_is_not_a_chain_of_whole_ledgers_is_refused() {
    let good = chain(1, 4, 3);
    type Spoiler = fn(&mut Vec<Ledger>);
    let spoilers: [(&str, Spoiler); 8] = [
        ("needs a ledger", |ledgers| ledgers.clear()),
        ("not the child", |ledgers| drop(ledgers.remove(2))),
        ("not the child", |ledgers| ledgers[2].header.close_time += 1),
        ("do not match its header", |ledgers| drop(ledgers[2].transactions.pop())),
        ("not numbered in order", |ledgers| ledgers[2].transactions.swap(0, 1)),
        ("wrong ID", |ledgers| ledgers[2].transactions[0].id = noise(1)),
        ("cannot read", |ledgers| ledgers[2].transactions[0].meta.truncate(20)),
        ("comes twice", |ledgers| ledgers[2].changes[0].key = ledgers[2].changes[1].key),
    ];
    for (complaint, spoil) in spoilers {
        let mut ledgers = good.clone();
        spoil(&mut ledgers);
        let error = shard(NETWORK, &ledgers).unwrap_err();
        assert!(matches!(error, Error::Input(_)) && error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn a_checkpoint_needs_the_whole_state_in_order() {
    let ledger = chain(1, 3, 5).remove(2);
    let entries = ledger.entries();
    for wrong in [entries[1..].to_vec(), entries.iter().rev().cloned().collect()] {
        let wrong = wrong.into_iter().map(Ok);
        let written = write_checkpoint(NETWORK, &mut io::sink(), &ledger.header, &ledger.transactions, wrong);
        assert!(matches!(written, Err(Error::Input(_))));
    }
}

#[test]
fn a_full_disk_is_an_error() {
    let (ledger, mut room) = (chain(1, 3, 5).remove(2), [0; 1000]);
    let entries = ledger.entries().into_iter().map(Ok);
    let written =
        write_checkpoint(NETWORK, &mut &mut room[..], &ledger.header, &ledger.transactions, entries);
    assert!(matches!(written, Err(Error::Io(_))));
}

/// More diffs than a writer holds in memory.
fn heavy_ledgers() -> Vec<Ledger> {
    let mut ledgers = chain(1, 1, 0);
    for round in 1..=3 {
        let entries = (1..=25).map(|number| (noise(number), vec![round; 500_000]));
        ledgers.push(ledgers.last().unwrap().then_set(entries));
    }
    ledgers
}

#[test]
fn diffs_that_outgrow_memory_are_sorted_through_the_scratch() {
    let ledgers = heavy_ledgers();
    let bucket = Bucket::sealing(&ledgers, layout(4, 4));
    assert_eq!(bucket.verify_all().unwrap(), ledgers[3].header.state_hash);
    bucket.reading(|reader| read_back(reader, &ledgers[2])).unwrap();
}

#[test]
fn a_scratch_that_flips_a_bit_spoils_no_shard() {
    struct Flipping(Cursor<Vec<u8>>);
    impl Read for Flipping {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.get_mut()[1000] = 0xff;
            self.0.read(buffer)
        }
    }
    impl Write for Flipping {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes)
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    impl Seek for Flipping {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }
    let (mut out, mut scratch) = (io::sink(), Flipping(Cursor::default()));
    let mut writer = ShardWriter::new(NETWORK, &mut out, &mut scratch);
    for ledger in &heavy_ledgers()[1..] {
        writer.add(&ledger.header, &ledger.transactions, ledger.changes.clone()).unwrap();
    }
    assert!(writer.finish().unwrap_err().to_string().contains("scratch"));
}
