//! How the price of a step or a strand depends on how much is taken from it.

use super::{Flow, Halt};
use crate::amm::TradingFee;
use crate::prelude::*;

/// The best that a step can do at present.
#[derive(Clone, Copy)]
pub(super) enum Price {
    Fixed(Quality),
    /// It worsens as the pool is drawn on.
    Pool {
        offer: Quality,
        toll: Quality,
        balances: Quantities,
        fee: TradingFee,
    },
}

impl Price {
    pub fn best_quality(self, math: Math) -> Flow<Quality> {
        match self {
            Self::Fixed(quality) => Ok(quality),
            Self::Pool { offer, toll, .. } => compose(toll, offer, math),
        }
    }

    pub fn line(self, math: Math) -> Flow<Line> {
        match self {
            Self::Fixed(quality) => {
                let rate = Some(quality.rate(math)?).filter(Amount::is_positive).ok_or(Halt::Exception)?;
                Ok(Line { slope: Number::ZERO, start: math.div(1, rate)? })
            }
            Self::Pool { toll, balances, fee, .. } => {
                let slope = math.div(-fee.remainder(), balances.input)?;
                let start = (math.of(balances.output) * fee.remainder() / balances.input).get()?;
                let pool = Line { slope, start };
                if toll == Quality::ONE { Ok(pool) } else { Self::Fixed(toll).line(math)?.then(pool, math) }
            }
        }
    }
}

/// The quality of one trade followed by another.
pub(super) fn compose(first: Quality, second: Quality, math: Math) -> Flow<Quality> {
    match (first, second) {
        (Quality::ONE, other) | (other, Quality::ONE) => Ok(other),
        _ => Ok(first.compose(second, math)?),
    }
}

/// The quality of a step that charges `input` for every `output` that it passes on.
pub(super) fn toll(input: Rate, output: Rate, math: Math) -> Quality {
    let quantity = |rate: Rate| Quantity::xrp(rate.0.into());
    if input == output { Quality::ONE } else { Quality::new(quantity(input), quantity(output), math) }
}

/// Average output per unit of input, as `start + slope × output`.
#[derive(Clone, Copy)]
pub(super) struct Line {
    slope: Number,
    start: Number,
}

impl Line {
    pub fn then(self, next: Self, math: Math) -> Flow<Self> {
        let slope = math.add(self.slope, math.mul(self.start, next.slope)?)?;
        Ok(Self { slope, start: math.mul(self.start, next.start)? })
    }

    /// The output at which the average falls to `quality`, if there is one.
    pub fn output_at(self, quality: Quality, math: Math) -> Flow<Option<Number>> {
        // A flat price never reads the limit, whose rate may be out of range.
        if self.slope.is_zero() {
            return Ok(None);
        }
        let rate = quality.rate(math)?;
        if rate.is_zero() {
            return Ok(None);
        }
        let output = ((math.rounding(Rounding::Up).of(1) / rate - self.start) / self.slope).get()?;
        Ok(Some(output).filter(Number::is_positive))
    }
}
