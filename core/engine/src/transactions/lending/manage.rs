//! LoanManage and LoanDelete.

use super::books::{Broker, Grid, close_loan, named_loan};
use super::repayment::period_start;
use super::{check_at_most_one_flag, check_id, is_late, is_past, portion, vaults_are_enabled};
use crate::directory::EmptyRoot;
use crate::owned;
use crate::prelude::*;
use crate::tokens::TransferFee;
use crate::transactions::vault::add_to;

/// A difference this many digits below a total is put down to rounding.
const DUST_DIGITS: i32 = 13;

pub(crate) struct LoanManage;

impl Transactor for LoanManage {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfLoanDefault | tfLoanImpair | tfLoanUnimpair
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx, sf::LoanID)?;
        check_at_most_one_flag(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, loan) = (ctx.view, ctx.tx, named_loan(ctx.view, ctx.tx)?);
        let is_running = !loan.has_flag(lsfLoanDefault) && loan.at(sf::PaymentRemaining) > 0;
        let repeats = tx.has_flag(if loan.has_flag(lsfLoanImpaired) { tfLoanImpair } else { tfLoanUnimpair });
        require(is_running && !repeats, tecNO_PERMISSION)?;
        let grace_end = loan.at(sf::NextPaymentDueDate).wrapping_add(loan.at(sf::GracePeriod));
        require(!tx.has_flag(tfLoanDefault) || is_past(view, grace_end), tecTOO_SOON)?;
        require(tx.account() == Broker::named(view, &loan)?.owner(), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let view = &mut ctx.view;
        let loan = named_loan(view, ctx.tx)?;
        let broker = Broker::named(view, &loan)?;
        let changed: &[Keylet] = if ctx.tx.has_flag(tfLoanDefault) {
            write_off(view, &broker, &loan)?;
            &[loan.keylet(), broker.keylet(), broker.vault.keylet()]
        } else if ctx.tx.has_flag(tfLoanImpair) {
            impair(view, &broker, &loan)?;
            &[loan.keylet(), broker.vault.keylet()]
        } else if ctx.tx.has_flag(tfLoanUnimpair) {
            unimpair(view, &broker, &loan)?;
            &[loan.keylet(), broker.vault.keylet()]
        } else {
            &[]
        };
        if view.enabled(Amendment::fixCleanup3_1_3) { broker.round(view, changed) } else { Ok(()) }
    }
}

fn owed_to_vault(loan: &Entry, math: Math) -> TxResult<Number> {
    Ok(math.sub(loan.at(sf::TotalValueOutstanding), loan.at(sf::ManagementFeeOutstanding))?)
}

/// Books the loan as a loss that the vault expects. Until `fixCleanup3_4_0` that could be done to a
/// loan in good standing, whose next payment then fell due at once.
fn impair(view: &mut Sandbox<'_>, broker: &Broker, loan: &Entry) -> TxResult {
    let (math, now, is_late) = (broker.math, view.now(), is_late(view, loan));
    require(is_late || !view.enabled(Amendment::fixCleanup3_4_0), tecTOO_SOON)?;
    let vault = broker.vault.edit(view)?;
    broker.vault_grid()?.adjust(vault, sf::LossUnrealized, owed_to_vault(loan, math)?)?;
    let lent = math.sub(vault.at(sf::AssetsTotal), vault.at(sf::AssetsAvailable))?;
    require(vault.at(sf::LossUnrealized) <= lent, tecLIMIT_EXCEEDED)?;
    let loan = view.edit(loan.keylet()).ok_or(tefBAD_LEDGER)?;
    loan.set_flag(lsfLoanImpaired, true);
    if !is_late {
        loan.set(sf::NextPaymentDueDate, now);
    }
    Ok(())
}

