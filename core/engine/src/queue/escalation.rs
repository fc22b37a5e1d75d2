//! The price of getting into the open ledger.

use imbl::Vector;

use super::QueueSettings;
use crate::prelude::*;
use crate::transactions::standard_fee_drops;
use crate::{TOTAL_DROPS, base_fee_drops};

/// A fee in 256ths of the least that its transaction could pay, so that all types compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FeeLevel(pub u64);

fn scaled(value: u64, times: u64, over: u64) -> u64 {
    (u128::from(value) * u128::from(times))
        .checked_div(over.into())
        .and_then(|n| n.try_into().ok())
        .unwrap_or(u64::MAX)
}

impl FeeLevel {
    pub const BASE: Self = Self(256);

    /// The level of `drops` where the least fee is `base_drops`.
    pub fn of(drops: i64, base_drops: i64) -> Self {
        Self(scaled(drops.max(0) as u64, Self::BASE.0, base_drops.max(0) as u64))
    }

    /// This level in drops where the least fee is `base_drops`, rounded down.
    pub fn drops(self, base_drops: i64) -> i64 {
        scaled(self.0, base_drops.max(0) as u64, Self::BASE.0).try_into().unwrap_or(TOTAL_DROPS)
    }

    pub(super) fn paid(view: &dyn ReadView, tx: &Transaction) -> Self {
        let base_drops = base_fee_drops(view, tx).unwrap_or(TOTAL_DROPS);
        // A free transaction counts as having paid the usual fee on top of its own.
        let credit = if base_drops > 0 { 0 } else { standard_fee_drops(view, tx).max(1) };
        Self::of(tx.fee_drops().saturating_add(credit), base_drops.saturating_add(credit))
    }

    pub(super) fn raised(self, percent: u32) -> Self {
        Self(scaled(self.0, 100 + u64::from(percent), 100))
    }
}

#[derive(Clone)]
pub(super) struct Escalation {
    pub expected_count: u64,
    /// The last ledger's median level, or the configured minimum.
    pub multiplier: FeeLevel,
    /// An open ledger of this size takes no more, at any price.
    pub ceiling_count: u64,
    /// The sizes of recent large ledgers, with room to grow.
    recent_counts: Vector<u64>,
}

impl Escalation {
    pub fn new(settings: &QueueSettings) -> Self {
        Self {
            expected_count: settings.minimum_txn_in_ledger.into(),
            multiplier: FeeLevel(settings.minimum_escalation_multiplier),
            ceiling_count: u64::MAX,
            recent_counts: Vector::new(),
        }
    }

    /// The price of joining `count` others. Past the expected count, it grows with the square.
    pub fn level(&self, count: usize) -> FeeLevel {
        let count = count as u64;
        if count >= self.ceiling_count {
            FeeLevel(u64::MAX)
        } else if count > self.expected_count {
            self.for_squares(count.saturating_mul(count))
        } else {
            FeeLevel::BASE
        }
    }

    /// The price of `more` transactions joining `count` others, one after another.
    pub fn level_for_series(&self, count: usize, more: usize) -> FeeLevel {
        self.for_squares(
            (count as u64..).take(more).fold(0, |sum, n| n.saturating_mul(n).saturating_add(sum)),
        )
    }

    fn for_squares(&self, squares: u64) -> FeeLevel {
        FeeLevel(scaled(self.multiplier.0, squares, self.expected_count.saturating_mul(self.expected_count)))
    }

    /// Takes in the levels paid in a closed ledger.
    pub fn update(&mut self, mut levels: Vec<FeeLevel>, was_slow: bool, settings: &QueueSettings) {
        let (count, minimum) = (levels.len() as u64, u64::from(settings.minimum_txn_in_ledger));
        let target = minimum.max(settings.target_txn_in_ledger.into());
        if was_slow {
            let kept_percent = 100u32.saturating_sub(settings.slow_consensus_decrease_percent).into();
            self.expected_count = scaled(count.min(self.expected_count), kept_percent, 100).max(minimum);
            self.recent_counts.clear();
        } else if count > self.expected_count.min(target) {
            self.recent_counts.push_back(scaled(
                count,
                100 + u64::from(settings.normal_consensus_increase_percent),
                100,
            ));
            if self.recent_counts.len() > settings.ledgers_in_queue.max(1) as usize {
                self.recent_counts.pop_front();
            }
            // Quick to grow, slow to shrink.
            let peak = self.recent_counts.iter().copied().max().unwrap_or(count);
            let next = peak.max((self.expected_count * 9 + peak) / 10);
            self.expected_count =
                settings.maximum_txn_in_ledger.map_or(next, |most| next.min(target.max(most.into())));
        }
        levels.sort_unstable();
        let middle = |place: usize| levels.get(place / 2).map_or(0, |level| u128::from(level.0));
        let median = (middle(levels.len()) + middle(levels.len().saturating_sub(1))).div_ceil(2) as u64;
        self.multiplier = FeeLevel(median.max(settings.minimum_escalation_multiplier));
    }
}
