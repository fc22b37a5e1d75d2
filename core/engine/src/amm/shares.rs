//! What LP tokens are worth in a pool's assets.
//!
//! Since `fixAMMv1_3` each result rounds in the pool's favour, and tokens are cut to the digits that the
//! supply can record before amounts are derived from them. Before, amounts were corrected afterwards.

use millrace_protocol::{Amendment, Amount, ArithError, Asset, Expr, Math, Number, Operand, Rounding, Rules};

use super::TradingFee;
use super::curve::Quadratic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Deposit,
    Withdrawal,
}

impl Direction {
    fn asset_rounding(self) -> Rounding {
        if self == Self::Deposit { Rounding::Up } else { Rounding::Down }
    }

    fn token_rounding(self) -> Rounding {
        if self == Self::Deposit { Rounding::Down } else { Rounding::Up }
    }
}

/// Assets that move one way while LP tokens move the other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exchange {
    pub first: Amount,
    pub second: Option<Amount>,
    pub tokens: Amount,
}

impl Exchange {
    pub fn single(first: Amount, tokens: Amount) -> Self {
        Self { first, second: None, tokens }
    }

    pub fn double(first: Amount, second: Amount, tokens: Amount) -> Self {
        Self { first, second: Some(second), tokens }
    }

    pub fn amounts(&self) -> impl Iterator<Item = Amount> {
        std::iter::once(self.first).chain(self.second)
    }
}

/// A pool's state, as one deposit or withdrawal sees it. One-sided exchanges are in the first asset.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shares {
    pub first: Amount,
    pub second: Amount,
    pub supply: Amount,
    pub fee: TradingFee,
    pub direction: Direction,
    pub rules: Rules,
}

/// The tokens of a pool that starts with these amounts: their geometric mean.
pub(crate) fn initial_tokens(
    first: &Amount,
    second: &Amount,
    token: Asset,
    rules: &Rules,
) -> Result<Amount, ArithError> {
    let mode = if rules.enabled(Amendment::fixAMMv1_3) { Rounding::Down } else { Rounding::Nearest };
    (rules.math().rounding(mode).of(first) * second).sqrt().to_amount(token)
}

/// Cuts tokens down to an amount by which the supply can change exactly.
pub(crate) fn recordable_tokens(
    supply: &Amount,
    tokens: &Amount,
    direction: Direction,
    math: Math,
) -> Result<Amount, ArithError> {
    let down = math.rounding(Rounding::Down);
    match direction {
        Direction::Deposit => supply.plus(tokens, down)?.minus(supply, down),
        Direction::Withdrawal => tokens.minus(supply, down)?.plus(supply, down),
    }
}

impl Shares {
    pub fn math(&self) -> Math {
        self.rules.math()
    }

    pub fn favours_pool(&self) -> bool {
        self.rules.enabled(Amendment::fixAMMv1_3)
    }

    /// Tokens as they will be recorded, where that is settled up front.
    pub fn recordable(&self, tokens: Amount) -> Result<Amount, ArithError> {
        if !self.favours_pool() {
            return Ok(tokens);
        }
        recordable_tokens(&self.supply, &tokens, self.direction, self.math())
    }

    /// This fraction of one of the pool's balances.
    pub fn asset_share(&self, balance: &Amount, fraction: impl Operand) -> Result<Amount, ArithError> {
        let math = self.asset_math();
        math.amount_rounding_xrp(balance.asset(), math.of(balance) * fraction, math.mode())
    }

    /// This fraction of the supply.
    pub fn token_share(&self, fraction: impl Operand) -> Result<Amount, ArithError> {
        self.recordable(self.raw_token_share(fraction)?)
    }

    /// The pool's part of both assets for these tokens.
    pub fn proportional(&self, tokens: Amount) -> Result<Exchange, ArithError> {
        let fraction = tokens.divide(&self.supply, self.supply.asset(), self.math())?;
        let share = |balance| self.asset_share(balance, fraction);
        Ok(Exchange::double(share(&self.first)?, share(&self.second)?, tokens))
    }

    /// The tokens that match `amount` of `balance` when both assets move, and their fraction of the pool.
    pub fn matching_tokens(&self, amount: &Amount, balance: &Amount) -> Result<(Amount, Number), ArithError> {
        let fraction = self.math().div(amount, balance)?;
        let tokens = self.token_share(fraction)?;
        Ok((tokens, if self.favours_pool() { self.math().div(tokens, self.supply)? } else { fraction }))
    }

    /// The tokens for a one-sided exchange of this amount, which pays the fee on the part that is swapped.
    pub fn tokens_for(&self, amount: &Amount) -> Result<Amount, ArithError> {
        let math = self.math();
        let ratio = math.of(amount) / self.first;
        let (numerator, denominator) = match self.direction {
            Direction::Deposit => {
                let (net, half_net) = self.fee_terms();
                let swapped = (half_net * half_net + ratio / net).sqrt() - half_net;
                (ratio - swapped, 1 + swapped)
            }
            Direction::Withdrawal => {
                let sum = ratio * self.fee.fraction() + 2 - self.fee.fraction();
                (sum - (sum * sum - 4 * ratio).sqrt(), math.of(2))
            }
        };
        if self.favours_pool() {
            self.raw_token_share(numerator / denominator)
        } else {
            (numerator * self.supply / denominator).to_amount(self.supply.asset())
        }
    }

