//! What a payment does to a loan: on time, late, early in full, or with something over.

use super::amortization::{Amortization, Debt, Plan, rate_over};
use super::books::{Broker, Grid, close_loan};
use super::portion;
use crate::prelude::*;
use crate::transactions::vault::add_to;

/// The most payments that one transaction makes.
pub(super) const MAX_PAYMENTS: u32 = 100;

/// Where a borrower's money goes.
#[derive(Clone, Copy, Default)]
pub(super) struct Paid {
    pub principal: Number,
    pub interest: Number,
    /// All that the broker gets.
    pub fee: Number,
    /// How much more, or less, the vault earns than the schedule had promised it.
    pub value_change: Number,
}

impl Paid {
    fn plus(self, other: Self, math: Math) -> TxResult<Self> {
        Ok(Self {
            principal: math.add(self.principal, other.principal)?,
            interest: math.add(self.interest, other.interest)?,
            fee: math.add(self.fee, other.fee)?,
            value_change: math.add(self.value_change, other.value_change)?,
        })
    }
}

/// One payment: what it takes off the debt, and what it costs besides.
struct Installment {
    settled: Debt,
    is_final: bool,
    extra_interest: Number,
    extra_fee: Number,
}

impl Installment {
    fn due(&self, math: Math) -> Expr {
        math.of(self.settled.total) + self.extra_interest + self.extra_fee
    }
}

/// A loan that is being paid.
pub(super) struct Repayment<'a> {
    loan: &'a mut Entry,
    terms: Amortization,
    grid: Grid,
    math: Math,
    /// The most that the borrower will pay.
    offered: Number,
}

impl<'a> Repayment<'a> {
    pub fn new(view: &'a mut Sandbox<'_>, loan: &Entry, broker: &Broker, offered: Amount) -> TxResult<Self> {
        let math = view.math();
        Ok(Self {
            terms: Amortization::new(view, loan, loan.at(sf::PaymentInterval), broker)?,
            grid: Grid::of_loan(loan, broker.asset(), math),
            loan: view.edit(loan.keylet()).ok_or(tefBAD_LEDGER)?,
            math,
            offered: math.number(offered)?,
        })
    }

    /// Makes as many payments as the offer covers. With `overpay`, what is left goes to the principal.
    pub fn on_time(mut self, overpay: bool, rules: Rules) -> TxResult<Paid> {
        let (math, mut paid, mut spent, mut count) = (self.math, Paid::default(), Number::ZERO, 0);
        while self.remaining() > 0 && count < MAX_PAYMENTS {
            let installment = self.next_installment()?;
            let with_next = math.add(spent, installment.due(math))?;
            if with_next > self.offered {
                break;
            }
            paid = paid.plus(self.settle(&installment)?, math)?;
            (spent, count) = (with_next, count + 1);
        }
        require(count > 0, tecINSUFFICIENT_PAYMENT)?;
        if rules.enabled(Amendment::fixCleanup3_1_3) {
            self.offered = self.grid.round(self.offered, Rounding::TowardZero)?;
        }
        if overpay && self.remaining() > 0 && count < MAX_PAYMENTS && spent < self.offered {
            paid = paid.plus(self.overpay(math.sub(self.offered, spent)?)?, math)?;
        }
        Ok(paid)
    }

    /// Makes one payment, with interest on the principal for the time that it is overdue.
    pub fn late(self, now: u32) -> TxResult<Paid> {
        let (math, loan) = (self.math, &*self.loan);
        let overdue_seconds = now.saturating_sub(loan.at(sf::NextPaymentDueDate));
        let rate = rate_over(overdue_seconds, loan.at(sf::LateInterestRate), math);
        let penalty = self.grid.nearest(math.of(loan.at(sf::PrincipalOutstanding)) * rate)?;
        let (extra_interest, fee) = self.terms.split(penalty, self.grid)?;
        let regular = self.next_installment()?;
        let extra_fee = (math.of(regular.extra_fee) + loan.at(sf::LatePaymentFee) + fee).get()?;
        self.settle_if_covered(&Installment { extra_interest, extra_fee, ..regular })
    }

