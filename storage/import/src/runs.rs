//! Sets of ledger indexes.

use std::fmt;
use std::ops::RangeInclusive;

const MAX_SHOWN_RUNS: usize = 20;

/// Runs of consecutive ledgers, oldest first. It prints as `2-17,20`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Runs(Vec<RangeInclusive<u32>>);

impl Runs {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn count(&self) -> u64 {
        self.iter().map(|run| u64::from(run.end() - run.start()) + 1).sum()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = RangeInclusive<u32>> + '_ {
        self.0.iter().cloned()
    }

    pub(crate) fn first(&self) -> Option<u32> {
        self.0.first().map(|run| *run.start())
    }

    pub(crate) fn last(&self) -> Option<u32> {
        self.0.last().map(|run| *run.end())
    }

    pub(crate) fn contains(&self, index: u32) -> bool {
        let at = self.0.partition_point(|run| *run.end() < index);
        self.0.get(at).is_some_and(|run| run.contains(&index))
    }

    pub(crate) fn add(&mut self, added: RangeInclusive<u32>) {
        if added.is_empty() {
            return;
        }
        let from = self.0.partition_point(|run| run.end().saturating_add(1) < *added.start());
        let to = self.0.partition_point(|run| *run.start() <= added.end().saturating_add(1));
        let joined = self
            .0
            .drain(from..to)
            .fold(added, |joined, run| *joined.start().min(run.start())..=*joined.end().max(run.end()));
        self.0.insert(from, joined);
    }

    /// The ledgers of this set that `other` lacks.
    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut left = Self::default();
        for run in &self.0 {
            let mut next = Some(*run.start());
            let from = other.0.partition_point(|taken| taken.end() < run.start());
            for taken in other.0[from..].iter().take_while(|taken| taken.start() <= run.end()) {
                left.extend(next.zip(taken.start().checked_sub(1)).map(|(first, last)| first..=last));
                next = taken.end().checked_add(1);
            }
            left.extend(next.map(|first| first..=*run.end()));
        }
        left
    }

    /// The ledgers that both sets have.
    pub(crate) fn shared_with(&self, other: &Self) -> Self {
        self.without(&self.without(other))
    }

    /// The ledgers between the first and the last that the set lacks.
    pub(crate) fn gaps(&self) -> Self {
        self.0.windows(2).map(|pair| pair[0].end() + 1..=pair[1].start() - 1).collect()
    }
}

impl Extend<RangeInclusive<u32>> for Runs {
    fn extend<I: IntoIterator<Item = RangeInclusive<u32>>>(&mut self, runs: I) {
        runs.into_iter().for_each(|run| self.add(run));
    }
}

impl FromIterator<RangeInclusive<u32>> for Runs {
    fn from_iter<I: IntoIterator<Item = RangeInclusive<u32>>>(runs: I) -> Self {
        let mut all = Self::default();
        all.extend(runs);
        all
    }
}

impl fmt::Display for Runs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |run: RangeInclusive<u32>| match run.into_inner() {
            (first, last) if first < last => format!("{first}-{last}"),
            (_, last) => last.to_string(),
        };
        f.write_str(&self.iter().take(MAX_SHOWN_RUNS).map(text).collect::<Vec<_>>().join(","))?;
        match self.0.len().saturating_sub(MAX_SHOWN_RUNS) {
            0 => Ok(()),
            more => write!(f, " and {more} more runs"),
        }
    }
}
