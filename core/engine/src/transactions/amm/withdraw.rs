//! AMMWithdraw: redeems LP tokens for one or both of a pool's assets.

use super::payout::{Payout, Redeem};
use super::*;
use crate::amm::Direction;
use crate::tokens::Auth;

const ALL_TOKENS: u32 = tfWithdrawAll | tfOneAssetWithdrawAll;
const MODES: u32 = ALL_TOKENS | tfLPToken | tfSingleAsset | tfTwoAsset | tfOneAssetLPToken | tfLimitLPToken;

pub(crate) struct AmmWithdraw;

/// What the flag and the fields ask for. Where `tokens` is `None`, it is all that the holder has.
#[derive(Clone, Copy)]
enum Request {
    Proportional {
        tokens: Option<Amount>,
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
        least: Amount,
        tokens: Option<Amount>,
    },
    /// As much as costs `price` tokens a unit.
    SingleAtPrice {
        least: Amount,
        price: Amount,
    },
}

impl Request {
    #[allow(non_upper_case_globals)] // The flags keep the names that clients know.
    fn of(tx: &Transaction) -> TxResult<Self> {
        let fields = [sf::Amount, sf::Amount2, sf::LPTokenIn, sf::EPrice].map(|field| tx.get(field));
        Ok(match (tx.flags() & MODES, fields) {
            (tfLPToken, [None, None, tokens @ Some(_), None])
            | (tfWithdrawAll, [None, None, tokens @ None, None]) => Self::Proportional { tokens },
            (tfOneAssetLPToken, [Some(least), None, tokens @ Some(_), None])
            | (tfOneAssetWithdrawAll, [Some(least), None, tokens @ None, None]) => {
                Self::SingleForTokens { least, tokens }
            }
            (tfTwoAsset, [Some(first), Some(second), None, None]) => Self::Double { first, second },
            (tfSingleAsset, [Some(amount), None, None, None]) => Self::Single { amount },
            (tfLimitLPToken, [Some(least), None, None, Some(price)]) => Self::SingleAtPrice { least, price },
            _ => return Err(temMALFORMED),
        })
    }

    fn pay(self, view: &mut Sandbox<'_>, payout: &Payout<'_>, redeem: Redeem) -> TxResult<Exchange> {
        let shares = &payout.shares;
        let at_least = |least: Amount, amount: Amount, tokens| {
            require(least.is_zero() || amount.ge(&least)?, tecAMM_FAILED)
                .map(|()| Exchange::single(amount, tokens))
        };
        let exchange = match self {
            Self::Proportional { tokens } => {
                return payout.pay_proportional(view, tokens.unwrap_or(payout.held), redeem);
            }
            Self::Double { first, second } => quote_double(shares, first, second)?,
            Self::Single { amount } => quote_single(shares, amount)?,
            Self::SingleForTokens { least, tokens } => {
                let tokens = payout.recordable(tokens.unwrap_or(payout.held), redeem)?;
                at_least(least, shares.amount_for(&tokens)?, tokens)?
            }
            Self::SingleAtPrice { least, price } => {
                let unreachable =
                    if view.enabled(Amendment::fixCleanup3_3_0) { tecAMM_FAILED } else { tefEXCEPTION };
                let tokens = shares.redemption_at_price(&price)?.ok_or(unreachable)?;
                require(tokens.is_positive(), worthless(shares))?;
                at_least(least, shares.withdrawal_at_price(&tokens, &price)?, tokens)?
            }
        };
        payout.pay(view, exchange, redeem)
    }
}

fn quote_double(shares: &Shares, first: Amount, second: Amount) -> TxResult<Exchange> {
    let match_with = |amount, balance, other_balance| -> TxResult<_> {
        let (tokens, fraction) = shares.matching_tokens(amount, balance)?;
        require_recorded(shares, tokens)?;
        Ok((shares.asset_share(other_balance, fraction)?, tokens))
    };
    let (due, tokens) = match_with(&first, &shares.first, &shares.second)?;
    if due.le(&second)? {
        return Ok(Exchange::double(first, due, tokens));
    }
    let (due, tokens) = match_with(&second, &shares.second, &shares.first)?;
    require(!shares.favours_pool() || due.le(&first)?, tecAMM_FAILED)
        .map(|()| Exchange::double(due, second, tokens))
}

impl Transactor for AmmWithdraw {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        MODES
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let request = Request::of(ctx.tx)?;
        let amount_is_floor =
            matches!(request, Request::SingleForTokens { .. } | Request::SingleAtPrice { .. });
        check_exchange_fields(ctx.tx, sf::LPTokenIn, amount_is_floor)?;
        ctx.tx.get(sf::EPrice).map_or(Ok(()), check_positive)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, holder) = (ctx.view, ctx.tx, ctx.tx.account());
        let pool = named_pool(view, tx)?;
        let balances = funded_balances(view, &pool, lead_asset(tx))?;
        for (field, balance) in [sf::Amount, sf::Amount2].into_iter().zip(balances) {
            if let Some(amount) = tx.get(field) {
                require(amount.le(&balance)?, tecAMM_BALANCE)?;
                require_may_receive(view, &pool, holder, amount.asset())?;
            }
        }
        let held = pool.tokens_of(view, holder);
        require(held.is_positive(), tecAMM_BALANCE)?;
        if let Some(tokens) = tx.get(sf::LPTokenIn) {
            require(tokens.asset() == pool.token(), temBAD_AMM_TOKENS)?;
            require(tokens.le(&held)?, tecAMM_INVALID_TOKENS)?;
        }
        require(tx.get(sf::EPrice).is_none_or(|price| price.asset() == pool.token()), temBAD_AMM_TOKENS)?;
        if tx.has(sf::Amount) {
            return Ok(());
        }
        balances.iter().try_for_each(|balance| require_may_receive(view, &pool, holder, balance.asset()))
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, holder) = (&mut ctx.view, ctx.tx, ctx.tx.account());
        let (mut pool, rules) = (named_pool(view, tx)?, view.rules());
        if rules.enabled(Amendment::fixAMMv1_1) {
            pool.align_supply(view, holder)?;
        }
        let fee = amm::trading_fee(view, &pool.0, holder)?;
        let is_issuer = assets(tx).iter().any(|asset| asset.issuer() == holder);
        let ignores_freezes = is_issuer && rules.enabled(Amendment::fixCleanup3_3_0);
        let counting = if ignores_freezes { Counting::Authorized } else { Counting::Usable };
        let [first, second] = pool.balances(view, lead_asset(tx), counting)?;
        let payout = Payout {
            pool: &pool,
            shares: Shares {
                first,
                second,
                supply: pool.supply(),
                fee,
                direction: Direction::Withdrawal,
                rules,
            },
            holder,
            held: pool.tokens_of(view, holder),
            prior_balance_drops: Some(ctx.prior_balance_drops),
        };
        let redeem = if tx.flags() & ALL_TOKENS == 0 { Redeem::Part } else { Redeem::All };
        let exchange = Request::of(tx)?
            .pay(view, &payout, redeem)
            .map_err(|result| exception_as_failure(result, rules))?;
        payout.finish(view, &exchange.tokens)
    }
}

fn require_may_receive(view: &dyn ReadView, pool: &Pool, holder: AccountId, asset: Asset) -> TxResult {
    tokens::require_auth(view, holder, asset, Auth::Weak)?;
    if view.enabled(Amendment::fixCleanup3_3_0) {
        tokens::require_unfrozen_withdrawal(view, pool.account(), holder, holder, asset)
    } else {
        require_both_unfrozen(view, pool, holder, asset)
    }
}
