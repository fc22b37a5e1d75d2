//! VaultWithdraw.

use super::price::{Price, Whole};
use super::{Payout, Vault, check_id, dry_on_overflow, named_vault, pay_out};
use crate::credentials;
use crate::prelude::*;
use crate::tokens::Counting;

pub(crate) struct VaultWithdraw;

impl Transactor for VaultWithdraw {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        Payout::is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx)?;
        require(ctx.tx.at(sf::Amount).is_positive(), temBAD_AMOUNT)?;
        Payout::check_form(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, mut amount) = (ctx.view, ctx.tx, ctx.tx.at(sf::Amount));
        let vault = named_vault(view, tx)?;
        let in_shares = amount.asset() == vault.share().into();
        require(in_shares || amount.asset() == vault.asset(), tecWRONG_ASSET)?;
        let payout = Payout::new(tx, vault.account(), vault.asset());
        payout.check_transferable(view)?;
        credentials::check_held(view, tx)?;
        let cleanup = view.enabled(Amendment::fixCleanup3_4_0);
        require(!(cleanup && accounts::is_pseudo_account(view, payout.destination)), tecPSEUDO_ACCOUNT)?;
        // An amount in shares once escaped the destination's trust limit.
        if in_shares && view.enabled(Amendment::fixCleanup3_1_3) {
            amount = dry_on_overflow(price(view, &vault, payout.sender)?.value_of(amount))?;
        }
        payout.check_welcome(view, tx, amount)?;
        payout.check_holder(view)?;
        // One who has lost its credential may still take its own assets out, or return them.
        if cleanup && vault.is_private() && !payout.is_to_sender() && !payout.is_to_issuer() {
            vault.check_member(view, payout.sender)?;
            vault.check_member(view, payout.destination)?;
        }
        if view.enabled(Amendment::fixCleanup3_3_0) {
            return payout.check_unfrozen(view);
        }
        tokens::require_unfrozen(view, payout.destination, vault.asset())?;
        tokens::require_unfrozen(view, payout.sender, vault.share().into())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, holder) = (&mut ctx.view, ctx.tx.account());
        let (vault, math) = (named_vault(view, ctx.tx)?, view.math());
        let price = price(view, &vault, holder)?;
        let (shares, mut assets) = exchange(view, &vault, &price, holder, ctx.tx.at(sf::Amount))?;
        let available = vault.at(sf::AssetsAvailable);
        require(available >= math.number(assets)?, tecINSUFFICIENT_FUNDS)?;

        // The last shares take whatever rounding has left behind.
        if view.enabled(Amendment::fixCleanup3_2_0) && price.is_every_share(shares) {
            require(vault.at(sf::LossUnrealized).is_zero(), tefINTERNAL)?;
            assets = math.amount(vault.asset(), available)?;
            let entry = vault.edit(view)?;
            entry.remove(sf::AssetsTotal);
            entry.remove(sf::AssetsAvailable);
        } else {
            vault.debit(view, assets)?;
        }
        vault.burn(view, holder, shares)?;
        pay_out(ctx, vault.account(), assets)
    }
}

fn price(view: &dyn ReadView, vault: &Vault, holder: AccountId) -> TxResult<Price> {
    Price::for_holder(view, vault, holder, Amendment::fixCleanup3_2_0)
}

/// The shares that the holder gives up, and the assets that they fetch. `amount` is in either.
fn exchange(
    view: &dyn ReadView,
    vault: &Vault,
    price: &Price,
    holder: AccountId,
    amount: Amount,
) -> TxResult<(Amount, Amount)> {
    let (math, in_shares) = (view.math(), amount.asset() != vault.asset());
    let shares = if in_shares {
        amount
    } else {
        dry_on_overflow(price.shares_for(amount, Whole::for_redemption(view)))?
    };
    require(!shares.is_zero(), tecPRECISION_LOSS)?;
    let mut assets = dry_on_overflow(price.value_of(shares))?;

    let guards_precision = view.enabled(Amendment::fixCleanup3_4_0) && !price.is_every_share(shares);
    if guards_precision {
        // Shares may go for nothing only if they are worth nothing.
        require(!(in_shares && assets.is_zero()) || price.is_zero(), tecPRECISION_LOSS)?;
        require(!dry_on_overflow(vault.is_dust(assets, math))?, tecPRECISION_LOSS)?;
    }
    let counting = if view.enabled(Amendment::fixCleanup3_3_0) { Counting::All } else { Counting::Unfrozen };
    require(tokens::balance(view, holder, shares.asset(), counting)?.ge(&shares)?, tecINSUFFICIENT_FUNDS)?;
    if guards_precision && assets.is_positive() {
        assets = dry_on_overflow(vault.trim_debit(assets, math))?;
        require(assets.is_positive(), tecPRECISION_LOSS)?;
    }
    Ok((shares, assets))
}
