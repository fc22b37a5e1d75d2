//! When a ledger closes, and when a round is over. All validators must keep the same measures.

/// The time between ticks.
pub const TICK_MS: u64 = 1000;
/// How long a ledger with no transactions stays open, at the least.
pub(crate) const IDLE_MS: u64 = 15_000;
const MIN_OPEN_MS: u64 = 2000;
pub(super) const MIN_ESTABLISH_MS: u64 = 1950;
/// After this, a round waits no longer for validators that lag or are absent.
pub(super) const PATIENCE_MS: u64 = 15_000;
const MAX_ESTABLISH_MS: u64 = 120_000;
const IMPLAUSIBLE_MS: u64 = 600_000;
pub(super) const AGREEMENT_PERCENT: usize = 80;

/// What the last round was like.
#[derive(Clone, Copy, Debug, Default)]
pub struct LastRound {
    pub proposers: usize,
    pub duration_ms: u64,
}

pub(super) struct Opening {
    pub has_transactions: bool,
    /// Validators that have proposed in this round, plus those that have signed the last ledger.
    pub ahead_count: usize,
    pub since_close_ms: u64,
    pub open_ms: u64,
    pub idle_ms: u64,
}

impl Opening {
    pub fn should_close(&self, last: LastRound) -> bool {
        if last.duration_ms.max(self.since_close_ms) > IMPLAUSIBLE_MS || self.ahead_count > last.proposers / 2
        {
            true
        } else if self.has_transactions {
            self.open_ms >= MIN_OPEN_MS.max(last.duration_ms / 2)
        } else {
            // The last close time may lie in the future.
            self.since_close_ms.max(self.open_ms) >= self.idle_ms
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Agreed,
    /// The others have finished without us.
    MovedOn,
    Expired,
}

pub(super) struct Poll {
    pub proposers: usize,
    pub agreeing: usize,
    /// Validators that have signed a later ledger.
    pub finished: usize,
    pub is_proposing: bool,
    /// We are the only trusted validator, so there is nobody to wait for.
    pub is_alone: bool,
    /// No vote is going to change any more.
    pub is_stalled: bool,
    pub elapsed_ms: u64,
}

impl Poll {
    pub fn is_overdue(&self) -> bool {
        self.elapsed_ms > MAX_ESTABLISH_MS
    }

    pub fn verdict(&self, last: LastRound) -> Option<Verdict> {
        let awaits_proposers =
            self.proposers < last.proposers * 3 / 4 && self.elapsed_ms < last.duration_ms + MIN_ESTABLISH_MS;
        let own = usize::from(self.is_proposing);
        let carries = |count: usize, total: usize| count * 100 / total >= AGREEMENT_PERCENT;
        if self.elapsed_ms <= MIN_ESTABLISH_MS || awaits_proposers {
            None
        } else if self.proposers == 0 {
            (self.is_alone || self.elapsed_ms > PATIENCE_MS).then_some(Verdict::Agreed)
        } else if self.is_stalled || carries(self.agreeing + own, self.proposers + own) {
            Some(Verdict::Agreed)
        } else if carries(self.finished, self.proposers) {
            Some(Verdict::MovedOn)
        } else {
            let limit_ms = (10 * last.duration_ms).clamp(PATIENCE_MS, MAX_ESTABLISH_MS);
            (self.elapsed_ms > limit_ms).then_some(Verdict::Expired)
        }
    }
}

/// How far a validator has run ahead of the validated ledger, and of the others.
pub(crate) struct Lead {
    pub ledgers: u32,
    pub lagging: usize,
    pub offline: usize,
    pub validators: usize,
    pub quorum: usize,
}

impl Lead {
    /// With each ledger of lead it takes more validators in step to go on: first a quorum, and at the
    /// fifth all of them. Then the cycle starts again.
    pub fn should_wait(&self) -> bool {
        if self.ledgers == 0 || self.lagging == 0 {
            return false;
        }
        let (in_step, step) =
            (self.validators - self.lagging - self.offline, (self.ledgers as usize - 1) % 5);
        let quorum = self.quorum.min(self.validators);
        4 * in_step < 4 * quorum + (self.validators - quorum) * step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAST: LastRound = LastRound { proposers: 10, duration_ms: 3000 };

    #[test]
    fn a_ledger_closes_when_it_is_due_or_when_most_others_have() {
        let idle = Opening {
            has_transactions: false,
            ahead_count: 5,
            since_close_ms: 14_000,
            open_ms: 9000,
            idle_ms: IDLE_MS,
        };
        assert!(!idle.should_close(LAST));
        assert!(Opening { ahead_count: 6, ..idle }.should_close(LAST));
        assert!(Opening { since_close_ms: IDLE_MS, ..idle }.should_close(LAST));
        let busy = Opening { has_transactions: true, open_ms: 2000, ..idle };
        assert!(busy.should_close(LAST) && !Opening { open_ms: 1999, ..busy }.should_close(LAST));
        assert!(!busy.should_close(LastRound { duration_ms: 5000, ..LAST }));
    }

    #[test]
    fn a_round_ends_by_agreement_by_being_left_behind_or_by_time() {
        let split = Poll {
            proposers: 9,
            agreeing: 6,
            finished: 0,
            is_proposing: true,
            is_alone: false,
            is_stalled: false,
            elapsed_ms: 2000,
        };
        assert_eq!(split.verdict(LAST), None);
        assert_eq!(Poll { agreeing: 7, ..split }.verdict(LAST), Some(Verdict::Agreed));
        assert_eq!(Poll { agreeing: 7, is_proposing: false, ..split }.verdict(LAST), None);
        assert_eq!(Poll { agreeing: 9, elapsed_ms: 1950, ..split }.verdict(LAST), None);
        assert_eq!(Poll { proposers: 6, ..split }.verdict(LAST), None);
        assert_eq!(Poll { finished: 8, ..split }.verdict(LAST), Some(Verdict::MovedOn));
        assert_eq!(Poll { elapsed_ms: 30_000, ..split }.verdict(LAST), None);
        assert_eq!(Poll { elapsed_ms: 30_001, ..split }.verdict(LAST), Some(Verdict::Expired));
        assert_eq!(Poll { proposers: 0, elapsed_ms: 15_001, ..split }.verdict(LAST), Some(Verdict::Agreed));
    }

    #[test]
    fn a_longer_lead_waits_for_more_validators() {
        let waits = |ledgers, lagging| {
            Lead { ledgers, lagging, offline: 0, validators: 20, quorum: 16 }.should_wait()
        };
        assert_eq!(
            [1, 2, 3, 4, 5, 6].map(|ledgers| waits(ledgers, 3)),
            [false, false, true, true, true, false]
        );
        assert!(waits(1, 5) && !waits(0, 5) && !waits(5, 0));
    }
}
