//! LoanBrokerCoverDeposit, LoanBrokerCoverWithdraw and LoanBrokerCoverClawback.

use super::books::{Broker, Grid};
use super::{check_id, vaults_are_enabled};
use crate::credentials;
use crate::prelude::*;
use crate::tokens::{Auth, Counting, TransferFee};
use crate::transactions::vault::{Payout, add_to, pay_out, require_clawable};

fn check_form(tx: &Transaction) -> TxResult {
    check_id(tx, sf::LoanBrokerID)?;
    let amount = tx.at(sf::Amount);
    require(amount.is_positive() && amount.is_legal_xrp(), temBAD_AMOUNT)
}

fn cover_scale(broker: &Broker) -> TxResult<i32> {
    Ok(broker.math.scale(broker.asset(), broker.at(sf::CoverAvailable))?)
}

/// Checks that taking the amount would change the stored cover.
fn require_noticeable(view: &dyn ReadView, broker: &Broker, amount: Amount) -> TxResult {
    let is_lost = view.enabled(Amendment::fixCleanup3_2_0)
        && amount.is_zero_at_scale(cover_scale(broker)?, broker.math)?;
    require(!is_lost, tecPRECISION_LOSS)
}

fn book(view: &mut Sandbox<'_>, broker: &Broker, change: Amount) -> TxResult {
    add_to(broker.edit(view)?, sf::CoverAvailable, change, broker.math)?;
    broker.round(view, &[broker.keylet()])
}

pub(crate) struct LoanBrokerCoverDeposit;

impl Transactor for LoanBrokerCoverDeposit {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_form(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, broker) = (ctx.view, Broker::owned(ctx.view, ctx.tx)?);
        let (owner, asset) = (broker.owner(), broker.asset());
        require(ctx.tx.at(sf::Amount).asset() == asset, tecWRONG_ASSET)?;
        tokens::can_transfer(view, owner, broker.account(), asset)?;
        if view.enabled(Amendment::fixCleanup3_3_0) {
            tokens::require_unfrozen_deposit(view, owner, broker.account(), asset)?;
        } else {
            tokens::require_unfrozen(view, owner, asset)?;
            tokens::require_not_deep_frozen(view, broker.account(), asset)?;
        }
        tokens::require_auth(view, owner, asset, Auth::Strong)?;
        let amount = deposited(view, &broker, ctx.tx.at(sf::Amount))?;
        require(tokens::spendable(view, owner, asset, Counting::Usable)?.ge(&amount)?, tecINSUFFICIENT_FUNDS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let view = &mut ctx.view;
        let broker = Broker::named(view, ctx.tx)?;
        let amount = deposited(view, &broker, ctx.tx.at(sf::Amount))?;
        tokens::send(view, broker.owner(), broker.account(), amount, TransferFee::Waived)?;
        book(view, &broker, amount)
    }
}

/// The amount without the digits that the stored cover could not record.
fn deposited(view: &dyn ReadView, broker: &Broker, amount: Amount) -> TxResult<Amount> {
    if !view.enabled(Amendment::fixCleanup3_2_0) {
        return Ok(amount);
    }
    let amount = amount.round_to_scale(cover_scale(broker)?, broker.math.rounding(Rounding::Down))?;
    require(!amount.is_zero(), tecPRECISION_LOSS).map(|()| amount)
}

pub(crate) struct LoanBrokerCoverWithdraw;