    /// Pays the loan off early. Interest up to now and a penalty replace all that was to come.
    pub fn in_full(self, now: u32) -> TxResult<Paid> {
        let (math, loan, debt) = (self.math, &*self.loan, Debt::of(self.loan, self.math)?);
        require(self.remaining() > 1, tecKILLED)?;
        let principal = math.of(self.terms.principal_for(loan.at(sf::PeriodicPayment), self.remaining())?);
        let elapsed_seconds = now.saturating_sub(period_start(loan));
        let accrued = principal * self.terms.rate * elapsed_seconds / loan.at(sf::PaymentInterval);
        let owed = self.grid.down(accrued + portion(principal, loan.at(sf::CloseInterestRate)))?;
        let (interest, fee) = self.terms.split(owed, self.grid)?;
        let closing_fee = self.grid.nearest(loan.at(sf::ClosePaymentFee))?;
        self.settle_if_covered(&Installment {
            settled: Debt { total: (math.of(debt.principal) + debt.interest + debt.fee).get()?, ..debt },
            is_final: true,
            extra_interest: math.sub(interest, debt.interest)?,
            extra_fee: (math.of(closing_fee) + fee - debt.fee).get()?,
        })
    }

    fn remaining(&self) -> u32 {
        self.loan.at(sf::PaymentRemaining)
    }

    /// The last payment takes all that is left. Any other brings the debt as near to its ideal as
    /// the rounded payment allows.
    fn next_installment(&self) -> TxResult<Installment> {
        let (debt, payment) =
            (Debt::of(self.loan, self.math)?, self.grid.up(self.loan.at(sf::PeriodicPayment))?);
        let is_final = self.remaining() == 1 || debt.total <= payment;
        let settled = if is_final { debt } else { self.step_toward_ideal(&debt, payment)? };
        let extra_fee = self.loan.at(sf::LoanServiceFee);
        Ok(Installment { settled, is_final, extra_interest: Number::ZERO, extra_fee })
    }

    fn step_toward_ideal(&self, debt: &Debt, payment: Number) -> TxResult<Debt> {
        let math = self.math;
        let ideal =
            self.terms.ideal(self.loan.at(sf::PeriodicPayment), self.remaining().saturating_sub(1))?;
        let (principal_mode, interest_mode) = if self.terms.is_refined {
            (Rounding::Up, Rounding::Down)
        } else {
            (Rounding::Nearest, Rounding::Nearest)
        };
        let gap = |owed: Number, ideal: Number, mode| -> TxResult<Number> {
            Ok(math.sub(owed, self.grid.round(ideal, mode)?)?.max(Number::ZERO).min(owed))
        };
        let principal = gap(debt.principal, ideal.principal, principal_mode)?;
        let room = math.sub(payment, principal)?.max(Number::ZERO);
        let interest = gap(debt.interest, ideal.interest, interest_mode)?.min(room);
        let room = (payment - (math.of(principal) + interest)).get()?;
        let fee = gap(debt.fee, ideal.fee, Rounding::Nearest)?.min(room);

        // Any excess comes out of the parts in this order.
        let mut parts = [interest, fee, principal];
        let sum = |[interest, fee, principal]: [Number; 3]| math.of(principal) + interest + fee;
        for limit in [debt.total, payment] {
            let mut excess = (sum(parts) - limit).get()?;
            for part in &mut parts {
                if excess.is_positive() {
                    let taken = excess.min(*part);
                    (*part, excess) = (math.sub(*part, taken)?, math.sub(excess, taken)?);
                }
            }
        }
        let [interest, fee, principal] = parts;
        Ok(Debt {
            total: within(sum(parts).get()?, debt.total),
            principal: within(principal, debt.principal),
            interest,
            fee: within(fee, debt.fee),
        })
    }

    fn settle_if_covered(mut self, installment: &Installment) -> TxResult<Paid> {
        require(self.offered >= installment.due(self.math).get()?, tecINSUFFICIENT_PAYMENT)?;
        self.settle(installment)
    }

