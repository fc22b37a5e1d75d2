//! The node's own load factor, which makes transactions dearer while it cannot keep up.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use millrace_engine::LoadFactor;

const STEP_INTERVAL: Duration = Duration::from_secs(1);
const MAX_FACTOR: u32 = LoadFactor::NORMAL.0 * 1_000_000;
const OVERDUE_AFTER: Duration = Duration::from_secs(15);
/// One ledger may be slow for its own reasons, as when it is the first to be stored.
const OVERDUE_FROM_LEDGERS: usize = 4;

/// The validated ledgers that wait for the writer or the publisher. Each holds its changes in memory.
#[derive(Default)]
pub struct Unannounced(VecDeque<(u32, Instant)>);

impl Unannounced {
    pub fn add(&mut self, index: u32, now: Instant) {
        if self.0.len() < crate::threads::CLOSED {
            self.0.push_back((index, now));
        }
    }

    pub fn are_overdue(&mut self, announced_index: u32, now: Instant) -> bool {
        self.0.retain(|(index, _)| *index > announced_index);
        self.0.len() >= OVERDUE_FROM_LEDGERS && now >= self.0[0].1 + OVERDUE_AFTER
    }
}

/// Each second the factor rises by a quarter, from the second of overload on, or else falls by a quarter.
#[derive(Default)]
pub struct LoadTrack {
    factor: LoadFactor,
    was_overloaded: bool,
    next_step: Option<Instant>,
}

impl LoadTrack {
    /// `None` on a calm node, which need not wake.
    pub fn next_step(&self) -> Option<Instant> {
        self.next_step
    }

    /// Gives the new factor if it has changed.
    pub fn observe(&mut self, now: Instant, is_overloaded: bool) -> Option<LoadFactor> {
        if !self.next_step.map_or(is_overloaded, |due| now >= due) {
            return None;
        }
        let LoadFactor(before) = self.factor;
        self.factor = LoadFactor(match (is_overloaded, self.was_overloaded) {
            (true, true) => (before + before / 4).min(MAX_FACTOR),
            (true, false) => before,
            (false, _) => (before - before / 4).max(LoadFactor::NORMAL.0),
        });
        self.was_overloaded = is_overloaded;
        self.next_step = (is_overloaded || self.factor > LoadFactor::NORMAL).then(|| now + STEP_INTERVAL);
        (self.factor.0 != before).then_some(self.factor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The changes as the node looks twice a second.
    fn changes(track: &mut LoadTrack, now: &mut Instant, seconds: u32, is_overloaded: bool) -> Vec<u32> {
        let look = |_| {
            *now += STEP_INTERVAL / 2;
            Some(track.observe(*now, is_overloaded)?.0)
        };
        (0..2 * seconds).filter_map(look).collect()
    }

    #[test]
    fn a_lasting_overload_raises_fees_until_it_has_passed() {
        let (track, now) = (&mut LoadTrack::default(), &mut Instant::now());
        assert_eq!(changes(track, now, 4, true), [320, 400, 500]);
        assert_eq!(changes(track, now, 4, false), [375, 282, 256]);
        assert_eq!(track.next_step(), None);
        assert_eq!(changes(track, now, 100, true).last(), Some(&MAX_FACTOR));
    }

    #[test]
    fn ledgers_that_pile_up_behind_the_disk_or_the_streams_are_an_overload() {
        let (mut waiting, now) = (Unannounced::default(), Instant::now());
        (1..=4).for_each(|index| waiting.add(index, now));
        assert!(!waiting.are_overdue(0, now));
        assert!(waiting.are_overdue(0, now + OVERDUE_AFTER));
        assert!(!waiting.are_overdue(1, now + OVERDUE_AFTER));
    }

    #[test]
    fn one_busy_second_costs_nothing() {
        let (track, now) = (&mut LoadTrack::default(), &mut Instant::now());
        assert!(changes(track, now, 1, true).is_empty() && changes(track, now, 1, false).is_empty());
        assert_eq!(track.next_step(), None);
    }
}