impl Transactor for LoanBrokerCoverWithdraw {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx) && Payout::is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_form(ctx.tx)?;
        Payout::check_form(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, amount) = (ctx.view, ctx.tx, ctx.tx.at(sf::Amount));
        require(!accounts::is_pseudo_account(view, Payout::destination(tx)), tecPSEUDO_ACCOUNT)?;
        let (broker, asset) = (Broker::owned(view, tx)?, amount.asset());
        require(asset == broker.asset(), tecWRONG_ASSET)?;
        require_noticeable(view, &broker, amount)?;
        let payout = Payout::new(tx, broker.account(), asset);
        payout.check_transferable(view)?;
        credentials::check_held(view, tx)?;
        if !payout.is_to_sender() {
            payout.check_welcome(view, tx, amount)?;
        }
        payout.check_holder(view)?;
        let cleanup = view.enabled(Amendment::fixCleanup3_3_0);
        if cleanup {
            payout.check_unfrozen(view)?;
        } else if !payout.is_to_issuer() {
            tokens::require_unfrozen(view, broker.account(), asset)?;
            tokens::require_not_deep_frozen(view, payout.destination, asset)?;
        }

        let (math, debt) = (broker.math, broker.at(sf::DebtTotal));
        let on_debt_grid = |cover| Grid::of(asset, debt, math.rounding(Rounding::Up))?.up(cover);
        let minimum = broker.minimum_cover(view, debt, on_debt_grid)?;
        require(math.sub(broker.at(sf::CoverAvailable), amount)? >= minimum, tecINSUFFICIENT_FUNDS)?;
        let counting = if cleanup && payout.is_to_issuer() { Counting::Authorized } else { Counting::Usable };
        require(tokens::balance(view, broker.account(), asset, counting)?.ge(&amount)?, tecINSUFFICIENT_FUNDS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (broker, amount) = (Broker::named(&ctx.view, ctx.tx)?, ctx.tx.at(sf::Amount));
        book(&mut ctx.view, &broker, -amount)?;
        pay_out(ctx, broker.account(), amount)
    }
}

pub(crate) struct LoanBrokerCoverClawback;

impl Transactor for LoanBrokerCoverClawback {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, names_broker) = (ctx.tx, ctx.tx.has(sf::LoanBrokerID));
        check_id(tx, sf::LoanBrokerID)?;
        let Some(amount) = tx.get(sf::Amount) else { return require(names_broker, temINVALID) };
        require(!amount.is_xrp() && !amount.is_negative(), temBAD_AMOUNT)?;
        let holder = amount.asset().issue().map(|issue| issue.issuer);
        require(names_broker || holder.is_some_and(|id| id != tx.account() && !id.is_zero()), temINVALID)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        let broker = clawback_target(view, tx)?;
        let asset = broker.asset();
        require(tx.account() == asset.issuer(), tecNO_PERMISSION)?;
        if let Some(named) = tx.get(sf::Amount).map(|amount| amount.asset()) {
            let names_party = [tx.account(), broker.account()].contains(&named.issuer());
            require(names_party && named.same_token(&asset), tecWRONG_ASSET)?;
        }
        let amount = clawed(view, tx, &broker)?;
        require_noticeable(view, &broker, amount)?;
        require(tokens::balance(view, broker.account(), asset, Counting::All)?.ge(&amount)?, tecINTERNAL)?;
        require_clawable(ctx, asset)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let broker = clawback_target(view, tx)?;
        let amount = clawed(view, tx, &broker)?;
        book(view, &broker, -amount)?;
        tokens::send(view, broker.account(), tx.account(), amount, TransferFee::Waived)
    }
}

/// As in a Clawback, the amount's issuer may name the holder: here, a broker's pseudo-account.
fn clawback_target(view: &dyn ReadView, tx: &Transaction) -> TxResult<Broker> {
    if tx.has(sf::LoanBrokerID) {
        return Broker::named(view, tx);
    }
    let holder = view.account(tx.at(sf::Amount).issuer()).ok_or(tecNO_ENTRY)?;
    Broker::read(view, holder.get(sf::LoanBrokerID).ok_or(tecOBJECT_NOT_FOUND)?)
}

/// What was asked for, up to the cover that the broker's debt can spare. Zero asks for all of that.
fn clawed(view: &dyn ReadView, tx: &Transaction, broker: &Broker) -> TxResult<Amount> {
    let (math, minimum) = (broker.math, broker.minimum_cover(view, broker.at(sf::DebtTotal), Ok)?);
    let spare = math.rounding(Rounding::Down).sub(broker.at(sf::CoverAvailable), minimum)?;
    require(spare.is_positive(), tecINSUFFICIENT_FUNDS)?;
    let wanted = math.number(tx.at(sf::Amount))?;
    Ok(math.amount(broker.asset(), if wanted.is_zero() { spare } else { wanted.min(spare) })?)
}
