//! A payment of XRP straight from one account to another.

use crate::credentials;
use crate::prelude::*;

/// Such a payment has no use for any of the path options.
pub(super) fn check_plain(tx: &Transaction) -> TxResult {
    require(!tx.has(sf::SendMax), temBAD_SEND_XRP_MAX)?;
    require(!tx.has(sf::Paths), temBAD_SEND_XRP_PATHS)?;
    require(!tx.has_flag(tfPartialPayment), temBAD_SEND_XRP_PARTIAL)?;
    require(!tx.has_flag(tfLimitQuality), temBAD_SEND_XRP_LIMIT)?;
    require(!tx.has_flag(tfNoRippleDirect), temBAD_SEND_XRP_NO_DIRECT)
}

pub(super) fn pay(ctx: &mut Apply<'_>, destination: &Entry) -> TxResult {
    let (tx, fees) = (ctx.tx, ctx.view.fees());
    let drops = tx.at(sf::Amount).drops().ok_or(tefINTERNAL)?;
    // The fee may come out of the reserve, but the payment may not.
    let own_fee = if tx.fee_payer() == tx.account() { tx.fee_drops() } else { 0 };
    let kept = fees.reserve_drops(ctx.sender()?.at(sf::OwnerCount)).max(own_fee);
    require(ctx.prior_balance_drops >= drops.saturating_add(kept), tecUNFUNDED_PAYMENT)?;
    require(!accounts::is_pseudo(destination), tecNO_PERMISSION)?;
    // Anyone may top up a drained account, or it could never pay the fee to authorize them.
    if drops.max(accounts::balance_drops(destination)) > fees.account_reserve_drops {
        credentials::authorize_deposit(&mut ctx.view, tx, tx.account(), destination)?;
    }
    accounts::add_drops(ctx.edit_sender()?, -drops)?;
    let root = ctx.view.edit(destination.keylet()).ok_or(tefINTERNAL)?;
    root.set_flag(lsfPasswordSpent, false);
    accounts::add_drops(root, drops)
}
