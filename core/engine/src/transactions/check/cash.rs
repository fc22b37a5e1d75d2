//! CheckCash: draws an exact amount, or as much as there is above a minimum.

use crate::flow::{self, Transfer};
use crate::prelude::*;
use crate::tokens::{self, Auth, Counting, Side};

pub(crate) struct CheckCash;

/// The least that the payee will settle for.
fn asked(tx: &Transaction) -> Amount {
    tx.get(sf::Amount).unwrap_or(tx.at(sf::DeliverMin))
}

impl Transactor for CheckCash {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        [sf::Amount, sf::DeliverMin].into_iter().all(|field| ctx.tx.at(field).asset().mpt().is_none())
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        super::check_id(ctx)?;
        require(ctx.tx.has(sf::Amount) != ctx.tx.has(sf::DeliverMin), temMALFORMED)?;
        super::check_amount(asked(ctx.tx))
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, asked, check) = (ctx.view, asked(ctx.tx), super::read(ctx.view, ctx.tx)?);
        let (writer, payee, max) = (check.at(sf::Account), check.at(sf::Destination), check.at(sf::SendMax));
        require(ctx.tx.account() == payee, tecNO_PERMISSION)?;
        require(writer != payee, tecINTERNAL)?;
        require(view.account(writer).is_some(), tecNO_ENTRY)?;
        accounts::require_tag(&ctx.sender()?, check.has(sf::DestinationTag))?;
        require(!view.has_expired(check.get(sf::Expiration)), tecEXPIRED)?;
        require(asked.asset() == max.asset(), temMALFORMED)?;
        let mut funds = tokens::funds(view, writer, asked, Counting::Usable)?;
        if asked.is_xrp() {
            // The check's own reserve is about to be freed.
            let freed = view.fees().reserve_drops(1) - view.fees().reserve_drops(0);
            funds = funds.plus(&Amount::xrp(freed), view.math())?;
        }
        require(asked.le(&max)? && asked.le(&funds)?, tecPATH_PARTIAL)?;
        if asked.is_xrp() || asked.issuer() == payee {
            return Ok(());
        }
        require(view.account(asked.issuer()).is_some(), tecNO_ISSUER)?;
        tokens::require_auth(view, payee, asked.asset(), Auth::Weak).or(Err(tecNO_AUTH))?;
        tokens::require_unfrozen(view, payee, asked.asset())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let check = super::read(&ctx.view, ctx.tx)?;
        match check.at(sf::SendMax).asset().issue() {
            Some(issue) => cash_tokens(ctx, &check, issue)?,
            None => cash_xrp(ctx, &check)?,
        }
        super::erase(&mut ctx.view, &check)
    }
}

fn cash_xrp(ctx: &mut Apply<'_>, check: &Entry) -> TxResult {
    let drops_of = |amount: Amount| amount.drops().ok_or(tefINTERNAL);
    let (writer, mut drops) = (check.at(sf::Account), drops_of(asked(ctx.tx))?);
    let liquid = accounts::liquid_drops(&ctx.view, writer, -1)?;
    require(drops <= liquid, tecUNFUNDED_PAYMENT)?;
    if ctx.tx.has(sf::DeliverMin) {
        drops = liquid.min(drops_of(check.at(sf::SendMax))?);
        ctx.delivered = Some(Amount::xrp(drops));
    }
    tokens::transfer_xrp(&mut ctx.view, writer, ctx.tx.account(), drops)
}

fn cash_tokens(ctx: &mut Apply<'_>, check: &Entry, issue: Issue) -> TxResult {
    let (writer, payee) = (check.at(sf::Account), ctx.tx.account());
    if payee == issue.issuer && ctx.view.enabled(Amendment::fixCleanup3_4_0) {
        return draw(ctx, check);
    }
    let holder = if payee == issue.issuer { writer } else { payee };
    let line = Keylet::trust_line(holder, issue.issuer, issue.currency);
    if !ctx.view.exists(line) {
        ctx.require_reserve(1).or(Err(tecNO_LINE_INSUF_RESERVE))?;
        tokens::open_line(&mut ctx.view, payee, issue)?;
    }
    // Cashing a check is consent to hold what it pays, so the limit is lifted meanwhile. A payee who
    // is the issuer lifts that of the high side, whichever that is.
    let field = if payee < issue.issuer { Side::LOW.limit } else { Side::HIGH.limit };
    let entry = ctx.view.edit(line).ok_or(tecNO_LINE)?;
    let limit = entry.at(field);
    // It names the issuer rather than its own account, which shows if the draw erases the line.
    entry.set(field, Amount::largest(issue));
    draw(ctx, check)?;
    if let Some(entry) = ctx.view.edit(line) {
        entry.set(field, limit);
    }
    Ok(())
}

fn draw(ctx: &mut Apply<'_>, check: &Entry) -> TxResult {
    let (asked, allow_partial) = (asked(ctx.tx), ctx.tx.has(sf::DeliverMin));
    let deliver = if allow_partial { flow::unlimited(asked.asset())? } else { asked };
    let transfer = Transfer {
        send_max: Some(check.at(sf::SendMax)),
        allow_partial,
        ..Transfer::new(check.at(sf::Account), ctx.tx.account(), deliver)
    };
    let delivered = transfer.apply(&mut ctx.view).map_err(|failure| failure.result_or(tefEXCEPTION))?;
    ctx.delivered = Some(delivered);
    require(asked.le(&delivered)?, tecPATH_PARTIAL)
}
