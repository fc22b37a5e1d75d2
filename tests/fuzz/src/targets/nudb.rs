//! NuDB's three files, and the forms in which xrpld compresses a node in them.

use std::path::Path;

use millrace_import::NuDb;
use millrace_protocol::Hash256;
use xxhash_rust::xxh64::xxh64;

use crate::{Recordings, Target};

const KEY: Hash256 = Hash256([7; 32]);
const BLOCK_BYTES: usize = 128;
const DATA_HEADER_BYTES: usize = 92;
const LOG_BYTES: usize = 96;

pub fn prepare(_: &Recordings) -> Target {
    // Uncompressed, LZ4, a sparse inner node and a full one.
    let values = [
        [&[0; 9][..], b"\x03MLN\0an entry"].concat(),
        [&[1, 14, 0xE0][..], &[0; 8], b"\x03MLN\0x"].concat(),
        [&[2, 0x80, 1][..], &[5; 64]].concat(),
        [&[3][..], &[5; 512]].concat(),
    ];
    let files = values.each_ref().map(|value| holding(value));
    Target::new(values.into_iter().chain(files), |input| look_up(input) | look_up(&holding(input)))
}

/// A key file of one bucket, an unfinished log that has the same bucket, and a data file of one record.
fn holding(value: &[u8]) -> Vec<u8> {
    let six = |number: u64| number.to_be_bytes()[2..].to_vec();
    let size = six(value.len() as u64);
    let record = [&size[..], &KEY.0, value].concat();
    let sizes = [2 * BLOCK_BYTES, DATA_HEADER_BYTES + record.len()].map(|size| (size as u64).to_be_bytes());
    let (pepper, block) = (xxh64(&[0; 8], 0).to_be_bytes(), (BLOCK_BYTES as u16).to_be_bytes());
    let header = |name: &[u8]| {
        [name, &[0, 2], &[1; 16], &[0, 32], &[0; 8], &pepper, &block, sizes.as_flattened()].concat()
    };
    let bucket =
        [vec![0, 1], six(0), six(DATA_HEADER_BYTES as u64), size, six(xxh64(&KEY.0, 0) >> 16)].concat();
    let padded = |mut bytes: Vec<u8>, length| {
        bytes.resize(length, 0);
        bytes
    };
    let log = [header(b"nudb.log"), vec![0; 8], bucket.clone()].concat();
    let keys = [header(b"nudb.key"), bucket].map(|block| padded(block, BLOCK_BYTES)).concat();
    [keys, log, padded(header(b"nudb.dat"), DATA_HEADER_BYTES), record].concat()
}

fn look_up(files: &[u8]) -> bool {
    let Some((keys, rest)) = files.split_at_checked(2 * BLOCK_BYTES) else { return false };
    let Some((log, data)) = rest.split_at_checked(LOG_BYTES) else { return false };
    let found = [None, Some(log)].map(|log| NuDb::new(Path::new(""), data, keys, log)?.node(&KEY));
    found.iter().all(|node| matches!(node, Ok(Some(_))))
}
