//! Loans and their brokers.

use std::collections::BTreeSet;

use super::{Audit, Verdict, Violation, ensure};
use crate::prelude::*;
use crate::tokens::Counting;

const BROKER_TERMS: &[FieldId] = &[
    sf::Sequence.id(),
    sf::OwnerNode.id(),
    sf::VaultNode.id(),
    sf::VaultID.id(),
    sf::Account.id(),
    sf::Owner.id(),
    sf::ManagementFeeRate.id(),
    sf::CoverRateMinimum.id(),
    sf::CoverRateLiquidation.id(),
];

const LOAN_TERMS: &[FieldId] = &[
    sf::OwnerNode.id(),
    sf::LoanBrokerNode.id(),
    sf::LoanBrokerID.id(),
    sf::Borrower.id(),
    sf::LoanOriginationFee.id(),
    sf::LoanServiceFee.id(),
    sf::LatePaymentFee.id(),
    sf::ClosePaymentFee.id(),
    sf::OverpaymentFee.id(),
    sf::InterestRate.id(),
    sf::LateInterestRate.id(),
    sf::CloseInterestRate.id(),
    sf::OverpaymentInterestRate.id(),
    sf::StartDate.id(),
    sf::PaymentInterval.id(),
    sf::GracePeriod.id(),
    sf::LoanScale.id(),
];

fn keeps(terms: &[FieldId], before: &Entry, after: &Entry) -> bool {
    terms.iter().all(|field| before.value(*field) == after.value(*field))
}

/// Whether this is a default, which moves cover from a broker to its vault however frozen they are,
/// and it touched no other account's holdings.
pub(super) fn is_default_exempt_from_freezes(audit: &Audit<'_>) -> bool {
    let (view, tx) = (audit.view, audit.tx);
    let holdings = || {
        let loan = view.read(Keylet::new(EntryType::Loan, tx.at(sf::LoanID)))?;
        let broker = view.read(Keylet::new(EntryType::LoanBroker, loan.at(sf::LoanBrokerID)))?;
        let vault = view.read(Keylet::new(EntryType::Vault, broker.at(sf::VaultID)))?;
        Some(
            [&broker, &vault].map(|one| tokens::holding_keylet(one.at(sf::Account), vault.at(sf::Asset)).key),
        )
    };
    let mut touched = audit.changes_of(EntryType::RippleState).chain(audit.changes_of(EntryType::MPToken));
    tx.kind() == TxType::LoanManage
        && tx.has_flag(tfLoanDefault)
        && audit.enabled(Amendment::fixCleanup3_4_0)
        && holdings().is_some_and(|keys| touched.all(|change| keys.contains(&change.after.key())))
}

pub(super) fn loans_are_sound(audit: &Audit<'_>) -> Verdict {
    for change in audit.changes_of(EntryType::Loan) {
        let loan = &change.after;
        let owed = [sf::TotalValueOutstanding, sf::PrincipalOutstanding, sf::ManagementFeeOutstanding];
        let is_paid = owed.iter().all(|field| loan.at(*field).is_zero());
        ensure(
            is_paid == (loan.at(sf::PaymentRemaining) == 0),
            "a loan's debt and payments did not end together",
        )?;
        let fees = [sf::LoanServiceFee, sf::LatePaymentFee, sf::ClosePaymentFee];
        let any_negative = owed.iter().chain(&fees).any(|field| loan.at(*field).is_negative());
        ensure(
            !any_negative && loan.at(sf::PeriodicPayment).is_positive(),
            "a loan's figures are out of range",
        )?;
        let keeps_terms = |before: &Entry| {
            keeps(LOAN_TERMS, before, loan) && (before.flags() ^ loan.flags()) & lsfLoanOverpayment == 0
        };
        ensure(change.before.iter().all(keeps_terms), "a loan's terms changed")?;
    }
    Ok(())
}

/// Checks each broker whose entry, pseudo-account or holdings were touched.
pub(super) fn brokers_are_sound(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::LendingProtocol) {
        return Ok(());
    }
    let broker_of = |account| audit.view.account(account)?.get(sf::LoanBrokerID);
    let mut brokers = BTreeSet::new();
    for entry in audit.changes().map(|change| &change.after) {
        match entry.kind() {
            EntryType::LoanBroker => brokers.extend([entry.key()]),
            EntryType::AccountRoot => brokers.extend(entry.get(sf::LoanBrokerID)),
            EntryType::MPToken => brokers.extend(broker_of(entry.at(sf::Account))),
            EntryType::RippleState => {
                let ends = [sf::LowLimit, sf::HighLimit].map(|limit| entry.at(limit).issuer());
                brokers.extend(ends.into_iter().filter_map(broker_of));
            }
            _ => {}
        }
    }
    brokers.into_iter().try_for_each(|id| broker_is_sound(audit, Keylet::new(EntryType::LoanBroker, id)))
}

fn broker_is_sound(audit: &Audit<'_>, keylet: Keylet) -> Verdict {
    let (view, change) = (audit.view, audit.change_at(keylet));
    let broker = change.map(|change| change.after.clone()).or_else(|| view.read(keylet));
    let broker = broker.ok_or(Violation("a pseudo-account has lost its broker"))?;
    if let Some(before) = change.and_then(|change| change.before.as_ref()) {
        ensure(keeps(BROKER_TERMS, before, &broker), "a broker's terms changed")?;
        ensure(
            before.at(sf::LoanSequence) <= broker.at(sf::LoanSequence),
            "a broker's loan sequence went back",
        )?;
    }
    let (account, cover) = (broker.at(sf::Account), broker.at(sf::CoverAvailable));
    ensure(
        broker.at(sf::OwnerCount) > 0 || lists_only_a_holding(view, account),
        "a broker has uncounted loans",
    )?;
    ensure(
        !broker.at(sf::DebtTotal).is_negative() && !cover.is_negative(),
        "a broker's totals are negative",
    )?;
    let vault = view.read(Keylet::new(EntryType::Vault, broker.at(sf::VaultID)));
    let asset = vault.ok_or(Violation("a broker has no vault"))?.at(sf::Asset);
    let held = view.math().number(tokens::balance(view, account, asset, Counting::All)?)?;
    // A deleted broker's entry still shows the cover that it has returned.
    let may_overstate =
        !audit.enabled(Amendment::fixCleanup3_1_3) || audit.tx.kind() == TxType::LoanBrokerDelete;
    ensure(cover == held || (may_overstate && cover > held), "a broker's cover is not what it holds")
}

fn lists_only_a_holding(view: &dyn ReadView, account: AccountId) -> bool {
    let Some(root) = view.read(Keylet::owner_directory(account)) else { return true };
    let is_holding = |key| {
        view.entry(key)
            .is_some_and(|entry| matches!(entry.kind(), EntryType::RippleState | EntryType::MPToken))
    };
    let keys = root.at(sf::Indexes);
    root.at(sf::IndexNext) == 0
        && root.at(sf::IndexPrevious) == 0
        && keys.len() <= 1
        && keys.iter().all(is_holding)
}
