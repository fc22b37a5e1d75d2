//! LoanSet: a borrower and a broker's owner both sign for a new loan.

use super::amortization::{Amortization, Debt, Plan};
use super::books::Broker;
use super::{FULL_RATE, check_id, require_representable, vaults_are_enabled};
use crate::apply::{check_authority, check_unsigned};
use crate::prelude::*;
use crate::tokens::{Auth, TransferFee};
use crate::transactions::standard_fee_drops;
use crate::transactions::vault::{MAX_DATA_BYTES, add_to};

/// The least payment interval and grace period, which is also the default for both.
const MIN_PERIOD_SECONDS: u32 = 60;
const AMOUNTS: [Field<Number>; 5] = [
    sf::PrincipalRequested,
    sf::LoanOriginationFee,
    sf::LoanServiceFee,
    sf::LatePaymentFee,
    sf::ClosePaymentFee,
];
const FEES: &[Field<Number>] = AMOUNTS.split_at(1).1;
const RATES: [Field<u32>; 5] = [
    sf::InterestRate,
    sf::LateInterestRate,
    sf::CloseInterestRate,
    sf::OverpaymentInterestRate,
    sf::OverpaymentFee,
];

struct Schedule {
    payments: u32,
    interval_seconds: u32,
    grace_seconds: u32,
}

impl Schedule {
    fn of(tx: &Transaction) -> Self {
        Self {
            payments: tx.get(sf::PaymentTotal).unwrap_or(1),
            interval_seconds: tx.get(sf::PaymentInterval).unwrap_or(MIN_PERIOD_SECONDS),
            grace_seconds: tx.get(sf::GracePeriod).unwrap_or(MIN_PERIOD_SECONDS),
        }
    }

    fn is_well_formed(&self) -> bool {
        self.payments > 0 && (MIN_PERIOD_SECONDS..=self.interval_seconds).contains(&self.grace_seconds)
    }

    /// When the last grace period is over, unless the ledger's clock ends first.
    fn end(&self, start: u32) -> Option<u32> {
        self.interval_seconds.checked_mul(self.payments)?.checked_add(self.grace_seconds)?.checked_add(start)
    }
}

/// Unlike other times in the rules, this is the ledger's own close time, as far as that is known yet.
fn start_date(view: &dyn ReadView) -> u32 {
    view.header().close_time
}

/// Whichever party does not own the broker. The owner may also lend to itself.
fn borrower(tx: &Transaction, broker: &Broker) -> TxResult<AccountId> {
    match tx.get(sf::Counterparty).filter(|party| *party != broker.owner()) {
        Some(party) => require(tx.account() == broker.owner(), tecNO_PERMISSION).map(|()| party),
        None => Ok(tx.account()),
    }
}

pub(crate) struct LoanSet;

