//! `destination_currencies`, in the order in which xrpld lists them.
//!
//! That is the order of a libstdc++ hash set with an unseeded hash, so it is the same at every run.

use foldhash::HashMap;
use millrace_protocol::{Currency, PathAsset};

use crate::prelude::*;

/// The sizes that the set grows through. Ours stays at the last.
const BUCKET_COUNTS: [usize; 9] = [13, 29, 59, 127, 257, 541, 1109, 2357, 5087];

/// Writes XRP and `assets`, which come in the order in which they were found.
pub(super) fn write_receivable(assets: &[PathAsset], w: &mut Writer<'_>) {
    w.key("destination_currencies").array(|w| {
        for asset in listed(assets) {
            match asset {
                PathAsset::Currency(currency) => w.value(currency),
                PathAsset::Mpt(id) => w.value(id),
            };
        }
    });
}

fn listed(assets: &[PathAsset]) -> Vec<PathAsset> {
    let (mut listed, mut rest) = (vec![PathAsset::Currency(Currency::XRP)], assets.iter());
    for buckets in BUCKET_COUNTS {
        listed.extend(rest.by_ref().take(buckets - listed.len()));
        // The bucket that was opened last comes first, and so does the last asset of each.
        let mut opened = HashMap::default();
        let bucket = |asset: &PathAsset| hash(asset) % buckets as u64;
        for (place, asset) in listed.iter().enumerate() {
            opened.entry(bucket(asset)).or_insert(place);
        }
        listed.sort_by_key(|asset| opened.get(&bucket(asset)));
        listed.reverse();
        if rest.len() == 0 {
            break;
        }
    }
    listed.extend(rest);
    listed
}

fn hash(asset: &PathAsset) -> u64 {
    match asset {
        PathAsset::Currency(currency) => xxh3(&currency.0),
        PathAsset::Mpt(id) => xxh3(&id.0),
    }
}

/// XXH3 with no seed, for 17 to 32 bytes.
fn xxh3<const N: usize>(bytes: &[u8; N]) -> u64 {
    const { assert!(N > 16 && N <= 32) };
    let word = |at: usize| u64::from_le_bytes(std::array::from_fn(|place| bytes[at + place]));
    let mix = |at: usize, low_key: u64, high_key: u64| {
        let product = u128::from(word(at) ^ low_key) * u128::from(word(at + 8) ^ high_key);
        (product >> 64) as u64 ^ product as u64
    };
    let sum = (N as u64)
        .wrapping_mul(0x9E37_79B1_85EB_CA87)
        .wrapping_add(mix(0, 0xBE4B_A423_396C_FEB8, 0x1CAD_21F7_2C81_017C))
        .wrapping_add(mix(N - 16, 0xDB97_9083_E96D_D4DE, 0x1F67_B3B7_A4A4_4072));
    let mixed = (sum ^ (sum >> 37)).wrapping_mul(0x1656_6791_9E37_79F9);
    mixed ^ (mixed >> 32)
}
