//! Moving balances. Freezes, authorization and trust limits are for the caller to check.

use super::holdings::erase_line_between;
use super::{MAX_MPT_UNITS, Side, max_units, mpt, open_line, transfer_rate};
use crate::prelude::*;

/// Whether the sender pays the issuer's fee on top of a transfer between holders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TransferFee {
    Charged,
    Waived,
}

/// Sends any asset; a token goes by way of its issuer. XRP from or to the zero account is only
/// credited or debited, as one half of a transfer.
pub(crate) fn send(
    view: &mut Sandbox<'_>,
    from: AccountId,
    to: AccountId,
    amount: Amount,
    fee: TransferFee,
) -> TxResult {
    require(!(amount.is_negative() && view.enabled(Amendment::fixAMMv1_1)), tecINTERNAL)?;
    if amount.is_zero() || from == to {
        return Ok(());
    }
    if let Some(drops) = amount.drops() {
        debit_xrp(view, from, drops, shortfall_code(view))?;
        return credit_xrp(view, to, drops).map(drop);
    }
    if let Some(id) = amount.asset().mpt() {
        let issuance = mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)?;
        require(from != id.issuer() || can_mint(&issuance, mpt::parts(amount)?.1), tecPATH_DRY)?;
    }
    let cost = deliver(view, from, to, amount, fee)?;
    cost.map_or(Ok(()), |cost| send_direct(view, from, amount.issuer(), cost))
}

/// As [`send`] to each receiver, except that the sender is debited once, at the end.
pub(crate) fn send_many(
    view: &mut Sandbox<'_>,
    from: AccountId,
    asset: Asset,
    receivers: &[(AccountId, Number)],
    fee: TransferFee,
) -> TxResult {
    let issuance = asset.mpt().map(|id| mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)).transpose()?;
    let (math, mut owed, mut minted) = (view.math(), Amount::zero(asset), 0u64);
    for &(to, value) in receivers {
        let amount = math.amount(asset, value)?;
        require(!(amount.is_negative() && asset.is_integral()), tecINTERNAL)?;
        if amount.is_zero() || from == to {
            continue;
        }
        if let Some(issuance) = issuance.as_ref().filter(|_| from == asset.issuer()) {
            // Each part was once measured alone against what the issuer had left.
            let earlier = if view.enabled(Amendment::fixCleanup3_1_3) { minted } else { 0 };
            minted = earlier.saturating_add(mpt::parts(amount)?.1);
            require(minted <= MAX_MPT_UNITS && can_mint(issuance, minted), tecPATH_DRY)?;
        }
        let cost = match amount.drops() {
            Some(drops) => credit_xrp(view, to, drops)?.then_some(amount),
            None => deliver(view, from, to, amount, fee)?,
        };
        if let Some(cost) = cost {
            owed = owed.plus(&cost, math).or(Err(if asset.is_integral() {
                tecINTERNAL
            } else {
                tefEXCEPTION
            }))?;
        }
    }
    match owed.drops() {
        Some(drops) => debit_xrp(view, from, drops, tecFAILED_PROCESSING),
        None if owed.is_zero() => Ok(()),
        None => send_direct(view, from, asset.issuer(), owed),
    }
}

/// A count of more than 63 bits reads as negative and gets through, for the invariants to refuse.
fn can_mint(issuance: &Entry, units: u64) -> bool {
    let most = max_units(issuance);
    units.cast_signed() <= most.cast_signed()
        && issuance.at(sf::OutstandingAmount) <= most.wrapping_sub(units)
}

/// Pays the receiver a token. If the issuer did that for the sender, gives what the sender owes it.
fn deliver(
    view: &mut Sandbox<'_>,
    from: AccountId,
    to: AccountId,
    amount: Amount,
    fee: TransferFee,
) -> TxResult<Option<Amount>> {
    let issuer = amount.issuer();
    if [from, to, AccountId::ONE].contains(&issuer) {
        return send_direct(view, from, to, amount).map(|()| None);
    }
    let cost = match fee {
        TransferFee::Charged => amount.mul_rate(transfer_rate(view, amount.asset()), view.math())?,
        TransferFee::Waived => amount,
    };
    send_direct(view, issuer, to, amount).map(|()| Some(cost))
}

