//! VaultClawback: an issuer takes back what a holder has in a vault, or a vault's owner burns
//! shares that have no assets behind them.

use super::price::{Price, Whole};
use super::{Vault, check_id, dry_on_overflow, named_vault, require_clawable};
use crate::prelude::*;
use crate::tokens::{Counting, TransferFee};

pub(crate) struct VaultClawback;

impl Transactor for VaultClawback {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx)?;
        let Some(amount) = ctx.tx.get(sf::Amount) else { return Ok(()) };
        require(!amount.is_negative(), temBAD_AMOUNT)?;
        require(!amount.is_xrp(), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, holder) = (ctx.view, ctx.tx, ctx.tx.at(sf::Holder));
        let vault = named_vault(view, tx)?;
        let names_pseudo =
            view.enabled(Amendment::fixCleanup3_4_0) && accounts::is_pseudo_account(view, holder);
        require(!names_pseudo, tecPSEUDO_ACCOUNT)?;
        // An owner that is also the issuer must say which of the two it acts as.
        require(tx.has(sf::Amount) || vault.asset().issuer() != vault.owner(), tecWRONG_ASSET)?;
        let amount = wanted(tx, &vault);
        if amount.asset() == vault.share().into() {
            let has_shares = vault.issuance(view)?.at(sf::OutstandingAmount) != 0;
            require(tx.account() == vault.owner() && has_shares && vault.is_empty(), tecNO_PERMISSION)?;
            return require(
                amount.is_zero() || amount.equivalent(&vault.shares_of(view, holder)?),
                tecLIMIT_EXCEEDED,
            );
        }
        require(amount.asset() == vault.asset(), tecWRONG_ASSET)?;
        require(tx.account() != holder, tecNO_PERMISSION)?;
        require_clawable(ctx, vault.asset())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, holder) = (&mut ctx.view, ctx.tx, ctx.tx.at(sf::Holder));
        let vault = named_vault(view, tx)?;
        let amount = wanted(tx, &vault);
        let (shares, assets) = if amount.asset() == vault.asset() {
            exchange(view, &vault, holder, amount)?
        } else {
            (vault.shares_of(view, holder)?, Amount::zero(vault.asset()))
        };
        require(!shares.is_zero(), tecPRECISION_LOSS)?;
        vault.debit(view, assets)?;
        vault.burn(view, holder, shares)?;
        if !assets.is_positive() {
            return Ok(());
        }
        tokens::send(view, vault.account(), tx.account(), assets, TransferFee::Waived)?;
        require(
            !tokens::balance(view, vault.account(), vault.asset(), Counting::All)?.is_negative(),
            tefINTERNAL,
        )
    }
}

/// Zero means all. With no amount, the owner means shares and anyone else the asset.
fn wanted(tx: &Transaction, vault: &Vault) -> Amount {
    let implied = if tx.account() == vault.owner() { vault.share().into() } else { vault.asset() };
    tx.get(sf::Amount).unwrap_or(Amount::zero(implied))
}

/// The shares to destroy, and the assets that they stand for.
fn exchange(
    view: &dyn ReadView,
    vault: &Vault,
    holder: AccountId,
    amount: Amount,
) -> TxResult<(Amount, Amount)> {
    let (price, math) = (Price::for_holder(view, vault, holder, Amendment::fixCleanup3_4_0)?, view.math());
    let mut shares = if amount.is_zero() {
        vault.shares_of(view, holder)?
    } else {
        dry_on_overflow(price.shares_for(amount, Whole::for_redemption(view)))?
    };
    // Taking all once ignored what the vault had lent out.
    if amount.is_zero() && !view.enabled(Amendment::fixCleanup3_1_3) {
        return Ok((shares, price.value_of(shares)?));
    }
    let (mut assets, available) = (dry_on_overflow(price.value_of(shares))?, vault.at(sf::AssetsAvailable));
    if math.number(assets)? > available {
        let all = math.amount(vault.asset(), available);
        shares = dry_on_overflow(all.and_then(|all| price.shares_for(all, Whole::Truncated)))?;
        assets = dry_on_overflow(price.value_of(shares))?;
        require(math.number(assets)? <= available, tecINTERNAL)?;
    }
    if view.enabled(Amendment::fixCleanup3_4_0) && assets.is_positive() {
        assets = dry_on_overflow(vault.trim_debit(assets, math))?;
        require(assets.is_positive() && !dry_on_overflow(vault.is_dust(assets, math))?, tecPRECISION_LOSS)?;
    }
    Ok((shares, assets))
}
