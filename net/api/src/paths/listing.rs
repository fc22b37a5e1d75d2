//! `destination_currencies`, in the order in which xrpld lists them.
//!
//! That is the order of a libstdc++ hash set with an unseeded hash, so it is the same at every run.

use foldhash::HashMap;
use millrace_protocol::{Currency, PathAsset};
use xxhash_rust::xxh3::xxh3_64;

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
        PathAsset::Currency(currency) => xxh3_64(&currency.0),
        PathAsset::Mpt(id) => xxh3_64(&id.0),
    }
}
