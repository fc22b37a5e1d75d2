//! AMMDeposit: adds one or both assets to a pool, for new LP tokens.

use super::*;
use crate::amm::Direction;
use crate::exception_as_internal;
use crate::tokens::{Auth, TransferFee};

const MODES: u32 =
    tfLPToken | tfSingleAsset | tfTwoAsset | tfOneAssetLPToken | tfLimitLPToken | tfTwoAssetIfEmpty;

pub(crate) struct AmmDeposit;

/// What the flag and the fields ask for.
#[derive(Clone, Copy)]
enum Request {
    /// Both assets, for these tokens.
    Proportional {
        tokens: Amount,
    },
    /// Both assets, up to these amounts.
    Double {
        first: Amount,
        second: Amount,
    },
    Single {
        amount: Amount,
    },
    SingleForTokens {
        most: Amount,
        tokens: Amount,
    },
    /// This amount if its tokens cost at most `price` each, or else the amount that makes them cost that.
    SingleAtPrice {
        amount: Amount,
        price: Amount,
    },
    Refill {
        first: Amount,
        second: Amount,
    },
}

impl Request {
    #[allow(non_upper_case_globals)] // The flags keep the names that clients know.
    fn of(tx: &Transaction) -> TxResult<Self> {
        let mode = tx.flags() & MODES;
        require(mode == tfTwoAssetIfEmpty || !tx.has(sf::TradingFee), temMALFORMED)?;
        Ok(match (mode, [sf::Amount, sf::Amount2, sf::LPTokenOut, sf::EPrice].map(|field| tx.get(field))) {
            (tfLPToken, [None, None, Some(tokens), None] | [Some(_), Some(_), Some(tokens), None]) => {
                Self::Proportional { tokens }
            }
            (tfTwoAsset, [Some(first), Some(second), _, None]) => Self::Double { first, second },
            (tfSingleAsset, [Some(amount), None, _, None]) => Self::Single { amount },
            (tfOneAssetLPToken, [Some(most), None, Some(tokens), None]) => {
                Self::SingleForTokens { most, tokens }
            }
            (tfLimitLPToken, [Some(amount), None, None, Some(price)]) => {
                Self::SingleAtPrice { amount, price }
            }
            (tfTwoAssetIfEmpty, [Some(first), Some(second), None, None]) => Self::Refill { first, second },
            _ => return Err(temMALFORMED),
        })
    }

    fn quote(self, shares: &Shares) -> TxResult<Exchange> {
        Ok(match self {
            Self::Proportional { tokens } => shares.proportional(shares.recordable(tokens)?)?,
            Self::Double { first, second } => quote_double(shares, first, second)?,
            Self::Single { amount } => quote_single(shares, amount)?,
            Self::SingleForTokens { most, tokens } => {
                let tokens = require_recorded(shares, shares.recordable(tokens)?)?;
                let amount = shares.amount_for(&tokens)?;
                require(amount.le(&most)?, tecAMM_FAILED)?;
                Exchange::single(amount, tokens)
            }
            Self::SingleAtPrice { amount, price } => quote_at_price(shares, amount, price)?,
            Self::Refill { first, second } => {
                let tokens = amm::initial_tokens(&first, &second, shares.supply.asset(), &shares.rules)?;
                Exchange::double(first, second, tokens)
            }
        })
    }

    /// Whether the fields that only set a floor are met.
    fn meets_minimums(self, tx: &Transaction, exchange: &Exchange) -> TxResult<bool> {
        let meets =
            |amount: Option<Amount>, field| amount.zip(tx.get(field)).map_or(Ok(true), |(a, b)| a.ge(&b));
        Ok(match self {
            Self::Proportional { .. } => {
                meets(Some(exchange.first), sf::Amount)? && meets(exchange.second, sf::Amount2)?
            }
            Self::Double { .. } | Self::Single { .. } => meets(Some(exchange.tokens), sf::LPTokenOut)?,
            _ => true,
        })
    }
}

fn quote_double(shares: &Shares, first: Amount, second: Amount) -> TxResult<Exchange> {
    let match_with = |amount, balance, other_balance| -> TxResult<_> {
        let (tokens, fraction) = shares.matching_tokens(amount, balance)?;
        require(!tokens.is_zero(), worthless(shares))?;
        Ok((shares.asset_share(other_balance, fraction)?, tokens))
    };
    let (needed, tokens) = match_with(&first, &shares.first, &shares.second)?;
    if needed.le(&second)? {
        return Ok(Exchange::double(first, needed, tokens));
    }
    let (needed, tokens) = match_with(&second, &shares.second, &shares.first)?;
    require(needed.le(&first)?, tecAMM_FAILED).map(|()| Exchange::double(needed, second, tokens))
}

fn quote_at_price(shares: &Shares, amount: Amount, price: Amount) -> TxResult<Exchange> {
    if !amount.is_zero() {
        let tokens = shares.recordable(shares.tokens_for(&amount)?)?;
        require(tokens.is_positive(), worthless(shares))?;
        let exchange = shares.reconcile(amount, tokens)?;
        let tokens = require_recorded(shares, exchange.tokens)?;
        if shares.math().div(exchange.first, tokens)? <= shares.math().number(price)? {
            return Ok(exchange);
        }
    }
    let amount = shares.deposit_at_price(&price)?;
    require(amount.is_positive(), tecAMM_FAILED)?;
    Ok(shares.reconcile(amount, shares.tokens_at_price(&amount, &price)?)?)
}

