//! LoanPay.

use super::books::{Broker, Grid, named_loan};
use super::manage::unimpair;
use super::repayment::{MAX_PAYMENTS, Paid, Repayment};
use super::{check_at_most_one_flag, check_id, is_late, vaults_are_enabled};
use crate::prelude::*;
use crate::tokens::{Auth, Counting, TransferFee};
use crate::transactions::standard_fee_drops;
use crate::transactions::vault::add_to;

/// How many payments one standard fee pays for.
const PAYMENTS_PER_FEE: u32 = 5;

pub(crate) struct LoanPay;

impl Transactor for LoanPay {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfLoanOverpayment | tfLoanFullPayment | tfLoanLatePayment
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx, sf::LoanID)?;
        require(ctx.tx.at(sf::Amount).is_positive(), temBAD_AMOUNT)?;
        check_at_most_one_flag(ctx.tx)
    }

    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        Ok(standard_fee_drops(view, tx).saturating_mul(fee_multiple(view, tx)?))
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, borrower, amount) = (ctx.view, ctx.tx, ctx.tx.account(), ctx.tx.at(sf::Amount));
        let loan = named_loan(view, tx)?;
        require(borrower == loan.at(sf::Borrower), tecNO_PERMISSION)?;
        let refusal =
            if view.enabled(Amendment::fixCleanup3_1_3) { tecNO_PERMISSION } else { temINVALID_FLAG };
        require(!tx.has_flag(tfLoanOverpayment) || loan.has_flag(lsfLoanOverpayment), refusal)?;
        require(
            loan.at(sf::PaymentRemaining) > 0 && !loan.at(sf::PrincipalOutstanding).is_zero(),
            tecKILLED,
        )?;
        let (broker, asset) = (Broker::named(view, &loan)?, amount.asset());
        require(asset == broker.asset(), tecWRONG_ASSET)?;
        tokens::require_unfrozen(view, borrower, asset)?;
        tokens::require_not_deep_frozen(view, broker.vault.account(), asset)?;
        tokens::require_auth(view, borrower, asset, Auth::Legacy)?;
        require(
            tokens::spendable(view, borrower, asset, Counting::Usable)?.ge(&amount)?,
            tecINSUFFICIENT_FUNDS,
        )
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let loan = named_loan(view, tx)?;
        let broker = Broker::named(view, &loan)?;
        let payee = fee_payee(view, &broker, &loan)?;
        if loan.has_flag(lsfLoanImpaired) {
            unimpair(view, &broker, &loan)?;
        }
        let paid = repay(view, tx, &broker)?;
        let to_vault = book(view, &broker, loan.keylet(), &paid, payee)?;
        transfer(view, tx.account(), broker.asset(), [(broker.vault.account(), to_vault), (payee, paid.fee)])
    }
}

/// How many standard fees the payments that the amount could make come to. A transaction that makes
/// one, or is sure to fail, pays one.
fn fee_multiple(view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
    let (math, amount) = (view.math(), tx.at(sf::Amount));
    let may_pay_many = |loan: &Entry| {
        tx.flags() & (tfLoanFullPayment | tfLoanLatePayment) == 0
            && loan.at(sf::PaymentRemaining) > PAYMENTS_PER_FEE
            && !is_late(view, loan)
            && Broker::named(view, loan).is_ok_and(|broker| broker.asset() == amount.asset())
    };
    let Some(loan) = named_loan(view, tx).ok().filter(may_pay_many) else { return Ok(1) };
    let periodic = Grid::of_loan(&loan, amount.asset(), math).up(loan.at(sf::PeriodicPayment))?;
    let payment = math.add(periodic, loan.at(sf::LoanServiceFee))?;
    // An overpayment is as much work as one more payment.
    let math = math.rounding(if tx.has_flag(tfLoanOverpayment) { Rounding::Up } else { Rounding::Down });
    if view.enabled(Amendment::fixCleanup3_1_3) && math.number(amount)? >= math.mul(payment, MAX_PAYMENTS)? {
        return Ok((MAX_PAYMENTS / PAYMENTS_PER_FEE).into());
    }
    let payments = (math.of(amount) / payment).to_i64()?;
    Ok((math.rounding(Rounding::Up).of(payments) / PAYMENTS_PER_FEE).to_i64()?.max(1))
}

