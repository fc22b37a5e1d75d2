//! The transactions that create, fund, govern and remove AMMs.

mod bid;
mod clawback;
mod create;
mod delete;
mod deposit;
mod payout;
mod vote;
mod withdraw;

pub(super) use bid::AmmBid;
pub(super) use clawback::AmmClawback;
pub(super) use create::AmmCreate;
pub(super) use delete::AmmDelete;
pub(super) use deposit::AmmDeposit;
pub(super) use vote::AmmVote;
pub(super) use withdraw::AmmWithdraw;

use crate::amm::{self, Exchange, Pool, Shares, TradingFee};
use crate::prelude::*;
use crate::tokens::Counting;

/// Pools need `Number` arithmetic, and cannot hold MPTs.
fn is_enabled(ctx: &Preflight<'_>) -> bool {
    ctx.enabled(Amendment::fixUniversalNumber) && !names_mpt(ctx.tx)
}

fn names_mpt(tx: &Transaction) -> bool {
    let amounts = [tx.at(sf::Amount).asset(), tx.at(sf::Amount2).asset()];
    assets(tx).iter().chain(&amounts).any(|asset| asset.mpt().is_some())
}

fn assets(fields: &Object) -> [Asset; 2] {
    [fields.at(sf::Asset), fields.at(sf::Asset2)]
}

/// The pool of the transaction's `Asset` and `Asset2`.
fn named_pool(view: &dyn ReadView, tx: &Transaction) -> TxResult<Pool> {
    let [first, second] = assets(tx);
    Pool::read(view, first, second).ok_or(terNO_AMM)
}

fn check_asset(asset: Asset) -> TxResult {
    require(asset.mpt().is_none_or(|id| !id.issuer().is_zero()), temBAD_MPT)?;
    tokens::check_currency(asset)
}

fn check_assets([first, second]: [Asset; 2]) -> TxResult {
    require(first != second, temBAD_AMM_TOKENS)?;
    check_asset(first)?;
    check_asset(second)
}

fn check_positive(amount: Amount) -> TxResult {
    check_asset(amount.asset())?;
    require(amount.is_positive(), temBAD_AMOUNT)
}

fn check_amount_of(amount: Amount, allowed: &[Asset], may_be_zero: bool) -> TxResult {
    check_asset(amount.asset())?;
    require(allowed.contains(&amount.asset()), temBAD_AMM_TOKENS)?;
    require(amount.is_positive() || (may_be_zero && amount.is_zero()), temBAD_AMOUNT)
}

/// The checks of form that a deposit and a withdrawal share.
fn check_exchange_fields(tx: &Transaction, tokens: Field<Amount>, first_may_be_zero: bool) -> TxResult {
    let (first, second) = (tx.get(sf::Amount), tx.get(sf::Amount2));
    check_assets(assets(tx))?;
    require(first.zip(second).is_none_or(|(a, b)| a.asset() != b.asset()), temBAD_AMM_TOKENS)?;
    require(tx.get(tokens).is_none_or(|tokens| tokens.is_positive()), temBAD_AMM_TOKENS)?;
    first.map_or(Ok(()), |amount| check_amount_of(amount, &assets(tx), first_may_be_zero))?;
    second.map_or(Ok(()), |amount| check_amount_of(amount, &assets(tx), false))
}

fn stated_fee(tx: &Transaction) -> TradingFee {
    TradingFee(tx.at(sf::TradingFee))
}

fn check_fee(tx: &Transaction) -> TxResult {
    require(stated_fee(tx) <= TradingFee::MAX, temBAD_FEE)
}

/// The asset of `Amount`, which one-sided exchanges are in.
fn lead_asset(tx: &Transaction) -> Option<Asset> {
    tx.get(sf::Amount).map(|amount| amount.asset())
}

/// The balances of a pool that has liquidity.
fn funded_balances(view: &dyn ReadView, pool: &Pool, lead: Option<Asset>) -> TxResult<[Amount; 2]> {
    let balances = pool.balances(view, lead, Counting::All)?;
    require(!pool.supply().is_zero(), tecAMM_EMPTY)?;
    require(pool.supply().is_positive() && balances.iter().all(Amount::is_positive), tecINTERNAL)?;
    Ok(balances)
}

/// Before `fixCleanup3_3_0`, what keeps an asset from moving between a pool and an account.
fn require_both_unfrozen(view: &dyn ReadView, pool: &Pool, account: AccountId, asset: Asset) -> TxResult {
    tokens::require_unfrozen(view, pool.account(), asset)?;
    tokens::require_not_individually_frozen(view, account, asset)
}

/// The result of an amount that is too small to be worth any tokens.
fn worthless(shares: &Shares) -> Ter {
    if shares.favours_pool() { tecAMM_INVALID_TOKENS } else { tecAMM_FAILED }
}

/// A one-sided deposit or withdrawal of about this amount.
fn quote_single(shares: &Shares, amount: Amount) -> TxResult<Exchange> {
    let tokens = shares.recordable(shares.tokens_for(&amount)?)?;
    require(!tokens.is_zero(), worthless(shares))?;
    Ok(shares.reconcile(amount, tokens)?)
}

/// Refuses tokens that were cut to nothing, where that is known up front.
fn require_recorded(shares: &Shares, tokens: Amount) -> TxResult<Amount> {
    require(!shares.favours_pool() || !tokens.is_zero(), tecAMM_INVALID_TOKENS).map(|()| tokens)
}

/// Exchanges that name their tokens always claim a fee for an exception. Under `fixCleanup3_4_0`, all do.
fn exception_as_failure(result: Ter, rules: Rules) -> Ter {
    if result == tefEXCEPTION && rules.enabled(Amendment::fixCleanup3_4_0) { tecAMM_FAILED } else { result }
}

/// Refuses to leave more tokens outstanding than the pool backs, rather than break the invariant.
fn require_backing(view: &dyn ReadView, pool: &Pool, supply: &Amount) -> TxResult {
    if !view.enabled(Amendment::fixCleanup3_3_0)
        || !view.enabled(Amendment::fixAMMv1_3)
        || !supply.is_positive()
    {
        return Ok(());
    }
    let balances = pool.balances(view, None, Counting::All)?;
    require(amm::backs_supply(&balances, supply, view.math())?, tecPRECISION_LOSS)
}