    /// The amount of a one-sided exchange of these tokens.
    pub fn amount_for(&self, tokens: &Amount) -> Result<Amount, ArithError> {
        let ratio = self.math().of(tokens) / self.supply;
        if self.direction == Direction::Deposit {
            let ((net, half_net), growth) = (self.fee_terms(), 1 + ratio);
            let gap = half_net - ratio / growth;
            let equation = Quadratic {
                a: 1 / (growth * growth),
                b: 2 * gap / growth - 1 / net,
                c: gap * gap - half_net * half_net,
            };
            return self.asset_share(&self.first, equation.greater_root());
        }
        let fee = self.math().of(self.fee.fraction());
        let (numerator, denominator) = (ratio * ratio - ratio * (2 - fee), ratio * fee - 1);
        if self.favours_pool() {
            self.asset_share(&self.first, numerator / denominator)
        } else {
            (numerator * self.first / denominator).to_amount(self.first.asset())
        }
    }

    /// A one-sided exchange of about these tokens, for at most this amount.
    pub fn reconcile(&self, amount: Amount, mut tokens: Amount) -> Result<Exchange, ArithError> {
        if !self.favours_pool() {
            return Ok(Exchange::single(amount, tokens));
        }
        let mut worth = self.amount_for(&tokens)?;
        if worth.gt(&amount)? {
            // Aim as far below the amount as rounding carried it above.
            let lowered = amount.minus(&worth.minus(&amount, self.math())?, self.math())?;
            tokens = self.recordable(self.tokens_for(&lowered)?)?;
            worth = self.amount_for(&tokens)?;
        }
        Ok(Exchange::single(amount.min(&worth)?, tokens))
    }

    /// The one-sided deposit whose tokens cost `price` each.
    pub fn deposit_at_price(&self, price: &Amount) -> Result<Amount, ArithError> {
        let (net, half_net) = self.fee_terms();
        let cost = net * self.first / (self.math().of(price) * self.supply);
        let gap = net + cost * half_net - cost;
        let equation = Quadratic {
            a: cost * cost,
            b: cost * cost * half_net * half_net + 2 * cost - gap * gap,
            c: 2 * cost * half_net * half_net + 1 - 2 * gap * half_net,
        };
        if self.favours_pool() {
            self.asset_share(&self.first, net * equation.greater_root())
        } else {
            (net * self.first * equation.greater_root()).to_amount(self.first.asset())
        }
    }

    /// The tokens that a deposit buys at `price` each.
    pub fn tokens_at_price(&self, deposit: &Amount, price: &Amount) -> Result<Amount, ArithError> {
        self.recordable((self.token_math().of(deposit) / price).to_amount(self.supply.asset())?)
    }

    /// The tokens of the one-sided withdrawal in which a unit of the asset costs `price` tokens.
    /// `None` at the one price that no withdrawal approaches.
    pub fn redemption_at_price(&self, price: &Amount) -> Result<Option<Amount>, ArithError> {
        let (supply, fee) = (self.math().of(self.supply), self.math().of(self.fee.fraction()));
        let worth = self.math().of(self.first) * price;
        let (numerator, denominator) = (supply + worth * (fee - 2), supply * fee - worth);
        if denominator.get()?.is_zero() {
            Ok(None)
        } else if self.favours_pool() {
            self.token_share(numerator / denominator).map(Some)
        } else {
            (supply * numerator / denominator).to_amount(self.supply.asset()).map(Some)
        }
    }

    /// The amount that these tokens buy at `price` tokens a unit.
    pub fn withdrawal_at_price(&self, tokens: &Amount, price: &Amount) -> Result<Amount, ArithError> {
        (self.asset_math().of(tokens) / price).to_amount(self.first.asset())
    }

    /// Cuts the tokens to what the supply can record, where that was not settled up front, and the amounts to match.
    pub fn corrected(&self, exchange: Exchange) -> Result<Exchange, ArithError> {
        if self.favours_pool() {
            return Ok(exchange);
        }
        let tokens = recordable_tokens(&self.supply, &exchange.tokens, self.direction, self.math())?;
        if tokens.is_zero() || tokens.ge(&exchange.tokens)? {
            return Ok(Exchange { tokens, ..exchange });
        }
        let may_grow = self.rules.enabled(Amendment::fixAMMv1_1);
        let choose = |old: Amount, new: Amount| if may_grow { Ok(new) } else { old.min(&new) };
        let Some(second) = exchange.second else {
            let basis =
                if may_grow || self.direction == Direction::Deposit { tokens } else { exchange.tokens };
            return Ok(Exchange::single(choose(exchange.first, self.amount_for(&basis)?)?, tokens));
        };
        let kept = self.math().of(tokens) / exchange.tokens;
        let shrink = |amount: Amount| choose(amount, (kept * amount).to_amount(amount.asset())?);
        Ok(Exchange::double(shrink(exchange.first)?, shrink(second)?, tokens))
    }

    /// What the fee leaves, and what half the fee leaves relative to that.
    fn fee_terms(&self) -> (Expr, Expr) {
        let net = self.math().of(self.fee.remainder());
        (net, self.fee.half_remainder() / net)
    }

    fn raw_token_share(&self, fraction: impl Operand) -> Result<Amount, ArithError> {
        (self.token_math().of(self.supply) * fraction).to_amount(self.supply.asset())
    }

    fn asset_math(&self) -> Math {
        if self.favours_pool() { self.math().rounding(self.direction.asset_rounding()) } else { self.math() }
    }

    fn token_math(&self) -> Math {
        if self.favours_pool() { self.math().rounding(self.direction.token_rounding()) } else { self.math() }
    }
}
