//! EscrowFinish and EscrowCancel: pay an escrow to its destination, or back to its owner.

use super::condition::Condition;
use super::require_auth;
use crate::credentials;
use crate::directory::EmptyRoot;
use crate::prelude::*;
use crate::tokens::TrustLine;

/// A fulfillment costs this many base fees, and one more for each [`BYTES_PER_FEE`] of it.
const FULFILLMENT_FEES: usize = 32;
const BYTES_PER_FEE: usize = 16;

fn named_escrow(view: &dyn ReadView, tx: &Transaction) -> TxResult<Entry> {
    view.read(Keylet::escrow(tx.at(sf::Owner), tx.at(sf::OfferSequence))).ok_or(tecNO_TARGET)
}

pub(crate) struct EscrowFinish;

impl Transactor for EscrowFinish {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        credentials::ids_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.has(sf::Condition) == ctx.tx.has(sf::Fulfillment), temMALFORMED)
    }

    fn preflight_signed(&self, ctx: &Preflight<'_>) -> TxResult {
        credentials::check_ids(ctx)
    }

    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        let fees = tx.get(sf::Fulfillment).map_or(0, |bytes| FULFILLMENT_FEES + bytes.len() / BYTES_PER_FEE);
        let extra_drops = view.fees().base_drops.saturating_mul(fees as i64);
        Ok(crate::transactions::standard_fee_drops(view, tx).saturating_add(extra_drops))
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        credentials::check_held(ctx.view, ctx.tx)?;
        if !ctx.view.enabled(Amendment::TokenEscrow) {
            return Ok(());
        }
        let escrow = named_escrow(ctx.view, ctx.tx)?;
        let (destination, asset) = (escrow.at(sf::Destination), escrow.at(sf::Amount).asset());
        if destination == asset.issuer() {
            return Ok(());
        }
        require_auth(ctx.view, destination, asset)?;
        tokens::require_not_deep_frozen(ctx.view, destination, asset)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, escrow) = (&ctx.view, ctx.tx, named_escrow(&ctx.view, ctx.tx)?);
        let is_due = !escrow.has(sf::FinishAfter) || view.is_past(escrow.get(sf::FinishAfter));
        require(is_due && !view.is_past(escrow.get(sf::CancelAfter)), tecNO_PERMISSION)?;
        let is_met =
            |bytes| Condition::parse(bytes).is_some_and(|one| one.is_fulfilled_by(tx.at(sf::Fulfillment)));
        let condition = escrow.get(sf::Condition);
        require(
            condition == tx.get(sf::Condition) && condition.is_none_or(is_met),
            tecCRYPTOCONDITION_ERROR,
        )?;

        let destination = escrow.at(sf::Destination);
        // The destination counts as touched even if only its tokens change.
        let root = ctx.view.edit(Keylet::account(destination)).ok_or(tecNO_DST)?.clone();
        credentials::authorize_deposit(&mut ctx.view, tx, tx.account(), &root)?;
        release(ctx, &escrow, destination, escrow.get(sf::TransferRate).map_or(Rate::PARITY, Rate))
    }
}

pub(crate) struct EscrowCancel;

impl Transactor for EscrowCancel {
    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        if !ctx.view.enabled(Amendment::TokenEscrow) {
            return Ok(());
        }
        let escrow = named_escrow(ctx.view, ctx.tx)?;
        require_auth(ctx.view, escrow.at(sf::Account), escrow.at(sf::Amount).asset())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let escrow = named_escrow(&ctx.view, ctx.tx)?;
        require(ctx.view.is_past(escrow.get(sf::CancelAfter)), tecNO_PERMISSION)?;
        release(ctx, &escrow, escrow.at(sf::Account), Rate::PARITY)
    }
}

