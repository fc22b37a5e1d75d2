//! What must hold after every transaction, whatever its own rules did.

mod accounts;
mod amm;
mod books;
mod domains;
mod entries;
mod lending;
mod lines;
mod mpt_flows;
mod mpts;
mod nfts;
mod privileges;
mod vault_flows;
mod vaults;
mod xrp;

pub(crate) use privileges::Privilege;

use crate::prelude::*;
use crate::view::Change;

/// Every check runs on every transaction that gets into a ledger, failed ones included.
const CHECKS: &[fn(&Audit<'_>) -> Verdict] = &[
    xrp::fee_is_within_bounds,
    xrp::balances_are_in_range,
    xrp::only_the_fee_is_destroyed,
    accounts::deletions_are_allowed,
    accounts::deletions_leave_nothing,
    accounts::creations_are_allowed,
    accounts::pseudo_accounts_stay_keyless,
    accounts::pseudo_accounts_go_with_their_objects,
    entries::types_stay,
    entries::amounts_are_legal,
    entries::offers_are_sound,
    entries::locked_amounts_are_sound,
    entries::trust_lines_are_sound,
    // Trust lines and MPTs
    lines::frozen_tokens_stay_put,
    lines::clawbacks_are_contained,
    mpts::turnover_is_allowed,
    mpts::issuers_hold_none,
    mpts::reference_holdings_stay,
    mpt_flows::holdings_match_the_outstanding_amount,
    mpt_flows::transfers_are_allowed,
    // Books and domains
    books::directories_are_sound,
    books::hybrid_offers_are_sound,
    books::domains_stay_apart,
    domains::domains_are_sound,
    // AMMs
    amm::pools_stay_sound,
    amm::only_empty_pools_go,
    // NFTs
    nfts::pages_are_sound,
    nfts::counts_follow_mints_and_burns,
    // Vaults
    vaults::books_are_sound,
    // Lending
    lending::loans_are_sound,
    lending::brokers_are_sound,
];

/// The invariant that was broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Violation(pub &'static str);

type Verdict = Result<(), Violation>;

impl From<ArithError> for Violation {
    fn from(_: ArithError) -> Self {
        Self("arithmetic failed while checking an invariant")
    }
}

impl From<Ter> for Violation {
    fn from(_: Ter) -> Self {
        Self("an invariant could not be checked")
    }
}

fn ensure(holds: bool, violation: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(Violation(violation)) }
}

/// A transaction and the ledger as it would leave it.
pub(crate) struct Audit<'a> {
    pub view: &'a Sandbox<'a>,
    pub tx: &'a Transaction,
    pub result: Ter,
    pub fee_drops: i64,
}

impl Audit<'_> {
    /// Every touched entry, in key order.
    fn changes(&self) -> impl Iterator<Item = &Change> {
        self.view.changes().entries.values()
    }

    fn changes_of(&self, kind: EntryType) -> impl Iterator<Item = &Change> {
        self.changes().filter(move |change| change.kind() == kind)
    }

    fn change_at(&self, keylet: Keylet) -> Option<&Change> {
        self.view.changes().entries.get(&keylet.key).filter(|change| change.kind() == keylet.kind)
    }

    fn enabled(&self, amendment: Amendment) -> bool {
        self.view.enabled(amendment)
    }

    fn succeeded(&self) -> bool {
        self.result.is_success()
    }

    fn has(&self, privilege: Privilege) -> bool {
        privilege.is_held_by(self.tx.kind())
    }
}

pub(crate) fn check(audit: &Audit<'_>) -> Verdict {
    CHECKS.iter().try_for_each(|check| check(audit))
}
