//! Sums whose rounding does not depend on the order in which their terms arrive.

use smallvec::SmallVec;

use super::{Flow, Halt};
use crate::prelude::*;

/// Adds its terms from the smallest up.
pub(super) struct Total {
    unit: Unit,
    /// Each term, and the sum up to and including it.
    terms: SmallVec<[(Quantity, Quantity); 4]>,
}

impl Total {
    pub fn new(unit: Unit) -> Self {
        Self { unit, terms: SmallVec::new() }
    }

    pub fn sum(&self) -> Quantity {
        self.sum_of_first(self.terms.len())
    }

    /// Gives the new sum. Drops that no longer fit in 64 bits never wrap: they end the strand.
    pub fn add(&mut self, term: Quantity, math: Math) -> Flow<Quantity> {
        let place = self.terms.partition_point(|(known, _)| *known <= term);
        let mut sum = self.sum_of_first(place);
        self.terms.insert(place, (term, term));
        let overflow = if self.unit == Unit::Iou { Halt::Exception } else { Halt::Dry };
        for (term, running) in &mut self.terms[place..] {
            sum = sum.plus(*term, math).or(Err(overflow))?;
            *running = sum;
        }
        Ok(sum)
    }

    fn sum_of_first(&self, count: usize) -> Quantity {
        self.terms[..count].last().map_or(Quantity::zero(self.unit), |(_, running)| *running)
    }
}