/// The broker's fees go to its owner, unless that cannot take them or the cover is short. Then
/// they add to the cover.
fn fee_payee(view: &dyn ReadView, broker: &Broker, loan: &Entry) -> TxResult<AccountId> {
    let (asset, owner) = (broker.asset(), broker.owner());
    let on_loan_grid = |cover| Grid::of_loan(loan, asset, broker.math).up(cover);
    if broker.at(sf::CoverAvailable) >= broker.minimum_cover(view, broker.at(sf::DebtTotal), on_loan_grid)?
        && !tokens::is_deep_frozen(view, owner, asset)
        && tokens::require_auth(view, owner, asset, Auth::Strong).is_ok()
    {
        return Ok(owner);
    }
    tokens::require_not_deep_frozen(view, broker.account(), asset).map(|()| broker.account())
}

fn repay(view: &mut Sandbox<'_>, tx: &Transaction, broker: &Broker) -> TxResult<Paid> {
    let (loan, now, rules) = (named_loan(view, tx)?, view.now(), view.rules());
    require(loan.at(sf::NextPaymentDueDate) != 0, tecINTERNAL)?;
    let is_late = is_late(view, &loan);
    require(is_late == tx.has_flag(tfLoanLatePayment), if is_late { tecEXPIRED } else { tecTOO_SOON })?;
    let repayment = Repayment::new(view, &loan, broker, tx.at(sf::Amount))?;
    let paid = if is_late {
        repayment.late(now)?
    } else if tx.has_flag(tfLoanFullPayment) {
        repayment.in_full(now)?
    } else {
        repayment.on_time(tx.has_flag(tfLoanOverpayment), rules)?
    };
    require(![paid.principal, paid.interest, paid.fee].iter().any(Number::is_negative), tecLIMIT_EXCEEDED)?;
    Ok(paid)
}

/// Enters a payment in the books of the broker and the vault, and gives what the vault is to receive.
fn book(
    view: &mut Sandbox<'_>,
    broker: &Broker,
    loan: Keylet,
    paid: &Paid,
    payee: AccountId,
) -> TxResult<Number> {
    let (math, grid, before) = (broker.math, broker.vault_grid()?, &broker.vault);
    let owed = math.of(paid.principal) + paid.interest;
    let to_vault = grid.down(owed)?;
    let entry = broker.edit(view)?;
    grid.adjust(entry, sf::DebtTotal, -(owed - paid.value_change).get()?)?;
    if payee == broker.account() {
        add_to(entry, sf::CoverAvailable, paid.fee, math)?;
    }
    let vault = before.edit(view)?;
    add_to(vault, sf::AssetsAvailable, to_vault, math)?;
    add_to(vault, sf::AssetsTotal, paid.value_change, math)?;
    broker.round(view, &[loan, broker.keylet(), before.keylet()])?;

    let after = before.edit(view)?;
    let moved = |field: Field<Number>| after.at(field) != before.at(field);
    let should_move = !paid.value_change.is_zero();
    require(moved(sf::AssetsAvailable), tecPRECISION_LOSS)?;
    require(
        moved(sf::AssetsTotal) == should_move,
        if should_move { tecPRECISION_LOSS } else { tecINTERNAL },
    )?;
    require(after.at(sf::AssetsAvailable) <= after.at(sf::AssetsTotal), tecINTERNAL).map(|()| to_vault)
}

fn transfer(
    view: &mut Sandbox<'_>,
    borrower: AccountId,
    asset: Asset,
    payees: [(AccountId, Number); 2],
) -> TxResult {
    require_summable(view, borrower, asset, &payees)?;
    for (payee, _) in payees.into_iter().filter(|(_, value)| !value.is_zero()) {
        if payee == borrower {
            let drops = accounts::balance_drops(&view.account(payee).ok_or(tefBAD_LEDGER)?);
            tokens::ensure_holding(view, payee, asset, drops)?;
        }
        tokens::require_auth(view, payee, asset, Auth::Strong)?;
    }
    tokens::send_many(view, borrower, asset, &payees, TransferFee::Waived)?;
    require_summable(view, borrower, asset, &payees)
}

/// xrpld adds up what the parties could spend, and abandons the payment if no amount is that large.
fn require_summable(
    view: &dyn ReadView,
    borrower: AccountId,
    asset: Asset,
    payees: &[(AccountId, Number)],
) -> TxResult {
    let mut sum = tokens::spendable(view, borrower, asset, Counting::All)?;
    for &(payee, _) in payees.iter().filter(|(payee, _)| *payee != borrower) {
        sum = sum.plus(&tokens::spendable(view, payee, asset, Counting::All)?, view.math())?;
    }
    Ok(())
}
