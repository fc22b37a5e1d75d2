//! Counting and dropping decimal digits, many at a time.

const POWERS: [u128; 39] = {
    let mut powers = [1; 39];
    let mut at = 1;
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// The exponent is at most 19.
#[inline]
pub(crate) const fn pow10(exponent: u32) -> u64 {
    debug_assert!(exponent < 20);
    POWERS[exponent as usize] as u64
}

/// Zero has no digits.
#[inline]
pub(crate) const fn count_digits(value: u128) -> u32 {
    // 1233 / 4096 is just under log10(2).
    let guess = ((u128::BITS - value.leading_zeros()) * 1233) >> 12;
    guess + (value >= POWERS[guess as usize]) as u32
}

/// What dropped digits were worth, against a unit in the last place that was kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tail {
    Zero,
    BelowHalf,
    Half,
    AboveHalf,
}

impl Tail {
    /// Drops the last `count` digits of a value that this tail follows. What is kept fits 64 bits.
    #[inline]
    pub(crate) fn drop_digits(self, value: u128, count: u32) -> (u64, Self) {
        if count == 0 {
            return (value as u64, self);
        }
        let Some(&unit) = POWERS.get(count as usize) else {
            return (0, if value == 0 && self == Self::Zero { Self::Zero } else { Self::BelowHalf });
        };
        let kept = match (u64::try_from(value), u64::try_from(unit)) {
            (Ok(value), Ok(unit)) => value / unit,
            _ => (value / unit) as u64,
        };
        // The earlier tail counts as one more bit, which only breaks ties.
        let doubled = (value - u128::from(kept) * unit) * 2 + u128::from(self != Self::Zero);
        let tail = match doubled {
            0 => Self::Zero,
            _ if doubled < unit => Self::BelowHalf,
            _ if doubled == unit => Self::Half,
            _ => Self::AboveHalf,
        };
        (kept, tail)
    }
}

/// `value × 10^count`, if that fits.
#[inline]
pub(crate) fn shift_left(value: u64, count: u32) -> Option<u64> {
    if count < 20 { value.checked_mul(pow10(count)) } else { (value == 0).then_some(0) }
}
