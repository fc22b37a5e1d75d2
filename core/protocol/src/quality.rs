//! The price of an offer or of a path.

use std::cmp::Ordering;

use crate::amount::Finish;
use crate::number::{Parts, pow10};
use crate::{Amount, ArithError, Issue, Math, Quantity, Unit};

const MANTISSA_BITS: u32 = 56;
const MANTISSA_MASK: u64 = (1 << MANTISSA_BITS) - 1;
const EXPONENT_BIAS: i32 = 100;

/// What goes into a trade and what comes out, as the taker sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quantities {
    pub input: Quantity,
    pub output: Quantity,
}

impl Quantities {
    /// Whether either side is missing.
    #[inline]
    pub fn is_empty(&self) -> bool {
        !self.input.is_positive() || !self.output.is_positive()
    }
}

/// Input per unit of output, packed as it is at the end of a book directory's key.
///
/// A greater quality is better for the taker, and so has the smaller word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Quality(pub u64);

impl Quality {
    pub const ONE: Self = Self::pack(pow10(15), -15);

    /// The word is zero if either side is, or if no token value holds their ratio.
    #[inline]
    pub fn new(input: impl Into<Quantity>, output: impl Into<Quantity>, math: Math) -> Self {
        match input.into().divide(output.into(), Unit::Iou, math) {
            Ok(rate) => Self::pack(rate.mantissa, rate.exponent),
            Err(_) => Self(0),
        }
    }

    /// A zero token value packs to zero, because its exponent is the bias.
    const fn pack(mantissa: u64, exponent: i32) -> Self {
        Self(((exponent + EXPONENT_BIAS) as u64) << MANTISSA_BITS | mantissa)
    }

    /// Input per unit of output.
    #[inline]
    pub fn rate(self, math: Math) -> Result<Amount, ArithError> {
        Ok(self.unpack(math)?.of(Issue::NONE))
    }

    #[inline]
    fn unpack(self, math: Math) -> Result<Quantity, ArithError> {
        let exponent = (self.0 >> MANTISSA_BITS) as i32 - EXPONENT_BIAS;
        Quantity::canonical(
            Unit::Iou,
            Parts { negative: false, mantissa: self.0 & MANTISSA_MASK, exponent },
            math,
        )
    }

    /// The next better quality. The word wraps, so the one before zero is the worst.
    #[must_use]
    pub fn better(self) -> Self {
        Self(self.0.wrapping_sub(1))
    }

    /// Rounds the rate up to this many significant digits.
    #[must_use]
    pub fn round_to_tick(self, digits: u8) -> Self {
        let tick = pow10(16_u8.saturating_sub(digits).into());
        Self(self.0 & !MANTISSA_MASK | (self.0 & MANTISSA_MASK).next_multiple_of(tick))
    }

    /// The quality of this trade followed by another.
    pub fn compose(self, next: Self, math: Math) -> Result<Self, ArithError> {
        let rate = self.unpack(math)?.mul_round(next.unpack(math)?, Unit::Iou, true, Finish::Legacy, math)?;
        Ok(Self::pack(rate.mantissa, rate.exponent))
    }

    /// Shrinks a trade at this quality until its input is within the limit.
    pub fn ceil_in(self, trade: Quantities, limit: Quantity, math: Math) -> Result<Quantities, ArithError> {
        self.limit_input(trade, limit, true, Finish::Legacy, math)
    }

    pub fn ceil_in_strict(
        self,
        trade: Quantities,
        limit: Quantity,
        round_up: bool,
        math: Math,
    ) -> Result<Quantities, ArithError> {
        self.limit_input(trade, limit, round_up, Finish::Strict, math)
    }

    /// Shrinks a trade at this quality until its output is within the limit.
    pub fn ceil_out_strict(
        self,
        trade: Quantities,
        limit: Quantity,
        round_up: bool,
        math: Math,
    ) -> Result<Quantities, ArithError> {
        if trade.output <= limit {
            return Ok(trade);
        }
        let input =
            limit.mul_round(self.unpack(math)?, trade.input.unit(), round_up, Finish::Strict, math)?;
        Ok(Quantities { input: input.min(trade.input), output: limit })
    }

    fn limit_input(
        self,
        trade: Quantities,
        limit: Quantity,
        round_up: bool,
        finish: Finish,
        math: Math,
    ) -> Result<Quantities, ArithError> {
        if trade.input <= limit {
            return Ok(trade);
        }
        let output = limit.div_round(self.unpack(math)?, trade.output.unit(), round_up, finish, math)?;
        Ok(Quantities { input: limit, output: output.min(trade.output) })
    }
}

impl Ord for Quality {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for Quality {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
