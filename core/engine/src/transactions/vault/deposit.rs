//! VaultDeposit.

use super::price::{Price, Whole};
use super::{Vault, add_to, check_id, dry_on_overflow, named_vault, round_to_asset};
use crate::prelude::*;
use crate::tokens::{Auth, Counting, TransferFee};

pub(crate) struct VaultDeposit;

impl Transactor for VaultDeposit {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx)?;
        require(ctx.tx.at(sf::Amount).is_positive(), temBAD_AMOUNT)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, depositor, amount) = (ctx.view, ctx.tx.account(), ctx.tx.at(sf::Amount));
        let (vault, asset) = (named_vault(view, ctx.tx)?, amount.asset());
        require(asset == vault.asset(), tecWRONG_ASSET)?;
        tokens::can_transfer(view, depositor, vault.account(), asset)?;
        if view.enabled(Amendment::fixCleanup3_3_0) {
            tokens::require_unfrozen_deposit(view, depositor, vault.account(), asset)?;
        } else {
            tokens::require_unfrozen(view, depositor, asset)?;
            tokens::require_unfrozen(view, depositor, vault.share().into())?;
        }
        if vault.is_private() && depositor != vault.owner() {
            // An expired credential fails later, when it can be erased.
            vault.check_member(view, depositor).or_else(|code| require(code == tecEXPIRED, code))?;
        }
        tokens::require_auth(view, depositor, asset, Auth::Legacy)?;

        let offered = offered(view, &vault, amount)?;
        let funds = tokens::spendable(view, depositor, asset, Counting::Usable)?;
        require(funds.ge(&offered)?, tecINSUFFICIENT_FUNDS)?;
        if view.enabled(Amendment::fixCleanup3_2_0) && depositor != asset.issuer() {
            require(!amount.is_zero_at_scale(funds.exponent(), view.math())?, tecPRECISION_LOSS)?;
        }
        Ok(())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (vault, depositor) = (named_vault(&ctx.view, ctx.tx)?, ctx.tx.account());
        let offered = offered(&ctx.view, &vault, ctx.tx.at(sf::Amount))?;
        admit(ctx, &vault)?;
        let (math, view) = (ctx.view.math(), &mut ctx.view);
        let (shares, assets) = exchange(view, &vault, depositor, offered)?;

        let (entry, maximum) = (vault.edit(view)?, vault.at(sf::AssetsMaximum));
        add_to(entry, sf::AssetsTotal, assets, math)?;
        add_to(entry, sf::AssetsAvailable, assets, math)?;
        require(maximum.is_zero() || entry.at(sf::AssetsTotal) <= maximum, tecLIMIT_EXCEEDED)?;

        tokens::send(view, depositor, vault.account(), assets, TransferFee::Waived)?;
        if !view.enabled(Amendment::fixCleanup3_2_0) {
            let left = tokens::balance(view, depositor, vault.asset(), Counting::All)?;
            require(!left.is_negative(), tefINTERNAL)?;
        }
        tokens::send(view, vault.account(), depositor, shares, TransferFee::Waived)?;
        round_to_asset(vault.edit(view)?, vault.asset(), math)
    }
}

/// The amount without the digits that the vault's total could not record.
fn offered(view: &dyn ReadView, vault: &Vault, amount: Amount) -> TxResult<Amount> {
    if amount.asset().is_integral() || !view.enabled(Amendment::fixCleanup3_2_0) {
        return Ok(amount);
    }
    let math = view.math();
    let offered = amount.round_to_scale(vault.scale_after(amount, math)?, math.rounding(Rounding::Down))?;
    require(!offered.is_zero(), tecPRECISION_LOSS).map(|()| offered)
}

/// Gives the depositor a place for its shares. The owner needs no credential.
fn admit(ctx: &mut Apply<'_>, vault: &Vault) -> TxResult {
    let (view, depositor, share) = (&mut ctx.view, ctx.tx.account(), vault.share());
    if vault.is_private() && depositor != vault.owner() {
        return tokens::admit_holder(view, depositor, share, ctx.prior_balance_drops);
    }
    if !view.exists(Keylet::mptoken(share, depositor)) {
        tokens::add_mptoken(view, depositor, share, ctx.prior_balance_drops)?;
    }
    if vault.is_private() { tokens::set_mpt_authorized(view, depositor, share, true) } else { Ok(()) }
}

/// The whole shares that `offered` buys, and what they cost.
fn exchange(
    view: &dyn ReadView,
    vault: &Vault,
    depositor: AccountId,
    offered: Amount,
) -> TxResult<(Amount, Amount)> {
    let (price, math) = (Price::gross(view, vault)?, view.math());
    let (shares, mut assets) = dry_on_overflow(if price.is_zero() {
        opening_exchange(vault, offered, math)
    } else {
        let shares = dry_on_overflow(price.shares_for(offered, Whole::Truncated))?;
        require(!shares.is_zero(), tecPRECISION_LOSS)?;
        price.value_of(shares).map(|assets| (shares, assets))
    })?;
    require(!shares.is_zero(), tecPRECISION_LOSS)?;
    require(assets.le(&offered)?, tecINTERNAL)?;
    if view.enabled(Amendment::fixCleanup3_4_0) && !vault.asset().is_integral() {
        assets = dry_on_overflow(trim_credit(vault, assets, math))?;
        require(assets.is_positive(), tecPRECISION_LOSS)?;
        let held = tokens::balance(view, depositor, vault.asset(), Counting::Usable)?;
        require(!dry_on_overflow(held.minus(&assets, math))?.equivalent(&held), tecPRECISION_LOSS)?;
    }
    Ok((shares, assets))
}

/// A vault with no assets has no price, and goes by its scale.
fn opening_exchange(vault: &Vault, offered: Amount, math: Math) -> Result<(Amount, Amount), ArithError> {
    let scale = i32::from(vault.at(sf::Scale));
    let scaled = math.scaled(offered.mantissa().cast_signed(), offered.exponent() + scale)?;
    let shares = math.of(scaled).truncate().to_amount(vault.share())?;
    Ok((shares, Amount::new(vault.asset(), shares.mantissa().cast_signed(), -scale, math)?))
}

/// As much of `assets` as leaves a total that can be stored exactly.
fn trim_credit(vault: &Vault, assets: Amount, math: Math) -> Result<Amount, ArithError> {
    let (asset, total, down) = (vault.asset(), vault.at(sf::AssetsTotal), math.rounding(Rounding::Down));
    let stored =
        down.round_to_asset_scale(asset, down.of(total) + assets, vault.scale_after(assets, math)?)?;
    (math.of(stored) - total).to_amount(asset)
}
