//! EscrowCreate: takes XRP or tokens out of the sender's balance and sets them aside.

use super::condition::Condition;
use super::require_auth;
use crate::owned;
use crate::prelude::*;
use crate::tokens::{Counting, TrustLine};

pub(crate) struct EscrowCreate;

fn lacks_mpts(ctx: &Preflight<'_>) -> bool {
    ctx.tx.at(sf::Amount).asset().mpt().is_some() && !ctx.enabled(Amendment::MPTokensV1)
}

impl Transactor for EscrowCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        !(ctx.enabled(Amendment::fixCleanup3_2_0) && lacks_mpts(ctx))
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, amount) = (ctx.tx, ctx.tx.at(sf::Amount));
        require(amount.is_xrp() || ctx.enabled(Amendment::TokenEscrow), temBAD_AMOUNT)?;
        require(!lacks_mpts(ctx), temDISABLED)?;
        require(amount.is_positive(), temBAD_AMOUNT)?;
        tokens::check_currency(amount.asset())?;
        let (finish, cancel) = (tx.get(sf::FinishAfter), tx.get(sf::CancelAfter));
        require(cancel.map_or(finish.is_some(), |cancel| finish < Some(cancel)), temBAD_EXPIRATION)?;
        let condition = tx.get(sf::Condition);
        require(condition.map_or(finish.is_some(), |bytes| Condition::parse(bytes).is_some()), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, amount) = (ctx.view, ctx.tx.at(sf::Amount));
        let (owner, destination, asset) = (ctx.tx.account(), ctx.tx.at(sf::Destination), amount.asset());
        require(!accounts::is_pseudo(&view.account(destination).ok_or(tecNO_DST)?), tecNO_PERMISSION)?;
        if amount.is_xrp() {
            return Ok(());
        }
        require_lockable(view, owner, asset)?;
        require_auth(view, owner, asset)?;
        require_auth(view, destination, asset)?;
        require(!tokens::is_any_frozen(view, &[owner, destination], asset), tokens::frozen_code(asset))?;
        if asset.mpt().is_some() {
            tokens::can_transfer(view, owner, destination, asset)?;
        }
        let held = tokens::balance(view, owner, asset, Counting::All)?;
        require(held.ge(&amount)?, tecINSUFFICIENT_FUNDS)?;
        require(asset.is_integral() || held.can_add(&amount, view.math())?, tecPRECISION_LOSS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, owner, amount) = (ctx.tx, ctx.tx.account(), ctx.tx.at(sf::Amount));
        let is_late = [sf::CancelAfter, sf::FinishAfter].iter().any(|time| ctx.view.is_past(tx.get(*time)));
        require(!is_late, tecNO_PERMISSION)?;
        accounts::require_spare_drops(&ctx.view, &ctx.sender()?, 1, amount.drops().unwrap_or(0))?;
        accounts::tagged_destination(&ctx.view, tx.at(sf::Destination), tx.has(sf::DestinationTag))?;
        add_escrow(&mut ctx.view, tx)?;
        match amount.asset() {
            Asset::Xrp => accounts::add_drops(ctx.edit_sender()?, -amount.drops().unwrap_or(0)),
            Asset::Iou(_) => tokens::redeem(&mut ctx.view, owner, amount),
            Asset::Mpt(_) => tokens::lock_units(&mut ctx.view, owner, amount),
        }
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(tx.at(sf::Amount).drops().unwrap_or(0))
    }
}

/// Checks that the token's issuer allows escrows, and that `owner` is one of its holders.
fn require_lockable(view: &dyn ReadView, owner: AccountId, asset: Asset) -> TxResult {
    require(owner != asset.issuer(), tecNO_PERMISSION)?;
    match asset {
        Asset::Xrp => Ok(()),
        Asset::Iou(issue) => {
            let issuer = view.account(issue.issuer).ok_or(tecNO_ISSUER)?;
            require(issuer.has_flag(lsfAllowTrustLineLocking), tecNO_PERMISSION)?;
            let line = TrustLine::holding(view, owner, issue).ok_or(tecNO_LINE)?;
            require(!line.balance().is_negative(), tecNO_PERMISSION)
        }
        Asset::Mpt(id) => {
            let issuance = view.read(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND)?;
            require(issuance.has_flag(lsfMPTCanEscrow), tecNO_PERMISSION)?;
            require(view.exists(Keylet::mptoken(id, owner)), tecOBJECT_NOT_FOUND)
        }
    }
}

fn add_escrow(view: &mut Sandbox<'_>, tx: &Transaction) -> TxResult {
    let (owner, destination, amount) = (tx.account(), tx.at(sf::Destination), tx.at(sf::Amount));
    let mut escrow = Entry::new(Keylet::escrow(owner, tx.turn().number()))
        .with(sf::Account, owner)
        .with(sf::Destination, destination)
        .with(sf::Amount, amount);
    escrow.copy_from(tx, sf::Condition);
    for field in [sf::SourceTag, sf::DestinationTag, sf::CancelAfter, sf::FinishAfter] {
        escrow.copy_from(tx, field);
    }
    if view.enabled(Amendment::fixIncludeKeyletFields) {
        escrow.set(sf::Sequence, tx.turn().number());
    }
    let rate = tokens::transfer_rate(view, amount.asset());
    escrow.set_or_remove(sf::TransferRate, (rate != Rate::PARITY).then_some(rate.0));
    if destination != owner {
        escrow.set(sf::DestinationNode, directory::link(view, destination, escrow.key())?);
    }
    // A trust line keeps no count of what is in escrow, so the issuer's directory lists it.
    if amount.asset().issue().is_some() && amount.issuer() != destination {
        escrow.set(sf::IssuerNode, directory::link(view, amount.issuer(), escrow.key())?);
    }
    owned::add(view, owner, escrow)
}
