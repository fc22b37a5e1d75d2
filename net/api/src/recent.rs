//! The transactions that clients submitted lately, so that `tx` finds one that no ledger holds yet.

use std::collections::VecDeque;

use foldhash::HashMap;
use millrace_protocol::{Hash256, Transaction};
use parking_lot::Mutex;

const BUDGET_BYTES: usize = 8 << 20;
/// About what the map and the queue spend on each transaction.
const OVERHEAD_BYTES: usize = 128;

#[derive(Default)]
pub(crate) struct RecentTransactions(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    /// Each with the newest validated ledger when it came.
    blobs: HashMap<Hash256, (Box<[u8]>, u32)>,
    oldest_first: VecDeque<Hash256>,
    used_bytes: usize,
}

impl RecentTransactions {
    pub fn remember<'a>(&self, validated_index: u32, transactions: impl Iterator<Item = &'a Transaction>) {
        let inner = &mut *self.0.lock();
        for transaction in transactions {
            if inner.blobs.insert(transaction.id(), (transaction.bytes().into(), validated_index)).is_none() {
                inner.oldest_first.push_back(transaction.id());
                inner.used_bytes += transaction.bytes().len() + OVERHEAD_BYTES;
            }
            while inner.used_bytes > BUDGET_BYTES
                && let Some(oldest) = inner.oldest_first.pop_front()
            {
                inner.used_bytes -=
                    inner.blobs.remove(&oldest).map_or(0, |(blob, _)| blob.len() + OVERHEAD_BYTES);
            }
        }
    }

    /// One that came before ledger `pruned_below` may have been validated and pruned, and must not look pending.
    pub fn blob(&self, id: &Hash256, pruned_below: u32) -> Option<Box<[u8]>> {
        let inner = self.0.lock();
        inner
            .blobs
            .get(id)
            .filter(|(_, validated_index)| *validated_index >= pruned_below)
            .map(|(blob, _)| blob.clone())
    }
}