impl Transactor for AmmDeposit {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        MODES
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let request = Request::of(ctx.tx)?;
        check_exchange_fields(ctx.tx, sf::LPTokenOut, ctx.tx.has(sf::EPrice))?;
        if let Request::SingleAtPrice { amount, price } = request {
            check_amount_of(price, &[amount.asset()], false)?;
        }
        check_fee(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, depositor) = (ctx.view, ctx.tx, ctx.tx.account());
        let pool = named_pool(view, tx)?;
        if tx.has_flag(tfTwoAssetIfEmpty) {
            require(pool.supply().is_zero(), tecAMM_NOT_EMPTY)?;
            require(pool.balances(view, None, Counting::All)?.iter().all(Amount::is_zero), tecINTERNAL)?;
        } else {
            funded_balances(view, &pool, None)?;
        }
        assets(tx).into_iter().try_for_each(|asset| require_may_join(view, &pool, depositor, asset))?;
        if tx.has_flag(tfLPToken) {
            assets(&pool.0)
                .into_iter()
                .try_for_each(|asset| require_may_pay(view, &pool, depositor, asset))?;
        } else {
            for amount in [sf::Amount, sf::Amount2].into_iter().filter_map(|field| tx.get(field)) {
                require_may_pay(view, &pool, depositor, amount.asset())?;
                let lacks_line = amount.is_xrp() && !has_token_line(view, &pool, depositor);
                let shortfall = if lacks_line { tecINSUF_RESERVE_LINE } else { tecUNFUNDED_AMM };
                require(can_afford(view, &pool, depositor, amount)?, shortfall)?;
            }
        }
        require(
            tx.get(sf::LPTokenOut).is_none_or(|tokens| tokens.asset() == pool.token()),
            temBAD_AMM_TOKENS,
        )?;
        let is_provider = !pool.tokens_of(view, depositor).is_zero();
        require(is_provider || accounts::liquid_drops(view, depositor, 1)? > 0, tecINSUF_RESERVE_LINE)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, depositor) = (&mut ctx.view, ctx.tx, ctx.tx.account());
        let (pool, rules, now) = (named_pool(view, tx)?, view.rules(), view.now());
        let [first, second] = pool.balances(view, lead_asset(tx), Counting::Usable)?;
        let supply = pool.supply();
        let fee = if supply.is_zero() { stated_fee(tx) } else { amm::trading_fee(view, &pool.0, depositor)? };
        let shares = Shares { first, second, supply, fee, direction: Direction::Deposit, rules };
        let new_supply = pay_in(view, tx, &pool, &shares).map_err(|result| {
            if tx.has_flag(tfLPToken) {
                exception_as_internal(result)
            } else {
                exception_as_failure(result, rules)
            }
        })?;
        require_backing(view, &pool, &new_supply)?;
        let entry = pool.edit(view)?;
        entry.set(sf::LPTokenBalance, new_supply);
        if supply.is_zero() {
            amm::reset_governance(entry, depositor, fee, now, rules);
        }
        Ok(())
    }
}

/// Moves the assets and the tokens, and gives the new supply.
fn pay_in(view: &mut Sandbox<'_>, tx: &Transaction, pool: &Pool, shares: &Shares) -> TxResult<Amount> {
    let (request, depositor) = (Request::of(tx)?, tx.account());
    let exchange = shares.corrected(request.quote(shares)?)?;
    require(exchange.tokens.is_positive(), tecAMM_INVALID_TOKENS)?;
    require(request.meets_minimums(tx, &exchange)?, tecAMM_FAILED)?;
    for amount in exchange.amounts() {
        require(amount.is_positive(), temBAD_AMOUNT)?;
        require(can_afford(view, pool, depositor, amount)?, tecUNFUNDED_AMM)?;
        tokens::send(view, depositor, pool.account(), amount, TransferFee::Waived)?;
    }
    tokens::send(view, pool.account(), depositor, exchange.tokens, TransferFee::Charged)?;
    Ok(shares.supply.plus(&exchange.tokens, shares.math())?)
}

/// LP tokens are a claim on both assets, so the depositor must be free to hold even one that it does not pay.
fn require_may_join(view: &dyn ReadView, pool: &Pool, depositor: AccountId, asset: Asset) -> TxResult {
    if view.enabled(Amendment::fixCleanup3_3_0) {
        tokens::require_auth(view, depositor, asset, Auth::Weak)?;
        tokens::require_unfrozen_deposit(view, depositor, pool.account(), asset)
    } else if view.enabled(Amendment::AMMClawback) {
        tokens::require_auth(view, depositor, asset, Auth::Weak)?;
        tokens::require_unfrozen(view, depositor, asset)
    } else {
        Ok(())
    }
}

fn require_may_pay(view: &dyn ReadView, pool: &Pool, depositor: AccountId, asset: Asset) -> TxResult {
    tokens::require_auth(view, depositor, asset, Auth::Legacy)?;
    if view.enabled(Amendment::fixCleanup3_3_0) {
        Ok(())
    } else {
        require_both_unfrozen(view, pool, depositor, asset)
    }
}

fn has_token_line(view: &dyn ReadView, pool: &Pool, holder: AccountId) -> bool {
    pool.token()
        .currency()
        .is_some_and(|currency| view.exists(Keylet::trust_line(holder, pool.account(), currency)))
}

/// XRP must leave the reserve for a line to hold the LP tokens.
fn can_afford(view: &dyn ReadView, pool: &Pool, depositor: AccountId, amount: Amount) -> TxResult<bool> {
    Ok(match amount.drops() {
        Some(drops) => {
            accounts::liquid_drops(view, depositor, (!has_token_line(view, pool, depositor)).into())? >= drops
        }
        None => tokens::funds(view, depositor, amount, Counting::All)?.ge(&amount)?,
    })
}