impl Transactor for LoanSet {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfLoanOverpayment
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, signature) = (ctx.tx, ctx.tx.get(sf::CounterpartySignature));
        // In a batch the counterparty signs the whole, so the batch must be told who that is.
        let has_party =
            if tx.has_flag(tfInnerBatchTxn) { tx.has(sf::Counterparty) } else { signature.is_some() };
        require(has_party, temBAD_SIGNER)?;
        let key = tx.at(sf::CounterpartySignature).at(sf::SigningPubKey);
        require(key.is_empty() || PublicKey::from_slice(key).is_some(), temBAD_SIGNATURE)?;
        let principal = tx.at(sf::PrincipalRequested);
        let well_formed = tx.at(sf::Data).len() <= MAX_DATA_BYTES
            && principal.is_positive()
            && tx.at(sf::LoanOriginationFee) <= principal
            && FEES.iter().all(|fee| !tx.at(*fee).is_negative())
            && RATES.iter().all(|rate| tx.at(*rate) <= FULL_RATE)
            && Schedule::of(tx).is_well_formed();
        require(well_formed, temINVALID)?;
        match signature {
            Some(holder) if ctx.options.dry_run => check_unsigned(holder),
            _ => check_id(tx, sf::LoanBrokerID),
        }
    }

    fn check_other_signers(&self, ctx: &Preclaim<'_>) -> TxResult {
        let owner = || Broker::named(ctx.view, ctx.tx).ok().map(|broker| broker.owner());
        let counterparty = ctx.tx.get(sf::Counterparty).or_else(owner).ok_or(temBAD_SIGNER)?;
        ctx.tx
            .get(sf::CounterpartySignature)
            .map_or(Ok(()), |holder| check_authority(ctx, counterparty, holder))
    }

    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        let holder = tx.at(sf::CounterpartySignature);
        let signatures = holder.get(sf::Signers).map_or(holder.has(sf::TxnSignature).into(), <[_]>::len);
        Ok(standard_fee_drops(view, tx)
            .saturating_add(view.fees().base_drops.saturating_mul(signatures as i64)))
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        Schedule::of(tx).end(start_date(view)).ok_or(tecKILLED)?;
        let broker = Broker::named(view, tx)?;
        let (vault, asset, borrower) = (&broker.vault, broker.asset(), borrower(tx, &broker)?);
        ctx.account(borrower).ok_or(terNO_ACCOUNT)?;
        let maximum = vault.at(sf::AssetsMaximum);
        require(maximum.is_zero() || vault.at(sf::AssetsTotal) < maximum, tecLIMIT_EXCEEDED)?;
        require_representable(ctx, asset, &AMOUNTS)?;
        let lacks_holding = |(payee, _): (_, Number)| !tokens::has_holding(view, payee, asset);
        if !view.enabled(Amendment::fixCleanup3_4_0)
            || payees(tx, &broker, borrower)?.into_iter().any(lacks_holding)
        {
            tokens::can_add_holding(view, asset)?;
        }
        tokens::require_unfrozen(view, vault.account(), asset)?;
        tokens::require_not_deep_frozen(view, broker.account(), asset)?;
        tokens::require_unfrozen(view, borrower, asset)?;
        tokens::require_not_deep_frozen(view, broker.owner(), asset)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, broker) = (ctx.tx, Broker::named(&ctx.view, ctx.tx)?);
        let (math, borrower, principal) =
            (broker.math, borrower(tx, &broker)?, tx.at(sf::PrincipalRequested));
        let plan = plan(&ctx.view, tx, &broker)?;
        let new_debt = math.add(principal, plan.debt.interest)?;
        check_broker_limits(&ctx.view, &broker, math.add(broker.at(sf::DebtTotal), new_debt)?)?;
        charge_reserve(ctx, borrower)?;
        let view = &mut ctx.view;
        disburse(view, tx, &broker, borrower)?;

        // The vault counts all the interest as its own from the start.
        let vault = broker.vault.edit(view)?;
        add_to(vault, sf::AssetsAvailable, -principal, math)?;
        add_to(vault, sf::AssetsTotal, plan.debt.interest, math)?;
        let entry = broker.edit(view)?;
        broker.vault_grid()?.adjust(entry, sf::DebtTotal, new_debt)?;
        entry.set(sf::OwnerCount, broker.at(sf::OwnerCount).saturating_add(1));
        entry.set(
            sf::LoanSequence,
            broker.at(sf::LoanSequence).checked_add(1).ok_or(tecMAX_SEQUENCE_REACHED)?,
        );
        let loan = insert_loan(view, tx, &broker, borrower, &plan)?;
        broker.round(view, &[broker.vault.keylet(), broker.keylet(), loan])
    }
}

/// Plans the loan, and checks that the vault can make it.
fn plan(view: &dyn ReadView, tx: &Transaction, broker: &Broker) -> TxResult<Plan> {
    let (math, vault, schedule) = (broker.math, &broker.vault, Schedule::of(tx));
    let principal = tx.at(sf::PrincipalRequested);
    require(vault.at(sf::AssetsAvailable) >= principal, tecINSUFFICIENT_FUNDS)?;
    let terms = Amortization::new(view, tx, schedule.interval_seconds, broker)?;
    let mut plan = terms.plan(principal, schedule.payments, broker.vault_grid()?)?;
    plan.debt = Debt::new(plan.debt.total, principal, plan.debt.fee, math)?;
    let maximum = vault.at(sf::AssetsMaximum);
    let fits = maximum.is_zero() || plan.debt.interest <= math.sub(maximum, vault.at(sf::AssetsTotal))?;
    require(fits, tecLIMIT_EXCEEDED)?;
    for value in AMOUNTS.map(|field| tx.at(field)) {
        require(plan.grid.down(value)? == plan.grid.up(value)?, tecPRECISION_LOSS)?;
    }
    plan.check(principal, tx.at(sf::InterestRate) != 0, schedule.payments).map(|()| plan)
}

