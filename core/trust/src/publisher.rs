//! One publisher's list in force, and those that wait for their time.

use std::collections::BTreeMap;
use std::sync::Arc;

use millrace_protocol::PublicKey;

use crate::document::MAX_BLOBS;
use crate::signed::{ListBlob, ValidatorList};
use crate::{Disposition, List};

const MAX_PENDING: usize = 2 * MAX_BLOBS;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Standing {
    #[default]
    Missing,
    Available,
    /// The list had run out when it came. Its keys count, so that the node can at least follow them.
    Overdue,
    /// The list ran out while in force, and its keys no longer count.
    Lapsed,
    Revoked,
}

#[derive(Clone, Debug, Default)]
pub struct Publisher {
    standing: Standing,
    current: Option<Arc<List>>,
    /// By sequence. Their effective times rise too.
    pending: BTreeMap<u32, Arc<List>>,
    version: u32,
}

impl Publisher {
    pub fn is_available(&self) -> bool {
        self.standing == Standing::Available
    }

    /// The newest list whose time has come, though it may also have passed.
    pub fn current(&self) -> Option<&List> {
        self.current.as_deref()
    }

    pub fn pending(&self) -> impl Iterator<Item = &List> {
        self.pending.values().map(Arc::as_ref)
    }

    /// The keys that this publisher vouches for now.
    pub fn validators(&self) -> impl Iterator<Item = &PublicKey> {
        let counts = matches!(self.standing, Standing::Available | Standing::Overdue);
        self.current().filter(|_| counts).into_iter().flat_map(|list| &list.validators)
    }

    /// The highest version of the format that its lists have come in.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Its lists as a peer or a site would give them. Version 1 holds only the current one.
    pub fn signed_lists(&self, version: u32) -> Option<ValidatorList> {
        let lists = self.current().into_iter().chain(self.pending());
        let lists: Vec<_> = lists.take(if version == 1 { 1 } else { MAX_BLOBS }).collect();
        let manifest =
            lists.last().filter(|_| self.standing != Standing::Revoked)?.signed.manifest.clone()?;
        let blob = |list: &&List| ListBlob {
            manifest: list.signed.manifest.clone().filter(|own| *own != manifest),
            ..list.signed.clone()
        };
        let blobs = lists.iter().map(blob).collect();
        Some(ValidatorList { version, manifest, blobs })
    }

    /// The end of the current list, or of the pending ones that follow it without a gap.
    pub(crate) fn covered_until(&self) -> Option<u32> {
        let mut end = self.current()?.expiration;
        for list in self.pending() {
            if list.effective > end {
                break;
            }
            end = list.expiration;
        }
        Some(end)
    }

    pub(crate) fn take(&mut self, list: List, version: u32, now: u32) -> Disposition {
        let disposition = self.judge(&list, now);
        match disposition {
            Disposition::Accepted => (self.standing, self.current) = (Standing::Available, Some(list.into())),
            Disposition::Expired => (self.standing, self.current) = (Standing::Overdue, Some(list.into())),
            Disposition::Pending => _ = self.pending.insert(list.sequence, list.into()),
            _ => return disposition,
        }
        self.drop_overtaken();
        self.version = self.version.max(version).max(if self.pending.is_empty() { 1 } else { 2 });
        disposition
    }

    fn sequence(&self) -> u32 {
        self.current().map_or(0, |list| list.sequence)
    }

    fn judge(&self, list: &List, now: u32) -> Disposition {
        let adds_to = |last: &List| {
            list.sequence > last.sequence
                || (!self.pending.contains_key(&list.sequence) && list.effective < last.effective)
        };
        if list.sequence < self.sequence() {
            Disposition::Stale
        } else if list.sequence == self.sequence() {
            Disposition::SameSequence
        } else if list.expiration <= now {
            Disposition::Expired
        } else if list.effective <= now {
            Disposition::Accepted
        } else if self.pending().last().is_none_or(adds_to) {
            Disposition::Pending
        } else {
            Disposition::KnownSequence
        }
    }

    /// A pending list is of no use if a newer one is in force by the time it would be.
    fn drop_overtaken(&mut self) {
        let (current, mut next_effective) = (self.sequence(), u32::MAX);
        for (sequence, list) in std::mem::take(&mut self.pending).into_iter().rev() {
            if sequence > current && list.effective < next_effective {
                next_effective = list.effective;
                self.pending.insert(sequence, list);
            }
        }
        if self.pending.len() > MAX_PENDING {
            self.pending.pop_last();
        }
    }

    /// Puts the newest list that is due into force, if there is one.
    pub(crate) fn promote(&mut self, now: u32) -> bool {
        let Some(due) = self.pending.values().rfind(|list| list.effective <= now) else { return false };
        (self.standing, self.current) = (Standing::Available, Some(due.clone()));
        self.drop_overtaken();
        true
    }

    /// Whether the list in force has just run out.
    pub(crate) fn lapse(&mut self, now: u32) -> bool {
        let has_run_out = self.is_available() && self.current().is_some_and(|list| list.expiration <= now);
        if has_run_out {
            self.standing = Standing::Lapsed;
        }
        has_run_out
    }

    pub(crate) fn revoke(&mut self) {
        self.standing = Standing::Revoked;
        self.pending.clear();
    }
}