pub(super) fn unimpair(view: &mut Sandbox<'_>, broker: &Broker, loan: &Entry) -> TxResult {
    let (now, moves_due_date) = (view.now(), !view.enabled(Amendment::fixCleanup3_4_0));
    release_loss(broker.vault.edit(view)?, broker, loan)?;
    let loan = view.edit(loan.keylet()).ok_or(tefBAD_LEDGER)?;
    loan.set_flag(lsfLoanImpaired, false);
    if moves_due_date {
        let interval = loan.at(sf::PaymentInterval);
        let scheduled = period_start(loan).wrapping_add(interval);
        loan.set(
            sf::NextPaymentDueDate,
            if now < scheduled { scheduled } else { now.wrapping_add(interval) },
        );
    }
    Ok(())
}

fn release_loss(vault: &mut Entry, broker: &Broker, loan: &Entry) -> TxResult {
    let owed = owed_to_vault(loan, broker.math)?;
    require(vault.at(sf::LossUnrealized) >= owed, tefBAD_LEDGER)?;
    broker.vault_grid()?.adjust(vault, sf::LossUnrealized, -owed)
}

/// Ends a loan in default. The broker's cover takes the first of the loss, and the vault the rest.
fn write_off(view: &mut Sandbox<'_>, broker: &Broker, loan: &Entry) -> TxResult {
    let (math, asset, owed) = (broker.math, broker.asset(), owed_to_vault(loan, broker.math)?);
    let at_stake = portion(broker.cover_for(broker.at(sf::DebtTotal)), broker.at(sf::CoverRateLiquidation));
    let covered =
        Grid::of_loan(loan, asset, math).up(at_stake.get()?.min(owed))?.min(broker.at(sf::CoverAvailable));

    let vault = broker.vault.edit(view)?;
    realize_loss(vault, broker.vault_grid()?, math.sub(owed, covered)?, covered)?;
    if loan.has_flag(lsfLoanImpaired) {
        release_loss(vault, broker, loan)?;
    }
    let entry = broker.edit(view)?;
    broker.vault_grid()?.adjust(entry, sf::DebtTotal, -owed)?;
    add_to(entry, sf::CoverAvailable, -covered, math)?;
    let loan = view.edit(loan.keylet()).ok_or(tefBAD_LEDGER)?;
    loan.set_flag(lsfLoanDefault, true);
    close_loan(loan);
    tokens::send(
        view,
        broker.account(),
        broker.vault.account(),
        math.amount(asset, covered)?,
        TransferFee::Waived,
    )
}

fn realize_loss(vault: &mut Entry, grid: Grid, loss: Number, covered: Number) -> TxResult {
    let math = grid.math;
    require(vault.at(sf::AssetsTotal) >= loss, tefBAD_LEDGER)?;
    let total = math.sub(vault.at(sf::AssetsTotal), grid.down(loss)?)?;
    let available = math.add(vault.at(sf::AssetsAvailable), covered)?;
    if available > total {
        let digits_below = available.exponent().saturating_sub(math.sub(available, total)?.exponent());
        require(!grid.asset.is_integral() && digits_below > DUST_DIGITS, tecINTERNAL)?;
    }
    vault.set(sf::AssetsTotal, total.max(available));
    vault.set(sf::AssetsAvailable, available);
    Ok(())
}

pub(crate) struct LoanDelete;

impl Transactor for LoanDelete {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx, sf::LoanID)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let loan = named_loan(ctx.view, ctx.tx)?;
        require(loan.at(sf::PaymentRemaining) == 0, tecHAS_OBLIGATIONS)?;
        let parties = [Broker::named(ctx.view, &loan)?.owner(), loan.at(sf::Borrower)];
        require(parties.contains(&ctx.tx.account()), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let view = &mut ctx.view;
        let loan = named_loan(view, ctx.tx)?;
        let broker = Broker::named(view, &loan)?;
        directory::unlink(view, broker.account(), loan.at(sf::LoanBrokerNode), loan.key(), EmptyRoot::Erase)?;
        owned::erase(view, loan.at(sf::Borrower), &loan, 1, EmptyRoot::Erase)?;
        let (entry, loans_left) = (broker.edit(view)?, broker.at(sf::OwnerCount).saturating_sub(1));
        entry.set(sf::OwnerCount, loans_left);
        // With no loans, any debt is what rounding has left.
        if loans_left == 0 {
            entry.remove(sf::DebtTotal);
        }
        broker.round(view, &[broker.keylet()])
    }
}
