//! AMMBid: buys a day of discounted trading with LP tokens. The last holder is refunded for the time it loses.

use super::{assets, check_assets, check_positive, is_enabled, named_pool};
use crate::amm::{self, AUCTION_INTERVALS, Direction, Pool, TradingFee};
use crate::prelude::*;
use crate::tokens::TransferFee;

const MAX_GUESTS: usize = 4;
/// The least price is the fee on the whole supply, divided by this.
const FLOOR_DIVISOR: u32 = 25;
const OUTBID_FACTOR: Number = Number::new(105, -2);
/// The higher this is, the later in a slot's day its price falls.
const DECAY_POWER: u32 = 60;

pub(crate) struct AmmBid;

/// What the slot costs now.
struct Quote {
    price: Number,
    /// The part of the price that goes to the present holder.
    refund: Option<(AccountId, Number)>,
}

impl Transactor for AmmBid {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_assets(assets(ctx.tx))?;
        limits(ctx.tx).try_for_each(check_positive)?;
        require(ctx.tx.at(sf::AuthAccounts).len() <= MAX_GUESTS, temMALFORMED)?;
        if !ctx.enabled(Amendment::fixAMMv1_3) {
            return Ok(());
        }
        let mut named = vec![ctx.tx.account()];
        for guest in guests(ctx.tx) {
            require(!named.contains(&guest?), temMALFORMED)?;
            named.push(guest?);
        }
        Ok(())
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (tx, pool) = (ctx.tx, named_pool(ctx.view, ctx.tx)?);
        require(!pool.supply().is_zero(), tecAMM_EMPTY)?;
        guests(tx).try_for_each(|guest| require(ctx.account(guest?).is_some(), terNO_ACCOUNT))?;
        let held = pool.tokens_of(ctx.view, tx.account());
        require(!held.is_zero(), tecAMM_INVALID_TOKENS)?;
        for limit in limits(tx) {
            require(limit.asset() == pool.token(), temBAD_AMM_TOKENS)?;
            require(limit.le(&held)? && limit.lt(&pool.supply())?, tecAMM_INVALID_TOKENS)?;
        }
        require(limits(tx).map(Quantity::from).is_sorted(), tecAMM_INVALID_TOKENS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, bidder) = (&mut ctx.view, ctx.tx, ctx.tx.account());
        let (pool, math, now) = (named_pool(view, tx)?, view.math(), view.now());
        let Quote { mut price, refund } = quote(view, &pool)?;
        if pool.0.at(sf::TradingFee) == 0 && view.enabled(Amendment::fixCleanup3_4_0) {
            price = price.max(floor_price(&pool, TradingFee(1), math)?);
        }
        if let Some(most) = tx.get(sf::BidMax) {
            require(price <= math.number(most)?, tecAMM_FAILED)?;
        }
        if let Some(least) = tx.get(sf::BidMin) {
            price = price.max(math.number(least)?);
        }
        require(price <= math.number(pool.tokens_of(view, bidder))?, tecAMM_INVALID_TOKENS)?;
        let mut burnt = price;
        if let Some((holder, refund)) = refund {
            require(refund <= price, tecINTERNAL)?;
            tokens::send(view, bidder, holder, math.amount(pool.token(), refund)?, TransferFee::Charged)?;
            burnt = math.sub(price, refund)?;
        }
        amm::award_slot(
            pool.edit(view)?,
            bidder,
            tx.get(sf::AuthAccounts),
            math.amount(pool.token(), price)?,
            now,
        )?;
        let supply = pool.supply();
        let burnt =
            amm::recordable_tokens(&supply, &math.amount(pool.token(), burnt)?, Direction::Withdrawal, math)?;
        require(burnt.lt(&supply)?, tecINTERNAL)?;
        tokens::redeem(view, bidder, burnt)?;
        pool.edit(view)?.set(sf::LPTokenBalance, supply.minus(&burnt, math)?);
        Ok(())
    }
}

fn limits(tx: &Transaction) -> impl Iterator<Item = Amount> {
    [sf::BidMin, sf::BidMax].into_iter().filter_map(|field| tx.get(field))
}

/// The accounts that are to share the discount.
fn guests(tx: &Transaction) -> impl Iterator<Item = TxResult<AccountId>> {
    tx.at(sf::AuthAccounts).iter().map(|guest| guest.get(sf::Account).ok_or(tefEXCEPTION))
}

fn floor_price(pool: &Pool, fee: TradingFee, math: Math) -> TxResult<Number> {
    Ok((math.of(pool.supply()) * fee.fraction() / FLOOR_DIVISOR).get()?)
}

fn quote(view: &dyn ReadView, pool: &Pool) -> TxResult<Quote> {
    let (math, slot) = (view.math(), pool.0.get(sf::AuctionSlot).ok_or(tecINTERNAL)?);
    let floor = floor_price(pool, TradingFee(pool.0.at(sf::TradingFee)), math)?;
    let holder = slot.at(sf::Account);
    // In its last interval, a slot sells as if it were free.
    let Some(interval) = amm::auction_interval(view.now(), slot.at(sf::Expiration))
        .filter(|interval| interval + 1 < AUCTION_INTERVALS && view.account(holder).is_some())
    else {
        return Ok(Quote { price: floor, refund: None });
    };
    let (paid, used) = (math.of(slot.at(sf::Price)), math.of(interval + 1) / AUCTION_INTERVALS);
    let raised = paid * OUTBID_FACTOR;
    let decayed = if interval == 0 { raised } else { raised * (1 - used.pow(DECAY_POWER)) };
    Ok(Quote { price: (decayed + floor).get()?, refund: Some((holder, ((1 - used) * paid).get()?)) })
}
