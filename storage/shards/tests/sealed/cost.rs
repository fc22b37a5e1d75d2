//! What reads fetch does not grow with history.

use millrace_protocol::{Hash256, Keylet};
use millrace_shards::{AccountQuery, Reader};

use crate::bucket::{Bucket, layout};
use crate::chain::{BUSY, IDLE, Ledger, account, chain, noise};
use crate::reading::whole_history;

type Read = fn(Reader, &Ledger);

fn newest_page(reader: Reader, number: u32) {
    let query = AccountQuery { forward: false, limit: 5, ..whole_history(number) };
    assert!(!reader.account_transactions(&query).unwrap().transactions.is_empty());
}

fn read_root(reader: Reader, at: &Ledger, number: u32) {
    let key = Keylet::account(account(number)).key;
    assert_eq!(reader.entry(at.header.index, &key).unwrap(), at.state.get(&key).unwrap());
}

const READS: [(&str, Read); 11] = [
    ("header", |reader, at| assert!(reader.header(at.header.index).unwrap().is_some())),
    ("ledger by hash", |reader, at| assert!(reader.index_of(&at.header.hash()).unwrap().is_some())),
    ("transactions", |reader, at| assert!(!reader.transactions(at.header.index).unwrap().is_empty())),
    ("by position", |reader, at| assert!(reader.transaction_at(at.header.index, 1).unwrap().is_some())),
    ("by ID", |reader, at| assert!(reader.transaction(&at.transactions[0].id).unwrap().is_some())),
    ("missing ID", |reader, at| assert!(reader.transaction(&noise(at.header.index)).unwrap().is_none())),
    ("busy account", |reader, at| newest_page(reader, at.header.index % BUSY)),
    ("idle account", |reader, _| newest_page(reader, IDLE)),
    ("busy entry", |reader, at| read_root(reader, at, at.header.index % BUSY)),
    ("idle entry", |reader, at| read_root(reader, at, IDLE)),
    ("entries", |reader, at| assert!(reader.entries_from(at.header.index, &Hash256::ZERO).nth(5).is_some())),
];

/// The mean ranges and bytes of a read that starts with nothing cached. Its repeat must fetch nothing.
fn cold_cost(bucket: &Bucket, ledgers: &[Ledger], read: Read) -> (f64, f64) {
    let full = ledgers.iter().filter(|ledger| !ledger.transactions.is_empty());
    let samples: Vec<_> = full.step_by((ledgers.len() / 40) | 1).collect();
    bucket.traffic.take();
    for sample in &samples {
        bucket.reading(|reader| {
            read(reader, sample);
            let cold = bucket.traffic.get();
            read(reader, sample);
            assert_eq!(bucket.traffic.get(), cold);
        });
    }
    let (ranges, bytes) = bucket.traffic.take();
    (ranges as f64 / samples.len() as f64, bytes as f64 / samples.len() as f64)
}

#[test]
fn ten_times_the_history_at_most_doubles_what_a_read_fetches() {
    let ledgers = chain(1, 440, 16);
    let [short, long] =
        [&ledgers[..44], &ledgers[..]].map(|held| (Bucket::sealing(held, layout(4, 8)), held));
    for (name, read) in READS {
        let (short, long) = (cold_cost(&short.0, short.1, read), cold_cost(&long.0, long.1, read));
        println!("{name}: {short:.1?}, then {long:.1?}");
        assert!(long.0 <= 2.0 * short.0 && long.1 <= 2.0 * short.1, "{name}");
        assert!(long.0 <= 20.0, "{name}");
    }
}

#[test]
fn a_long_walk_reads_ahead() {
    let genesis = chain(1, 1, 0).remove(0);
    let random = |number: u32| (0..100).flat_map(|part| noise(number << 8 | part).0).collect();
    let second = genesis.then_set((1..=1000).map(|number| (noise(number), random(number))));
    let bucket = Bucket::sealing(&[second], layout(4, 4));
    assert_eq!(bucket.reading(|reader| reader.entries_from(2, &Hash256::ZERO).count()), 1001);
    let (ranges, bytes) = bucket.traffic.get();
    assert!(ranges < 20 && bytes < 3_500_000, "{ranges} ranges for over 160 blocks, {bytes} bytes");
}
