//! Swaps along a pool's constant-product curve.

use millrace_protocol::Rounding::{Down, TowardZero, Up};
use millrace_protocol::{
    Amendment, ArithError, Expr, Math, Number, Operand, Quality, Quantities, Quantity, Rules, Unit,
};

use super::TradingFee;

/// Qualities or products that differ by less than this share count as equal.
pub(crate) const SWAP_TOLERANCE: Number = Number::new(1, -7);

/// What is left of an offer that came out just short of its target quality.
const OFFER_CUT: Number = Number::new(9_999, -4);

/// A pool as a taker who trades in one direction sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    pool: Quantities,
    fee: TradingFee,
    math: Math,
    /// Whether each step rounds in the pool's favour.
    directed: bool,
}

impl Curve {
    /// `pool` has the balances of the asset that the taker pays and of the one that the taker gets.
    pub fn new(pool: Quantities, fee: TradingFee, rules: &Rules) -> Self {
        Self { pool, fee, math: rules.math(), directed: rules.enabled(Amendment::fixAMMv1_1) }
    }

    /// What the pool pays for this input.
    pub fn swap_in(&self, input: Quantity) -> Result<Quantity, ArithError> {
        let (up, down) = self.roundings();
        let unit = self.pool.output.unit();
        let grown = (down.of(input) * self.fee.remainder() + self.pool.input).get()?;
        if self.directed && !grown.is_positive() {
            return Ok(Quantity::zero(unit));
        }
        let output = down.sub(self.pool.output, up.of(self.pool.input) * self.pool.output / grown)?;
        down.quantity(unit, self.at_least_zero(output), Down)
    }

    /// What the pool asks for this output.
    pub fn swap_out(&self, output: Quantity) -> Result<Quantity, ArithError> {
        let (up, down) = self.roundings();
        let unit = self.pool.input.unit();
        let shrunk = self.pool.output.minus(output, down)?;
        if self.directed && !shrunk.is_positive() {
            return Ok(Quantity::largest(unit));
        }
        let net_input = up.of(self.pool.input) * self.pool.output / shrunk - self.pool.input;
        up.quantity(unit, self.at_least_zero(up.div(net_input, self.fee.remainder())?), Up)
    }

    /// The offer that, once taken, moves the pool's spot price to `target` and is itself no worse than that.
    ///
    /// Before `fixAMMv1_1`, an offer that rounding makes clearly worse is `ArithError::OutOfRange`.
    pub fn offer_at_quality(&self, target: Quality) -> Result<Option<Quantities>, ArithError> {
        let rate = self.math.number(target.rate(self.math)?)?;
        if !self.directed {
            return self.legacy_offer(target, rate);
        }
        if rate.is_zero() {
            return Ok(None);
        }
        // Whole drops are the coarser side, so they are fixed first and the other side follows.
        let by_output = self.pool.output.unit() == Unit::Xrp;
        let size = if by_output { self.output_at_rate(rate)? } else { self.input_at_rate(rate)? };
        let Some(size) = size.filter(Number::is_positive) else { return Ok(None) };
        let mut offer = self.offer_of_size(size, by_output)?;
        if self.quality(offer) < target {
            let side = if by_output { offer.output } else { offer.input };
            offer = self.offer_of_size(self.math.rounding(TowardZero).mul(side, OFFER_CUT)?, by_output)?;
        }
        Ok((self.quality(offer) >= target).then_some(offer))
    }

    fn legacy_offer(&self, target: Quality, rate: Number) -> Result<Option<Quantities>, ArithError> {
        let equation = self.input_equation(rate);
        if equation.discriminant().get()?.is_negative() {
            return Ok(None);
        }
        let size = equation.greater_root().get()?.min(self.input_bound(rate)?);
        if !size.is_positive() {
            return Ok(None);
        }
        let input = self.math.quantity(self.pool.input.unit(), size, Up)?;
        let offer = Quantities { input, output: self.swap_in(input)? };
        let quality = self.quality(offer);
        if quality < target && !qualities_are_close(quality, target, SWAP_TOLERANCE, self.math)? {
            return Err(ArithError::OutOfRange);
        }
        Ok(Some(offer))
    }

    /// Its root is the input that moves the spot price to `rate`.
    fn input_equation(&self, rate: Number) -> Quadratic {
        let (input, net) = (self.math.of(self.pool.input), self.math.of(self.fee.remainder()));
        Quadratic { a: net, b: input * (1 + net), c: input * input - input * self.pool.output * rate }
    }

    /// The input at which the average price reaches `rate`.
    fn input_bound(&self, rate: Number) -> Result<Number, ArithError> {
        let math = self.math;
        (math.of(self.pool.output) * rate - math.of(self.pool.input) / self.fee.remainder()).get()
    }

    fn input_at_rate(&self, rate: Number) -> Result<Option<Number>, ArithError> {
        let Some(input) = self.input_equation(rate).root_nearer_zero()? else { return Ok(None) };
        Ok(Some(input.min(self.input_bound(rate)?)))
    }

