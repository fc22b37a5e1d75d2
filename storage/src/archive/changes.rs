//! Which entries changed over ledgers that are not all local.

use std::ops::{Range, RangeInclusive};

use millrace_protocol::{Hash256, Keylet, Object, sf};
use millrace_shamap::Fault;

use crate::Store;
use crate::error::corrupt;

/// Each takes a read of the bucket.
const MAX_LEDGERS: usize = 256;

impl Store {
    /// As [`Self::changed_keys`]. A shard keeps its diffs by key, so this goes by the metadata.
    pub(crate) fn sealed_changed_keys(
        &self,
        ledgers: Range<u32>,
        max_changes: usize,
    ) -> Result<Option<Vec<Hash256>>, Fault> {
        let is_whole =
            |span: &RangeInclusive<u32>| span.contains(&ledgers.start) && span.contains(&ledgers.end);
        if ledgers.len() > MAX_LEDGERS || !self.all_spans().iter().any(is_whole) {
            return Ok(None);
        }
        let mut keys = Vec::new();
        for parent in ledgers {
            // A close changes these with no transaction.
            keys.extend(
                [Keylet::recent_hashes(), Keylet::flag_hashes(parent), Keylet::negative_unl()]
                    .map(|one| one.key),
            );
            for transaction in self.transactions(parent + 1)? {
                let meta = Object::decode_recorded(&transaction.meta)
                    .map_err(|error| corrupt(format!("the metadata of {}: {error}", transaction.id)))?;
                keys.extend(meta.at(sf::AffectedNodes).iter().filter_map(|node| node.get(sf::LedgerIndex)));
            }
            if keys.len() > max_changes {
                return Ok(None);
            }
        }
        keys.sort_unstable();
        keys.dedup();
        Ok(Some(keys))
    }
}
