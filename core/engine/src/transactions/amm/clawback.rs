//! AMMClawback: an issuer redeems a holder's LP tokens, and takes back its own asset from the proceeds.

use super::payout::{Payout, Redeem};
use super::{assets, named_pool, names_mpt};
use crate::amm::{Direction, Exchange, Shares, TradingFee};
use crate::prelude::*;
use crate::tokens::Counting;

pub(crate) struct AmmClawback;

impl Transactor for AmmClawback {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        !names_mpt(ctx.tx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfClawTwoAssets
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, [asset, other]) = (ctx.tx, assets(ctx.tx));
        require(tx.account() != tx.at(sf::Holder) && !asset.is_xrp(), temMALFORMED)?;
        require(!tx.has_flag(tfClawTwoAssets) || asset.issuer() == other.issuer(), temINVALID_FLAG)?;
        require(asset.issuer() == tx.account(), temMALFORMED)?;
        require(
            tx.get(sf::Amount).is_none_or(|most| most.asset() == asset && most.is_positive()),
            temBAD_AMOUNT,
        )
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let issuer = ctx.sender()?;
        ctx.account(ctx.tx.at(sf::Holder)).ok_or(terNO_ACCOUNT)?;
        named_pool(ctx.view, ctx.tx)?;
        require(tokens::may_claw_back(&issuer), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, holder) = (&mut ctx.view, ctx.tx, ctx.tx.at(sf::Holder));
        let (mut pool, rules) = (named_pool(view, tx)?, view.rules());
        let held = pool.tokens_of(view, holder);
        require(!held.is_zero(), tecAMM_BALANCE)?;
        if rules.enabled(Amendment::fixAMMClawbackRounding) {
            pool.align_supply(view, holder)?;
        }
        let [first, second] = pool.balances(view, Some(tx.at(sf::Asset)), Counting::All)?;
        let (supply, fee) = (pool.supply(), TradingFee::default());
        let shares = Shares { first, second, supply, fee, direction: Direction::Withdrawal, rules };
        // A holder must not escape by closing its lines and spending its XRP.
        let prior_balance_drops =
            (!rules.enabled(Amendment::fixCleanup3_4_0)).then_some(ctx.prior_balance_drops);
        let payout = Payout { pool: &pool, shares, holder, held, prior_balance_drops };
        let exchange = match tx.get(sf::Amount).map_or(Ok(None), |most| quote_part(&shares, most, held))? {
            Some(part) => payout.pay(view, part, Redeem::Part)?,
            None => payout.pay_proportional(view, held, Redeem::All)?,
        };
        payout.finish(view, &exchange.tokens)?;
        let mut taken = exchange.amounts().take(if tx.has_flag(tfClawTwoAssets) { 2 } else { 1 });
        taken.try_for_each(|amount| tokens::send_direct(view, holder, tx.account(), amount))
    }
}

/// The withdrawal of both assets that yields `amount` of the first, unless the tokens held run out first.
fn quote_part(shares: &Shares, amount: Amount, held: Amount) -> TxResult<Option<Exchange>> {
    let fraction = shares.math().of(amount) / shares.first;
    let tokens = (fraction * shares.supply).to_amount(shares.supply.asset())?;
    let is_fixed = shares.rules.enabled(Amendment::fixCleanup3_4_0);
    if tokens.gt(&held)? || (is_fixed && tokens.equivalent(&held)) {
        return Ok(None);
    }
    if !shares.rules.enabled(Amendment::fixAMMClawbackRounding) {
        let second = (fraction * shares.second).to_amount(shares.second.asset())?;
        return Ok(Some(Exchange::double(amount, second, tokens)));
    }
    let (tokens, fraction) = shares.matching_tokens(&amount, &shares.first)?;
    require(!tokens.is_zero(), tecAMM_INVALID_TOKENS)?;
    let share = |balance| shares.asset_share(balance, fraction);
    let exchange = Exchange::double(share(&shares.first)?, share(&shares.second)?, tokens);
    require(!is_fixed || exchange.amounts().all(|amount| !amount.is_zero()), tecAMM_FAILED)?;
    Ok(Some(exchange))
}
