//! A pool's trading fee.

use millrace_protocol::Number;

/// In units of 1/100,000 of the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct TradingFee(pub u16);

impl TradingFee {
    pub(crate) const MAX: Self = Self(1_000);

    /// What the holder of the auction slot pays.
    pub(super) fn discounted(self) -> Self {
        Self(self.0 / 10)
    }

    /// The share of a trade that the fee takes.
    pub(crate) fn fraction(self) -> Number {
        Number::new(self.0.into(), -5)
    }

    /// The share of a trade that the fee leaves.
    pub(crate) fn remainder(self) -> Number {
        Number::new(100_000 - i64::from(self.0), -5)
    }

    /// The share of a trade that half the fee leaves.
    pub(super) fn half_remainder(self) -> Number {
        Number::new(1_000_000 - 5 * i64::from(self.0), -6)
    }
}
