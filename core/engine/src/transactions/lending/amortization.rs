//! The arithmetic of a loan that is repaid in equal payments.
//!
//! Every operation rounds, so the order of the terms in each formula is part of the protocol.

use super::books::Grid;
use super::portion;
use crate::prelude::*;

const SECONDS_PER_YEAR: u32 = 365 * 24 * 60 * 60;
/// Below this much interest over a loan's life, `(1 + r)^n - 1` loses most of its digits.
const SERIES_THRESHOLD: Number = Number::new(1, -9);

/// What a yearly rate comes to over this long.
pub(super) fn rate_over(seconds: u32, yearly_rate: u32, math: Math) -> Expr {
    portion(math.of(seconds), yearly_rate) / SECONDS_PER_YEAR
}

/// What is still to be paid on a loan, and its parts.
#[derive(Clone, Copy, Default)]
pub(super) struct Debt {
    pub total: Number,
    pub principal: Number,
    /// The vault's part of the interest.
    pub interest: Number,
    /// The broker's part of the interest.
    pub fee: Number,
}

impl Debt {
    pub fn new(total: Number, principal: Number, fee: Number, math: Math) -> TxResult<Self> {
        Ok(Self { total, principal, interest: (math.of(total) - principal - fee).get()?, fee })
    }

    pub fn of(loan: &Entry, math: Math) -> TxResult<Self> {
        let (total, principal) = (loan.at(sf::TotalValueOutstanding), loan.at(sf::PrincipalOutstanding));
        Self::new(total, principal, loan.at(sf::ManagementFeeOutstanding), math)
    }

    pub fn store(&self, loan: &mut Entry) {
        loan.set(sf::TotalValueOutstanding, self.total);
        loan.set(sf::PrincipalOutstanding, self.principal);
        loan.set(sf::ManagementFeeOutstanding, self.fee);
    }

    pub fn gross_interest(&self, math: Math) -> TxResult<Number> {
        Ok(math.add(self.interest, self.fee)?)
    }
}

/// A loan's rates, which do not change.
pub(super) struct Amortization {
    /// The interest for one interval.
    pub rate: Number,
    pub fee_rate: u16,
    pub math: Math,
    /// Whether `fixCleanup3_2_0` is enabled.
    pub is_refined: bool,
}

/// How a principal would be repaid.
pub(super) struct Plan {
    /// Not rounded.
    pub payment: Number,
    pub debt: Debt,
    pub grid: Grid,
    first_principal: Number,
}

impl Amortization {
    /// `terms` is a loan, or the transaction that makes one.
    pub fn new(view: &dyn ReadView, terms: &Object, interval_seconds: u32, broker: &Entry) -> TxResult<Self> {
        Ok(Self {
            rate: rate_over(interval_seconds, terms.at(sf::InterestRate), view.math()).get()?,
            fee_rate: broker.at(sf::ManagementFeeRate),
            math: view.math(),
            is_refined: view.enabled(Amendment::fixCleanup3_2_0),
        })
    }

    /// `(1 + rate)^count - 1`.
    fn growth(&self, count: u32) -> TxResult<Number> {
        let math = self.math;
        let mut term = math.mul(count, self.rate)?;
        if term >= SERIES_THRESHOLD {
            return Ok(((1 + math.of(self.rate)).pow(count) - 1).get()?);
        }
        // The binomial series. Each term is under a billionth of the last, so few are needed.
        let mut sum = term;
        for k in 1..count {
            term = (math.of(term) * self.rate * (count - k) / (k + 1)).get()?;
            let next = math.add(sum, term)?;
            if next == sum {
                break;
            }
            sum = next;
        }
        Ok(sum)
    }

    /// The part of a principal that each of `count` payments comes to. Neither it nor the rate is zero.
    fn factor(&self, count: u32) -> TxResult<Expr> {
        let rate = self.math.of(self.rate);
        if self.is_refined {
            let growth = self.math.of(self.growth(count)?);
            return Ok(rate * (1 + growth) / growth);
        }
        let raised = (1 + rate).pow(count);
        Ok(rate * raised / (raised - 1))
    }

    fn payment_for(&self, principal: Number, count: u32) -> TxResult<Number> {
        if principal.is_zero() {
            return Ok(Number::ZERO);
        }
        let principal = self.math.of(principal);
        Ok(if self.rate.is_zero() { principal / count } else { principal * self.factor(count)? }.get()?)
    }

    /// The principal that `count` payments would repay, which is at least one.
    pub fn principal_for(&self, payment: Number, count: u32) -> TxResult<Number> {
        let payment = self.math.of(payment);
        Ok(if self.rate.is_zero() { payment * count } else { payment / self.factor(count)? }.get()?)
    }

    /// What would be owed with `count` payments left, had none been rounded.
    pub fn ideal(&self, payment: Number, count: u32) -> TxResult<Debt> {
        if count == 0 {
            return Ok(Debt::default());
        }
        let (total, principal) = (self.math.mul(payment, count)?, self.principal_for(payment, count)?);
        let fee = portion(self.math.of(total) - principal, self.fee_rate).get()?;
        Debt::new(total, principal, fee, self.math)
    }

    /// Divides interest into the vault's part and the broker's fee.
    pub fn split(&self, interest: Number, grid: Grid) -> TxResult<(Number, Number)> {
        let fee = grid.down(portion(self.math.of(interest), self.fee_rate))?;
        Ok((self.math.sub(interest, fee)?, fee))
    }

    /// Spreads a principal over one or more payments, on a grid no finer than `finest`.
    pub fn plan(&self, principal: Number, count: u32, finest: Grid) -> TxResult<Plan> {
        let (math, payment) = (self.math, self.payment_for(principal, count)?);
        let mode = if self.rate.is_zero() { Rounding::Nearest } else { Rounding::Up };
        let sum = (math.rounding(mode).of(payment) * count).to_amount(finest.asset)?;
        let grid = Grid { scale: finest.scale.max(sum.exponent()), ..finest };
        let (total, principal) = (grid.round(sum, mode)?, grid.nearest(principal)?);
        let (_, fee) = self.split(math.sub(total, principal)?, grid)?;
        let (now, next) = (self.ideal(payment, count)?, self.ideal(payment, count.saturating_sub(1))?);
        let first_principal = math.sub(now.principal, next.principal)?;
        Ok(Plan { payment, debt: Debt::new(total, principal, fee, math)?, grid, first_principal })
    }
}

impl Plan {
    /// Checks that rounding has left a loan that bears the interest it should, pays principal from
    /// the start, and takes exactly `count` payments.
    pub fn check(&self, principal: Number, bears_interest: bool, count: u32) -> TxResult {
        let has_interest = self.grid.math.sub(self.debt.total, principal)?.is_positive();
        require(
            has_interest == bears_interest,
            if bears_interest { tecPRECISION_LOSS } else { tecINTERNAL },
        )?;
        require(self.first_principal.is_positive(), tecPRECISION_LOSS)?;
        let payment = self.grid.up(self.payment)?;
        require(!payment.is_zero(), tecPRECISION_LOSS)?;
        let needed = (self.grid.math.rounding(Rounding::Up).of(self.debt.total) / payment).to_i64()?;
        require(needed == i64::from(count), tecPRECISION_LOSS)?;
        let is_sound =
            self.payment.is_positive() && self.debt.total.is_positive() && !self.debt.fee.is_negative();
        require(is_sound, tecINTERNAL)
    }
}
