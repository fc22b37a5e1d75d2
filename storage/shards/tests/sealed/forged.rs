//! Objects whose checksums are right and whose contents are not.

use millrace_protocol::Hash256;
use millrace_shards::{AccountQuery, Error, Kind, ObjectId, Reader};

use crate::bucket::{Bucket, layout, read_back, scratch};
use crate::chain::{Ledger, chain, noise};
use crate::forgery::{CHECKSUM_OFFSET, Forgery, TABLES};
use crate::reading::whole_history;

const VERSION_OFFSET: usize = 445;
const ENTRIES: usize = 1;
const UNNAMED_KEYS: usize = 7;

impl Forgery {
    fn put_in(self, bucket: &Bucket, id: ObjectId) -> Bucket {
        let mut forged = bucket.clone();
        forged.objects.insert(id, self.finish());
        forged
    }
}

fn mutate(block: &mut Vec<u8>, round: u32) {
    let [how, value, high, low, ..] = noise(round).0;
    let at = usize::from(u16::from_be_bytes([high, low])) % block.len();
    match how % 8 {
        0 => block.truncate(at),
        1 => block.insert(at, value),
        2 => drop(block.remove(at)),
        3 => block[at] = block[at].wrapping_add(0x80),
        // The structure is densest at the start.
        4 => block[at % 4] ^= value | 1,
        _ => block[at] ^= 1 << (value % 8),
    }
}

/// Any answers will do, so long as the reads end.
fn read_somehow(reader: Reader, ledger: &Ledger) {
    let index = ledger.header.index;
    drop((reader.header(index), reader.index_of(&ledger.header.hash()), reader.transactions(index)));
    drop(reader.changed_keys(index));
    ledger.transactions.iter().take(3).for_each(|transaction| drop(reader.transaction(&transaction.id)));
    ledger.changes.iter().take(3).for_each(|change| drop(reader.entry(index, &change.key)));
    reader.entries_from(index, &Hash256::ZERO).for_each(drop);
    for forward in [true, false] {
        drop(reader.account_transactions(&AccountQuery { forward, ..whole_history(index) }));
    }
}

/// `FORGERIES` in the environment makes it a longer fuzz.
#[test]
fn a_forged_block_causes_no_panic_and_does_not_verify() {
    let rounds = std::env::var("FORGERIES").map_or(20, |rounds| rounds.parse().unwrap());
    let mut ledgers = chain(1, 7, 3);
    // Its entries fill several blocks, so that the root of that table holds pointers.
    ledgers.push(ledgers[6].then_set((1..6).map(|number| (noise(number), vec![1; 17_000]))));
    let (bucket, mut round) = (Bucket::sealing(&ledgers, layout(2, 2)), 0);
    for id in
        [ObjectId::shard(5..=6), ObjectId::shard(7..=8), ObjectId::checkpoint(4), ObjectId::index(2..=8)]
    {
        for table in 0..TABLES {
            let Some(root) = Forgery::of(&bucket.objects[&id]).root(table) else { continue };
            for _ in 0..rounds {
                let mut block = root.clone();
                round += 1;
                mutate(&mut block, round);
                let forged = Forgery::of(&bucket.objects[&id]).with_root(table, &block).put_in(&bucket, id);
                let held = &ledgers[id.last as usize - 2..id.last as usize];
                forged.reading(|reader| held.iter().for_each(|ledger| read_somehow(reader, ledger)));
                let verified = forged.verify(id).is_ok()
                    && match id.kind {
                        Kind::Index => {
                            forged.reading(|reader| reader.verify_index(id, &mut scratch())).is_ok()
                        }
                        _ => table != ENTRIES || forged.verify_all().is_ok(),
                    };
                // A recipe can have two spellings, so a change may leave every row as it was.
                if verified {
                    forged.reading(|reader| {
                        ledgers.iter().for_each(|ledger| read_back(reader, ledger).unwrap())
                    });
                }
            }
        }
    }
}

#[test]
fn a_shard_that_hides_a_change_from_its_list_does_not_verify() {
    let mut ledgers = chain(1, 3, 3);
    ledgers.push(ledgers[2].then_set([(noise(1), vec![1])]));
    let (bucket, id) = (Bucket::sealing(&ledgers, layout(2, 2)), ObjectId::shard(3..=4));
    assert_eq!(bucket.reading(|reader| reader.changed_keys(4)).unwrap(), Some(vec![noise(1)]));
    let mut forgery = Forgery::of(&bucket.objects[&id]);
    forgery.root_record(UNNAMED_KEYS).fill(0);
    let error = forgery.put_in(&bucket, id).verify(id).unwrap_err();
    assert!(error.to_string().contains("its unnamed_keys do not match its ledgers"));
}

#[test]
fn a_forged_trailer_does_not_verify() {
    let ledgers = chain(1, 4, 2);
    let (bucket, id) = (Bucket::sealing(&ledgers, layout(2, 2)), ObjectId::shard(3..=4));
    for at in 0..CHECKSUM_OFFSET {
        let mut forgery = Forgery::of(&bucket.objects[&id]);
        forgery.trailer[at] ^= if at % 2 == 0 { 1 } else { 0xff };
        let forged = forgery.put_in(&bucket, id);
        forged.reading(|reader| read_somehow(reader, &ledgers[3]));
        // Sizes are only for show, and an empty table's pointer is never followed.
        if forged.verify(id).is_ok() {
            forged.reading(|reader| read_back(reader, &ledgers[3])).unwrap();
        }
    }
}

#[test]
fn blocks_that_would_fill_memory_are_refused() {
    let (bucket, id) = (Bucket::sealing(&chain(1, 2, 2), layout(2, 2)), ObjectId::shard(2..=2));
    let holes_without_end = [0, b'a', 0].repeat(1 << 20);
    for bomb in [vec![0; 5 << 20], holes_without_end] {
        let forged = Forgery::of(&bucket.objects[&id]).with_root(ENTRIES, &bomb).put_in(&bucket, id);
        assert!(forged.verify(id).unwrap_err().to_string().contains("a block of its entries is malformed"));
    }
}

#[test]
fn a_later_format_asks_for_a_later_release() {
    let (bucket, id) = (Bucket::sealing(&chain(1, 2, 2), layout(2, 2)), ObjectId::shard(2..=2));
    let mut forgery = Forgery::of(&bucket.objects[&id]);
    forgery.trailer[VERSION_OFFSET + 3] = 2;
    assert!(matches!(forgery.put_in(&bucket, id).verify(id), Err(Error::Newer { version: 2, .. })));
}