/// Moves a token with no fee: an MPT, or a currency along the line between the two accounts. The
/// line is made if there is none, and erased if neither account has any more use for it.
pub(crate) fn send_direct(
    view: &mut Sandbox<'_>,
    from: AccountId,
    to: AccountId,
    amount: Amount,
) -> TxResult {
    let Some(Issue { currency, .. }) = amount.asset().issue() else {
        return mpt::move_units(view, from, to, amount);
    };
    let (math, keylet, side) = (view.math(), Keylet::trust_line(from, to, currency), Side::of(from, to));
    let line = match view.edit(keylet) {
        Some(line) => line,
        None => open_line(view, to, Issue { currency, issuer: from })?,
    };
    let before = side.orient(line.at(sf::Balance));
    let after = before.minus(&amount, math)?;
    line.set(sf::Balance, side.orient(after));
    let spent_line = (before.is_positive() && !after.is_positive()).then(|| line.clone());
    note_transfer(view, from, to, amount, before)?;
    spent_line.map_or(Ok(()), |line| release_reserve(view, &line, from, to))
}

/// Frees the reserve of an account that has just spent all it held on a line, if that is all it was for.
fn release_reserve(view: &mut Sandbox<'_>, line: &Entry, spender: AccountId, peer: AccountId) -> TxResult {
    let side = Side::of(spender, peer);
    let end = side.end(line);
    let is_idle = end.pays_reserve()
        && end.quality_in() == 0
        && end.quality_out() == 0
        && view.account(spender).is_some_and(|root| end.is_plain(&root));
    if !is_idle {
        return Ok(());
    }
    accounts::adjust_owner_count(view, spender, -1);
    view.edit(line.keylet()).ok_or(tefINTERNAL)?.set_flag(side.reserve, false);
    let is_unused = line.at(sf::Balance).is_zero() && !side.other().end(line).pays_reserve();
    if is_unused { erase_line_between(view, line, spender, peer) } else { Ok(()) }
}

/// Has the issuer of a trust-line token pay it to `holder`.
pub(crate) fn issue(view: &mut Sandbox<'_>, holder: AccountId, amount: Amount) -> TxResult {
    send_direct(view, amount.issuer(), holder, amount)
}

/// Returns a trust-line token to its issuer, over a line that must exist.
pub(crate) fn redeem(view: &mut Sandbox<'_>, holder: AccountId, amount: Amount) -> TxResult {
    let Issue { currency, issuer } = amount.asset().issue().ok_or(tefINTERNAL)?;
    require(view.exists(Keylet::trust_line(holder, issuer, currency)), tefINTERNAL)?;
    send_direct(view, holder, issuer, amount)
}

/// Moves XRP between two accounts that exist. Unlike [`send`], it leaves the receiver free to spend it.
pub(crate) fn transfer_xrp(view: &mut Sandbox<'_>, from: AccountId, to: AccountId, drops: i64) -> TxResult {
    let shortfall = shortfall_code(view);
    view.edit_account(to)?;
    let sender = view.edit_account(from)?;
    require(accounts::balance_drops(sender) >= drops, shortfall)?;
    accounts::add_drops(sender, -drops)?;
    accounts::add_drops(view.edit_account(to)?, drops)
}

fn shortfall_code(view: &dyn ReadView) -> Ter {
    if view.is_open() { telFAILED_PROCESSING } else { tecFAILED_PROCESSING }
}

fn edit_root<'v>(view: &'v mut Sandbox<'_>, account: AccountId) -> Option<&'v mut Entry> {
    if account.is_zero() { None } else { view.edit(Keylet::account(account)) }
}

fn debit_xrp(view: &mut Sandbox<'_>, from: AccountId, drops: i64, shortfall: Ter) -> TxResult {
    let Some(root) = edit_root(view, from) else { return Ok(()) };
    let before = accounts::balance_drops(root);
    require(before >= drops, shortfall)?;
    accounts::add_drops(root, -drops)?;
    note_transfer(view, from, AccountId::ZERO, Amount::xrp(drops), Amount::xrp(before))
}

/// Says whether there was an account to credit.
fn credit_xrp(view: &mut Sandbox<'_>, to: AccountId, drops: i64) -> TxResult<bool> {
    let Some(root) = edit_root(view, to) else { return Ok(false) };
    let before = root.at(sf::Balance);
    accounts::add_drops(root, drops)?;
    note_transfer(view, AccountId::ZERO, to, Amount::xrp(drops), -before).map(|()| true)
}

fn note_transfer(
    view: &mut Sandbox<'_>,
    from: AccountId,
    to: AccountId,
    amount: Amount,
    before: Amount,
) -> TxResult {
    let math = view.math();
    view.credits_mut().map_or(Ok(()), |credits| credits.note_transfer(from, to, amount, before, math))
}
