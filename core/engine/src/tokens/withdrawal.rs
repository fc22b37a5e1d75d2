//! Paying out of a vault's or loan broker's account, to the sender or to whom it names.

use super::{Counting, TransferFee, TrustLine, balance, ensure_holding, send};
use crate::credentials;
use crate::prelude::*;

/// Checks that `to` will take the amount from the transaction's sender.
pub(crate) fn can_withdraw(view: &dyn ReadView, tx: &Transaction, to: AccountId, amount: Amount) -> TxResult {
    let root = accounts::tagged_destination(view, to, tx.has(sf::DestinationTag))?;
    if tx.account() == to {
        return Ok(());
    }
    credentials::check_deposit(view, tx, tx.account(), &root)?;
    let Some(issue) = amount.asset().issue().filter(|issue| issue.issuer != to) else { return Ok(()) };
    let line = TrustLine::holding(view, to, issue).ok_or(tecNO_LINE)?;
    let (held, limit) = (line.balance(), line.ours().limit());
    require(
        held.is_negative() || (held.lt(&limit)? && amount.le(&limit.minus(&held, view.math())?)?),
        tecNO_LINE,
    )
}

/// Pays `to` from the pseudo-account `source`, with no transfer fee.
pub(crate) fn withdraw(ctx: &mut Apply<'_>, source: AccountId, to: AccountId, amount: Amount) -> TxResult {
    let (view, sender) = (&mut ctx.view, ctx.tx.account());
    if to == sender {
        // Worthless shares fetch nothing, and that needs no place to be held.
        if amount.is_positive() || !view.enabled(Amendment::fixCleanup3_4_0) {
            ensure_holding(view, to, amount.asset(), ctx.prior_balance_drops)?;
        }
    } else if let Some(root) = view.account(to) {
        credentials::authorize_deposit(view, ctx.tx, sender, &root)?;
    }
    require(balance(view, source, amount.asset(), Counting::All)?.ge(&amount)?, tefINTERNAL)?;
    send(view, source, to, amount, TransferFee::Waived)
}
