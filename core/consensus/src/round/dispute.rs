//! The vote on a transaction that some sets hold and others lack.

use super::timing::AGREEMENT_PERCENT;
use crate::set::Member;

/// From which share of the last round's time on, in percent, a transaction needs which support.
const THRESHOLDS: [(u64, usize); 4] = [(0, 50), (50, 65), (85, 70), (200, 95)];
const TICKS_PER_THRESHOLD: u32 = 2;
/// A round is not given up before each threshold has had its turn.
pub(super) const AVALANCHE_TICKS: u32 = THRESHOLDS.len() as u32 * TICKS_PER_THRESHOLD;
const STALL_TICKS: u32 = 4;

/// The support that it takes to stay in, which rises as a round drags on.
#[derive(Clone, Copy, Default)]
pub(super) struct Threshold(usize);

impl Threshold {
    pub fn percent(self) -> usize {
        THRESHOLDS[self.0].1
    }

    /// Takes one step, if the time for it has come.
    pub fn rise(&mut self, time_percent: u64) -> bool {
        let is_due = THRESHOLDS.get(self.0 + 1).is_some_and(|&(from, _)| time_percent >= from);
        self.0 += usize::from(is_due);
        is_due
    }
}

/// The other validators' votes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Votes {
    pub yes: usize,
    pub no: usize,
}

pub(super) struct Dispute {
    pub member: Member,
    pub our_vote: bool,
    threshold: Threshold,
    ticks_at_threshold: u32,
    ticks_at_vote: u32,
}

impl Dispute {
    pub fn new(member: Member, our_vote: bool) -> Self {
        Self { member, our_vote, threshold: Threshold::default(), ticks_at_threshold: 0, ticks_at_vote: 0 }
    }

    fn support_percent(&self, votes: Votes, is_proposing: bool) -> Option<usize> {
        let yes = votes.yes + usize::from(is_proposing && self.our_vote);
        (yes * 100).checked_div(votes.yes + votes.no + usize::from(is_proposing))
    }

    /// True if our vote has changed. An observer just follows the majority.
    pub fn reconsider(&mut self, votes: Votes, time_percent: u64, is_proposing: bool) -> bool {
        if 0 == if self.our_vote { votes.no } else { votes.yes } {
            return false;
        }
        self.ticks_at_threshold += 1;
        if self.ticks_at_threshold >= TICKS_PER_THRESHOLD && self.threshold.rise(time_percent) {
            self.ticks_at_threshold = 0;
        }
        let vote = match is_proposing {
            true => self.support_percent(votes, true) > Some(self.threshold.percent()),
            false => votes.yes > votes.no,
        };
        let has_changed = std::mem::replace(&mut self.our_vote, vote) != vote;
        self.ticks_at_vote = if has_changed { 0 } else { self.ticks_at_vote + 1 };
        has_changed
    }

    /// Whether the last threshold has had its turn, the votes have settled, and they clearly lean one way.
    pub fn is_stalled(&self, votes: Votes, is_proposing: bool, quiet_ticks: u32) -> bool {
        let has_run_out =
            self.threshold.0 + 1 == THRESHOLDS.len() && self.ticks_at_threshold >= TICKS_PER_THRESHOLD;
        let has_settled = !is_proposing
            || self.ticks_at_vote >= TICKS_PER_THRESHOLD
                && self.ticks_at_vote.max(quiet_ticks) >= STALL_TICKS;
        let is_clear = |percent| !(100 - AGREEMENT_PERCENT..=AGREEMENT_PERCENT).contains(&percent);
        has_run_out && has_settled && self.support_percent(votes, is_proposing).is_some_and(is_clear)
    }
}
