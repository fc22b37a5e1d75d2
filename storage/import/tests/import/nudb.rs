//! NuDB's files, sound and not.

use std::fs;
use std::path::Path;

use millrace_import::{ImportError, NuDb};
use millrace_protocol::{Hash256, HashPrefix};
use xxhash_rust::xxh64::xxh64;

use crate::history::{ALL, History, Nodes};

const SALT: u64 = 0x5A17;

#[derive(Clone)]
pub struct Files {
    data: Vec<u8>,
    keys: Vec<u8>,
    log: Option<Vec<u8>>,
}

fn six(number: usize) -> Vec<u8> {
    (number as u64).to_be_bytes()[2..].to_vec()
}

fn header(name: &str, block_bytes: usize) -> Vec<u8> {
    let pepper = xxh64(&SALT.to_le_bytes(), SALT).to_be_bytes();
    let block_bytes = (block_bytes as u16).to_be_bytes();
    [name.as_bytes(), &[0, 2], &[7; 16], &[0, 32], &SALT.to_be_bytes(), &pepper, &block_bytes].concat()
}

/// Each of xrpld's codecs, chosen by the node's kind and by chance.
fn encode(hash: &Hash256, node: &[u8]) -> Vec<u8> {
    let plain = [&[0; 9], node].concat();
    if let Some(children) = node.strip_prefix(HashPrefix::INNER_NODE) {
        let (mut mask, mut present) = (0u16, Vec::new());
        for child in children.as_chunks::<32>().0 {
            mask = mask << 1 | u16::from(*child != [0; 32]);
            present.extend(child.iter().filter(|_| *child != [0; 32]));
        }
        return if mask == u16::MAX {
            [&[3], children].concat()
        } else {
            [&[2][..], &mask.to_be_bytes(), &present].concat()
        };
    }
    if hash.0[0] < 128 {
        return [&[0], &plain[..]].concat();
    }
    let length = [(plain.len() % 127) as u8 | 0x80, (plain.len() / 127) as u8];
    [&[1][..], &length, &lz4::block::compress(&plain, None, false).unwrap()].concat()
}

impl Files {
    pub fn new(nodes: &Nodes, block_bytes: usize, buckets: u64) -> Self {
        let (mut data, mut keys) = (header("nudb.dat", 0), header("nudb.key", block_bytes));
        data.resize(92, 0);
        let mut table = vec![(0, Vec::<Vec<u8>>::new()); buckets as usize];
        let bucket = |spill: usize, entries: &[Vec<u8>]| {
            [&(entries.len() as u16).to_be_bytes()[..], &six(spill), &entries.concat()].concat()
        };
        for (key, node) in nodes {
            let (hash, modulus, value) =
                (xxh64(&key.0, SALT) >> 16, buckets.next_power_of_two(), encode(key, node));
            let number = if hash % modulus < buckets { hash % modulus } else { hash % modulus - modulus / 2 };
            let (spill, entries) = &mut table[number as usize];
            if entries.len() == (block_bytes - 8) / 18 {
                let spilled = bucket(*spill, &std::mem::take(entries));
                data.extend([&six(0)[..], &(spilled.len() as u16).to_be_bytes()].concat());
                *spill = data.len();
                data.extend(spilled);
            }
            entries.push([six(data.len()), six(value.len()), six(hash as usize)].concat());
            data.extend([&six(value.len())[..], &key.0, &value].concat());
        }
        keys.resize(block_bytes, 0);
        for (number, (spill, entries)) in table.iter().enumerate() {
            keys.extend(bucket(*spill, entries));
            keys.resize((number + 2) * block_bytes, 0);
        }
        Self { data, keys, log: None }
    }

    pub fn write(&self, folder: &Path) {
        fs::create_dir_all(folder).unwrap();
        fs::write(folder.join("nudb.dat"), &self.data).unwrap();
        fs::write(folder.join("nudb.key"), &self.keys).unwrap();
    }

    fn open(&self) -> Result<NuDb<&[u8]>, ImportError> {
        NuDb::new(Path::new("nodes"), &self.data[..], &self.keys[..], self.log.as_deref())
    }

    fn assert_has(&self, nodes: &Nodes) {
        let database = self.open().unwrap();
        nodes.iter().for_each(|(hash, node)| assert_eq!(database.node(hash).unwrap().as_ref(), Some(node)));
        assert_eq!(database.node(&Hash256([1; 32])).unwrap(), None);
    }

    /// As if xrpld had died in a commit that rewrote the first bucket, added one, and was logging the second.
    fn interrupted(mut self, block_bytes: usize) -> Self {
        let sizes = [self.keys.len(), self.data.len()].map(|size| (size as u64).to_be_bytes());
        let first = &mut self.keys[block_bytes..2 * block_bytes];
        let used = 8 + 18 * usize::from(u16::from_be_bytes([first[0], first[1]]));
        let unfinished = [&1u64.to_be_bytes()[..], &[0, 3], &[0; 20]].concat();
        let log =
            [&header("nudb.log", block_bytes), sizes.as_flattened(), &[0; 8], &first[..used], &unfinished]
                .concat();
        first.fill(0xEE);
        self.keys.extend(vec![0xEE; block_bytes]);
        self.data.extend([0xEE; 100]);
        Self { log: Some(log), ..self }
    }
}

#[test]
fn every_node_is_found_at_any_block_size_and_through_spills() {
    let nodes = History::new(0, 2, 400).nodes(ALL);
    for (block_bytes, buckets) in [(128, 1), (256, 7), (4096, 1), (4096, 13), (32768, 2)] {
        Files::new(&nodes, block_bytes, buckets).assert_has(&nodes);
    }
}

#[test]
fn a_commit_that_did_not_finish_is_read_as_if_it_had_not_begun() {
    let nodes = History::new(0, 1, 200).nodes(ALL);
    let sound = Files::new(&nodes, 256, 5);
    sound.clone().interrupted(256).assert_has(&nodes);
    Files { log: Some(b"nudb.log".into()), ..sound }.assert_has(&nodes);
}

#[test]
fn a_spill_that_leads_to_itself_ends_in_an_error() {
    let mut files = Files::new(&Nodes::new(), 256, 1);
    let circle = [&[0, 0][..], &six(files.data.len())].concat();
    files.keys[256..264].copy_from_slice(&circle);
    files.data.extend(circle);
    let error = files.open().unwrap().node(&Hash256::ZERO).unwrap_err();
    assert!(error.to_string().contains("does not end"), "{error}");
}

#[test]
fn mangled_files_give_answers_or_errors() {
    let nodes = History::new(0, 1, 12).nodes(ALL);
    let (sound, mut random, mut errors) =
        (Files::new(&nodes, 128, 2).interrupted(128), fastrand::Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let mut files = sound.clone();
        for _ in 0..random.usize(1..6) {
            let file =
                random.choice([&mut files.data, &mut files.keys, files.log.as_mut().unwrap()]).unwrap();
            let at = random.usize(..file.len());
            match random.u8(..8) {
                0 => file.truncate(at + 1),
                1 | 2 => file[at..].iter_mut().take(8).for_each(|byte| *byte = 0xFF),
                _ => file[at] = random.u8(..),
            }
        }
        let failed = |database: NuDb<&[u8]>| nodes.keys().filter(|hash| database.node(hash).is_err()).count();
        errors += files.open().map_or(1, failed);
    }
    assert!(errors > 1000);
}