/// Pays the escrow out and erases it. The order decides which directory pages a new holding lands in.
fn release(ctx: &mut Apply<'_>, escrow: &Entry, to: AccountId, max_rate: Rate) -> TxResult {
    let (owner, amount) = (escrow.at(sf::Account), escrow.at(sf::Amount));
    let unlink = |view: &mut Sandbox<'_>, account, node| {
        escrow
            .get(node)
            .map_or(Ok(()), |page| directory::unlink(view, account, page, escrow.key(), EmptyRoot::Keep))
    };
    unlink(&mut ctx.view, owner, sf::OwnerNode)?;
    unlink(&mut ctx.view, escrow.at(sf::Destination), sf::DestinationNode)?;
    require(amount.is_xrp() || ctx.view.enabled(Amendment::TokenEscrow), temDISABLED)?;
    // Freed first, the escrow's reserve can pay for a new holding.
    let frees_first = ctx.view.enabled(Amendment::fixCleanup3_4_0);
    if frees_first {
        accounts::adjust_owner_count(&mut ctx.view, owner, -1);
    }
    match amount.asset() {
        Asset::Xrp => accounts::add_drops(ctx.view.edit_account(to)?, amount.drops().unwrap_or(0))?,
        Asset::Iou(issue) if to == issue.issuer => {}
        Asset::Iou(issue) => pay_on_line(ctx, to, issue, amount, max_rate)?,
        Asset::Mpt(id) => pay_mpt(ctx, owner, to, id, amount, max_rate)?,
    }
    unlink(&mut ctx.view, amount.issuer(), sf::IssuerNode)?;
    if !frees_first {
        accounts::adjust_owner_count(&mut ctx.view, owner, -1);
    }
    ctx.view.erase(escrow.keylet())
}

fn pay_on_line(ctx: &mut Apply<'_>, to: AccountId, issue: Issue, amount: Amount, max_rate: Rate) -> TxResult {
    let (line, is_claimant) = (TrustLine::holding(&ctx.view, to, issue), to == ctx.tx.account());
    if line.is_none() {
        require(is_claimant, tecNO_LINE)?;
        require(can_afford_holding(ctx)?, tecNO_LINE_INSUF_RESERVE)?;
    }
    let net = net_of_fee(&ctx.view, amount, max_rate)?;
    // An account may take itself past its own limit.
    if let Some(line) = line.filter(|_| !is_claimant) {
        require(line.balance().plus(&net, ctx.view.math())?.le(&line.ours().limit())?, tecLIMIT_EXCEEDED)?;
    }
    tokens::issue(&mut ctx.view, to, net)
}

fn pay_mpt(
    ctx: &mut Apply<'_>,
    owner: AccountId,
    to: AccountId,
    id: MptId,
    amount: Amount,
    max_rate: Rate,
) -> TxResult {
    if to == id.issuer() {
        return tokens::unlock_units(&mut ctx.view, owner, to, amount, amount);
    }
    if !ctx.view.exists(Keylet::mptoken(id, to)) {
        require(to == ctx.tx.account(), tecNO_PERMISSION)?;
        require(can_afford_holding(ctx)?, tecINSUFFICIENT_RESERVE)?;
        tokens::create_mptoken(&mut ctx.view, to, id)?;
    }
    let net = net_of_fee(&ctx.view, amount, max_rate)?;
    // Before the fix, the fee stayed locked for good.
    let gross = if ctx.view.enabled(Amendment::fixTokenEscrowV1) { amount } else { net };
    tokens::unlock_units(&mut ctx.view, owner, to, net, gross)
}

/// Whether the sender has the reserve for a new holding. Until `fixCleanup3_2_0`, a cancellation
/// that needed one could not be completed.
fn can_afford_holding(ctx: &Apply<'_>) -> TxResult<bool> {
    require(
        ctx.tx.kind() == TxType::EscrowFinish || ctx.view.enabled(Amendment::fixCleanup3_2_0),
        tefEXCEPTION,
    )?;
    Ok(ctx.require_reserve(1).is_ok())
}

/// The fee comes out of the amount, at the lower of the issuer's rates then and now.
fn net_of_fee(view: &dyn ReadView, amount: Amount, max_rate: Rate) -> TxResult<Amount> {
    let (math, rate) = (view.math(), tokens::transfer_rate(view, amount.asset()).min(max_rate));
    if rate == Rate::PARITY {
        return Ok(amount);
    }
    if amount.asset().mpt().is_some() && view.enabled(Amendment::fixCleanup3_4_0) {
        return Ok(amount.quantity().mul_ratio(Rate::PARITY.0, rate.0, false, math)?.of(amount.asset()));
    }
    let fee = amount.minus(&amount.div_rate_round(rate, true, math)?, math)?;
    Ok(amount.minus(&fee, math)?)
}