fn check_broker_limits(view: &dyn ReadView, broker: &Broker, debt: Number) -> TxResult {
    let maximum = broker.at(sf::DebtMaximum);
    require(maximum.is_zero() || debt <= maximum, tecLIMIT_EXCEEDED)?;
    require(broker.at(sf::CoverAvailable) >= broker.minimum_cover(view, debt, Ok)?, tecINSUFFICIENT_FUNDS)
}

fn charge_reserve(ctx: &mut Apply<'_>, borrower: AccountId) -> TxResult {
    accounts::adjust_owner_count(&mut ctx.view, borrower, 1);
    let root = ctx.view.account(borrower).ok_or(tefBAD_LEDGER)?;
    let drops =
        if borrower == ctx.tx.account() { ctx.prior_balance_drops } else { accounts::balance_drops(&root) };
    require(drops >= ctx.view.fees().reserve_drops(root.at(sf::OwnerCount)), tecINSUFFICIENT_RESERVE)
}

/// The borrower, and the broker's owner if it takes a fee out of the principal, with what each gets.
fn payees(tx: &Transaction, broker: &Broker, borrower: AccountId) -> TxResult<Vec<(AccountId, Number)>> {
    let fee = tx.at(sf::LoanOriginationFee);
    let mut payees = vec![(borrower, broker.math.sub(tx.at(sf::PrincipalRequested), fee)?)];
    payees.extend((!fee.is_zero()).then_some((broker.owner(), fee)));
    Ok(payees)
}

fn disburse(view: &mut Sandbox<'_>, tx: &Transaction, broker: &Broker, borrower: AccountId) -> TxResult {
    let (asset, payees) = (broker.asset(), payees(tx, broker, borrower)?);
    for &(payee, _) in &payees {
        let drops = accounts::balance_drops(&view.account(payee).ok_or(tefBAD_LEDGER)?);
        tokens::ensure_holding(view, payee, asset, drops)?;
        tokens::require_auth(view, payee, asset, Auth::Strong)?;
    }
    // The owner must be able to hold the asset even when it takes no fee.
    tokens::require_auth(view, broker.owner(), asset, Auth::Strong)?;
    tokens::send_many(view, broker.vault.account(), asset, &payees, TransferFee::Waived)
}

fn insert_loan(
    view: &mut Sandbox<'_>,
    tx: &Transaction,
    broker: &Broker,
    borrower: AccountId,
    plan: &Plan,
) -> TxResult<Keylet> {
    let (schedule, start, sequence) = (Schedule::of(tx), start_date(view), broker.at(sf::LoanSequence));
    let keylet = Keylet::loan(broker.key(), sequence);
    let mut loan = Entry::new(keylet)
        .with(sf::LoanBrokerNode, directory::link(view, broker.account(), keylet.key)?)
        .with(sf::OwnerNode, directory::link(view, borrower, keylet.key)?)
        .with(sf::LoanBrokerID, broker.key())
        .with(sf::LoanSequence, sequence)
        .with(sf::Borrower, borrower)
        .with(sf::LoanScale, plan.grid.scale)
        .with(sf::PeriodicPayment, plan.payment)
        .with(sf::StartDate, start)
        .with(sf::PaymentInterval, schedule.interval_seconds)
        .with(sf::GracePeriod, schedule.grace_seconds)
        .with(sf::PaymentRemaining, schedule.payments)
        .with(sf::NextPaymentDueDate, start.saturating_add(schedule.interval_seconds));
    loan.set_flag(lsfLoanOverpayment, tx.has_flag(tfLoanOverpayment));
    for field in FEES.iter().map(|fee| fee.id()).chain(RATES.map(|rate| rate.id())) {
        loan.copy_from(tx, field);
    }
    plan.debt.store(&mut loan);
    view.insert(loan).map(|()| keylet)
}
