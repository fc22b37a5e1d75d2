//! Which object a bucket lacks next. It follows from the listing alone, so a crash leaves nothing to resume.

use std::ops::RangeInclusive;

use millrace_shards::{Layout, ObjectId};

pub(super) struct Plan<'a> {
    pub layout: Layout,
    pub sealed: &'a [RangeInclusive<u32>],
    pub has: &'a dyn Fn(ObjectId) -> bool,
    /// Whether the ledger before this one, which begins a local span, is never going to come.
    pub is_final: &'a dyn Fn(u32) -> bool,
}

impl Plan<'_> {
    /// The oldest object that the `local` spans can give.
    pub fn next(&self, local: &[RangeInclusive<u32>]) -> Option<ObjectId> {
        local.iter().enumerate().find_map(|(at, span)| {
            self.next_in(span, local.get(at + 1).is_some_and(|next| (self.is_final)(*next.start())))
        })
    }

    /// A span `is_closed` if it cannot grow, and so ends in a short shard.
    fn next_in(&self, span: &RangeInclusive<u32>, is_closed: bool) -> Option<ObjectId> {
        let (mut base, newest) = span.clone().into_inner();
        let sealed_after =
            |index| self.sealed.iter().map(|sealed| *sealed.start()).find(|&first| first > index);
        // Where the shard that follows a ledger ends, if it can be sealed yet.
        let shard_end = |parent: u32| {
            let run = self.layout.run_of(parent.checked_add(1)?);
            let end = sealed_after(parent).unwrap_or(u32::MAX).min(*run.end());
            (end <= newest || is_closed).then_some(end.min(newest))
        };
        while base <= newest {
            if let Some(sealed) = self.sealed.iter().find(|sealed| sealed.contains(&base)) {
                let parent = *sealed.end();
                let due = self.layout.checkpoints_from(base).take_while(|&index| index <= parent.min(newest));
                let shard =
                    || Some(ObjectId::shard(parent + 1..=shard_end(parent).filter(|end| *end > parent)?));
                return due.map(ObjectId::checkpoint).find(|id| !(self.has)(*id)).or_else(shard);
            }
            // History that is still growing downwards gets no checkpoint that it would not have had anyway.
            let may_begin = self.layout.has_checkpoint(base) || (self.is_final)(base);
            if may_begin && shard_end(base).is_some() {
                return Some(ObjectId::checkpoint(base));
            }
            let next_checkpoint = self.layout.checkpoints_from(base.checked_add(1)?).next()?;
            base = next_checkpoint.min(sealed_after(base).unwrap_or(u32::MAX));
        }
        None
    }
}