    fn output_at_rate(&self, rate: Number) -> Result<Option<Number>, ArithError> {
        let math = self.math;
        let (input, output) = (math.of(self.pool.input), math.of(self.pool.output));
        let net = math.of(self.fee.remainder());
        // Drops double exactly, before they are rounded to a number.
        let doubled_output = self.pool.output.plus(self.pool.output, math)?;
        let equation = Quadratic {
            a: math.of(1),
            b: input * (1 - 1 / net) / rate - doubled_output,
            c: output * output - input * output / rate,
        };
        let Some(root) = equation.root_nearer_zero()? else { return Ok(None) };
        Ok(Some(root.min((output - input / (rate * net)).get()?)))
    }

    fn offer_of_size(&self, size: Number, by_output: bool) -> Result<Quantities, ArithError> {
        if by_output {
            let output = self.math.quantity(self.pool.output.unit(), size, Down)?;
            Ok(Quantities { input: self.swap_out(output)?, output })
        } else {
            let input = self.math.quantity(self.pool.input.unit(), size, Down)?;
            Ok(Quantities { input, output: self.swap_in(input)? })
        }
    }

    fn quality(&self, offer: Quantities) -> Quality {
        Quality::new(offer.input, offer.output, self.math)
    }

    fn roundings(&self) -> (Math, Math) {
        if self.directed {
            (self.math.rounding(Up), self.math.rounding(Down))
        } else {
            (self.math, self.math)
        }
    }

    fn at_least_zero(&self, value: Number) -> Number {
        if self.directed { value.max(Number::ZERO) } else { value }
    }
}

/// `a·x² + b·x + c = 0`.
pub(super) struct Quadratic {
    pub a: Expr,
    pub b: Expr,
    pub c: Expr,
}

impl Quadratic {
    fn discriminant(&self) -> Expr {
        self.b * self.b - 4 * self.a * self.c
    }

    pub(super) fn greater_root(&self) -> Expr {
        (-self.b + self.discriminant().sqrt()) / (2 * self.a)
    }

    /// By the form that never subtracts two close numbers.
    fn root_nearer_zero(&self) -> Result<Option<Number>, ArithError> {
        let discriminant = self.discriminant();
        if discriminant.get()?.is_negative() {
            return Ok(None);
        }
        let spread = if self.b.get()?.is_positive() { -discriminant.sqrt() } else { discriminant.sqrt() };
        (2 * self.c / (-self.b + spread)).get().map(Some)
    }
}

/// Whether two rates differ by less than `tolerance` of the higher.
pub(crate) fn qualities_are_close(
    a: Quality,
    b: Quality,
    tolerance: Number,
    math: Math,
) -> Result<bool, ArithError> {
    if a == b {
        return Ok(true);
    }
    let (high, low) = (a.min(b).rate(math)?, a.max(b).rate(math)?);
    Ok(math.div(high.minus(&low, math)?, high)? < tolerance)
}

/// Whether two quantities differ by less than `tolerance` of the greater.
pub(crate) fn quantities_are_close(
    a: Quantity,
    b: Quantity,
    tolerance: Number,
    math: Math,
) -> Result<bool, ArithError> {
    Ok(a == b || math.div(a.max(b).minus(a.min(b), math)?, a.max(b))? < tolerance)
}

/// Whether two numbers differ by less than `tolerance` of the greater.
pub(crate) fn numbers_are_close(
    a: impl Operand,
    b: impl Operand,
    tolerance: Number,
    math: Math,
) -> Result<bool, ArithError> {
    let (a, b) = (math.number(a)?, math.number(b)?);
    Ok(a == b || ((math.of(a.max(b)) - a.min(b)) / a.max(b)).get()? < tolerance)
}

#[cfg(test)]
mod tests {
    use millrace_protocol::{Amount, Issue};

    use super::*;

    #[test]
    fn a_swap_rounds_in_the_pools_favour() {
        let rules = Rules::new(0, [Amendment::fixUniversalNumber, Amendment::fixAMMv1_1]);
        let dollars = |text| Amount::parse(Issue::NONE, text).unwrap().quantity();
        let curve = Curve::new(
            Quantities { input: dollars("200"), output: Quantity::xrp(100) },
            TradingFee(0),
            &rules,
        );
        assert_eq!(curve.swap_in(dollars("100")), Ok(Quantity::xrp(33)));
        assert_eq!(curve.swap_out(Quantity::xrp(70)), Ok(dollars("466.6666666666667")));
        assert_eq!(curve.swap_out(Quantity::xrp(100)), Ok(Quantity::largest(Unit::Iou)));
        let target = Quality::new(dollars("8"), Quantity::xrp(1), rules.math());
        assert_eq!(
            curve.offer_at_quality(target),
            Ok(Some(Quantities { input: dollars("200"), output: Quantity::xrp(50) }))
        );
    }
}