    fn settle(&mut self, installment: &Installment) -> TxResult<Paid> {
        let (math, loan, settled) = (self.math, &mut *self.loan, installment.settled);
        let due_date = loan.at(sf::NextPaymentDueDate);
        loan.set(sf::PreviousPaymentDueDate, due_date);
        if installment.is_final {
            close_loan(loan);
        } else {
            loan.set(sf::PaymentRemaining, loan.at(sf::PaymentRemaining).saturating_sub(1));
            loan.set(sf::NextPaymentDueDate, due_date.wrapping_add(loan.at(sf::PaymentInterval)));
            add_to(loan, sf::PrincipalOutstanding, -settled.principal, math)?;
            add_to(loan, sf::TotalValueOutstanding, -settled.total, math)?;
            add_to(loan, sf::ManagementFeeOutstanding, -settled.fee, math)?;
        }
        let interest = settled.total - (math.of(settled.principal) + settled.fee);
        Ok(Paid {
            principal: settled.principal,
            interest: (interest + installment.extra_interest).get()?,
            fee: math.add(settled.fee, installment.extra_fee)?,
            value_change: installment.extra_interest,
        })
    }

    /// Puts `surplus`, less its charges, toward the principal, and lowers the payments to come.
    /// If no sound loan would be left, nothing is taken.
    fn overpay(&mut self, surplus: Number) -> TxResult<Paid> {
        let (math, grid, before) = (self.math, self.grid, Debt::of(self.loan, self.math)?);
        let surplus = surplus.min(before.total);
        let surplus = math.of(if self.terms.is_refined { grid.down(surplus)? } else { surplus });
        let charge = |rate| grid.nearest(portion(surplus, self.loan.at::<u32>(rate)));
        let fee = charge(sf::OverpaymentFee)?;
        let (interest, management_fee) = self.terms.split(charge(sf::OverpaymentInterestRate)?, grid)?;
        let repaid = (surplus - interest - management_fee - fee).get()?;
        if !repaid.is_positive() {
            return Ok(Paid::default());
        }

        let plan = self.replan(&before, repaid)?;
        let after = plan.debt;
        let is_sound =
            match plan.check(after.principal, !after.gross_interest(math)?.is_zero(), self.remaining()) {
                Err(tefEXCEPTION) => return Err(tefEXCEPTION),
                verdict => verdict.is_ok(),
            };
        if !is_sound || after.interest > before.interest || after.principal >= before.principal {
            return Ok(Paid::default());
        }
        after.store(self.loan);
        self.loan.set(sf::PeriodicPayment, plan.payment);
        Ok(Paid {
            principal: math.sub(before.principal, after.principal)?,
            interest,
            fee: math.add(fee, management_fee)?,
            value_change: (-(math.of(before.interest) - after.interest) + interest).get()?,
        })
    }

    /// The plan for what is left once `repaid` is off the principal. It carries over the distance
    /// that rounding has put between the debt and its ideal.
    fn replan(&self, before: &Debt, repaid: Number) -> TxResult<Plan> {
        let (math, grid, terms, count) = (self.math, self.grid, &self.terms, self.remaining());
        let old = terms.ideal(self.loan.at(sf::PeriodicPayment), count)?;
        let mut plan = terms.plan(math.sub(old.principal, repaid)?.max(Number::ZERO), count, grid)?;
        let new = terms.ideal(plan.payment, count)?;

        let principal_drift = math.of(before.principal) - old.principal;
        let interest_drift = math.of(before.interest) - old.interest;
        let fee_drift = math.of(before.fee) - old.fee;
        let total = (new.total + (principal_drift + interest_drift + fee_drift)).get()?;
        let exact = if terms.is_refined {
            let principal = math.sub(before.principal, repaid)?;
            Debt::new(total, principal, portion(math.of(total) - principal, terms.fee_rate).get()?, math)?
        } else {
            Debt {
                total,
                principal: (new.principal + principal_drift).get()?,
                interest: (new.interest + interest_drift).get()?,
                fee: (new.fee + fee_drift).get()?,
            }
        };
        let principal = within(grid.up(exact.principal)?, before.principal);
        let total = within(grid.up(math.of(principal) + exact.gross_interest(math)?)?, before.total);
        plan.debt = Debt::new(total, principal, within(grid.nearest(exact.fee)?, before.fee), math)?;
        Ok(plan)
    }
}

/// When the interval that is now running began.
pub(super) fn period_start(loan: &Entry) -> u32 {
    loan.at(sf::PreviousPaymentDueDate).max(loan.at(sf::StartDate))
}

fn within(value: Number, most: Number) -> Number {
    if value.is_negative() { Number::ZERO } else { value.min(most) }
}
