//! Ledgers in their binary form, for the gRPC port. They are found and metered as for any other request.

use std::cell::Cell;
use std::net::IpAddr;

use bytes::Bytes;
use millrace_protocol::LedgerHeader;
use millrace_storage::Fault;

use crate::dispatch::REPEATS_AFTER_PRUNING;
use crate::ledgers::Ledgers;
use crate::prelude::*;
use crate::{Api, Snapshot};

/// Comparing this many entries costs as much as a heavy request.
const CHANGES_PER_HEAVY_COST: usize = 4096;

impl Api {
    /// Charges `address` for one call. False if it is past its limit.
    pub fn admit_raw_read(&self, address: IpAddr) -> bool {
        let tab = self.meter.tab(address);
        if tab.is_refused() {
            return false;
        }
        tab.charge(Cost::Medium);
        true
    }

    /// Gives what `read` makes of the ledgers, unless one of its reads has failed. It may wait for the disk.
    /// It starts over if pruning overtakes it, since the ledger may now be in a shard.
    pub fn read_raw<T>(
        &self,
        billed: Option<IpAddr>,
        read: impl Fn(&RawLedgers<'_>) -> T,
    ) -> Result<T, Fault> {
        let mut attempts = (0..REPEATS_AFTER_PRUNING).map(|_| self.read_raw_once(billed, &read));
        let ended = attempts.find(|end| !matches!(end, Err(Fault::Pruned(_))));
        ended.unwrap_or_else(|| self.read_raw_once(billed, &read))
    }

    fn read_raw_once<T>(
        &self,
        billed: Option<IpAddr>,
        read: impl Fn(&RawLedgers<'_>) -> T,
    ) -> Result<T, Fault> {
        let raw = RawLedgers { ledgers: Ledgers::new(self, true), compared: Cell::new(0) };
        let value = read(&raw);
        if let Some(tab) = billed.map(|address| self.meter.tab(address)) {
            (0..raw.compared.get() / CHANGES_PER_HEAVY_COST).for_each(|_| _ = tab.charge(Cost::Heavy));
        }
        raw.ledgers.take_fault().map_or(Ok(value), Err)
    }
}

/// The ledgers at one instant.
pub struct RawLedgers<'a> {
    ledgers: Ledgers<'a>,
    compared: Cell<usize>,
}

/// Why a ledger was not found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoLedger {
    /// The node is too far behind its network to tell.
    OutOfStep,
    Absent,
}

impl RawLedgers<'_> {
    pub fn find(&self, which: Which) -> Result<RawLedger<'_>, NoLedger> {
        match self.ledgers.find(which) {
            Ok(view) => Ok(RawLedger { all: self, view }),
            Err(error) if error.is_out_of_step() => Err(NoLedger::OutOfStep),
            Err(_) => Err(NoLedger::Absent),
        }
    }
}

/// A failed read answers "absent", and voids the whole of [`Api::read_raw`].
pub struct RawLedger<'a> {
    all: &'a RawLedgers<'a>,
    view: View<'a>,
}

impl RawLedger<'_> {
    /// An open ledger shows its parent's values for what it lacks, and its parent's hash.
    pub fn header(&self) -> LedgerHeader {
        self.view.shown_header()
    }

    pub fn hash(&self) -> Hash256 {
        self.view.hash()
    }

    pub fn is_open(&self) -> bool {
        self.view.is_open()
    }

    pub fn is_validated(&self) -> bool {
        self.view.is_validated()
    }

    /// Each ID with its transaction and its metadata, which an open ledger lacks, in the order of the IDs.
    pub fn transactions(&self) -> Vec<(Hash256, Bytes, Bytes)> {
        let mut rows = self.view.transactions().unwrap_or_default();
        rows.sort_unstable_by_key(|row| row.id);
        rows.into_iter().map(|row| (row.id, row.blob, row.meta.unwrap_or_default())).collect()
    }

    pub fn entry(&self, key: &Hash256) -> Option<Bytes> {
        self.view.entry_bytes(key)
    }

    /// The entries whose keys are greater than `key`, in order.
    pub fn entries_after(&self, key: Hash256) -> Box<dyn Iterator<Item = (Hash256, Bytes)> + '_> {
        self.view.entries_after(key)
    }

    /// In order, the keys whose entries may differ between two closed ledgers. `None` if the ledgers between
    /// them make more than `max_changes` changes.
    pub fn keys_changed_from(&self, other: &RawLedger<'_>, max_changes: usize) -> Option<Vec<Hash256>> {
        let (ledgers, mut keys) = (&self.all.ledgers, Vec::new());
        if self.hash() == other.hash() {
            return Some(keys);
        }
        let mut ends = [self.view.index(), other.view.index()];
        // Only the last closed ledger can be beyond the store. It is compared with the newest stored one.
        for (end, _) in ends.iter_mut().zip([self.is_validated(), other.is_validated()]).filter(|(_, is)| !is)
        {
            let Snapshot { closed, validated, .. } = ledgers.snapshot();
            ledgers
                .check(closed.state().changed_leaves(validated.state(), |key, _, _| keys.push(*key)))
                .ok()?;
            *end = validated.index();
        }
        ends.sort_unstable();
        let stored = ledgers.history(|store| store.changed_keys(ends[0]..ends[1], max_changes)).ok()?;
        self.all.compared.set(self.all.compared.get() + stored.as_ref().map_or(max_changes, Vec::len));
        keys.extend(stored?);
        keys.sort_unstable();
        keys.dedup();
        Some(keys)
    }
}

/// The marker that makes a page of entries begin at `key`.
pub fn key_before(mut key: Hash256) -> Hash256 {
    for byte in key.0.iter_mut().rev() {
        *byte = byte.wrapping_sub(1);
        if *byte != u8::MAX {
            break;
        }
    }
    key
}
