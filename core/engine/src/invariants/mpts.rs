//! Issuances and `MPToken`s come and go only as their transactions allow.

use super::{Audit, Privilege, Verdict, ensure};
use crate::prelude::*;
use crate::tokens::Side;

/// How many entries of this type were created, and how many erased.
fn turnover(audit: &Audit<'_>, kind: EntryType) -> (usize, usize) {
    audit.changes_of(kind).fold((0, 0), |(created, erased), change| {
        (created + usize::from(change.before.is_none()), erased + usize::from(change.erased))
    })
}

pub(super) fn turnover_is_allowed(audit: &Audit<'_>) -> Verdict {
    let issuances = turnover(audit, EntryType::MPTokenIssuance);
    let (created, erased) = turnover(audit, EntryType::MPToken);
    let allowed = if !audit.succeeded() {
        issuances == (0, 0) && created + erased == 0
    } else if audit.has(Privilege::CreateMptIssuance) {
        issuances == (1, 0)
    } else if audit.has(Privilege::DestroyMptIssuance) {
        issuances == (0, 1)
    } else if audit.tx.kind() == TxType::EscrowFinish && !audit.view.rules().vault_era() {
        true
    } else {
        issuances == (0, 0) && may_change_tokens(audit, created, erased)
    };
    ensure(allowed, "an issuance or MPToken was created or erased out of turn")
}

fn may_change_tokens(audit: &Audit<'_>, created: usize, erased: usize) -> bool {
    let (kind, changed) = (audit.tx.kind(), created + erased);
    if audit.enabled(Amendment::fixCleanup3_4_0) {
        match kind {
            // The borrower and the broker's owner may both be new to the asset.
            TxType::LoanSet => return created <= 2 && erased == 0,
            // The last shares may go to one who is new to the asset.
            TxType::VaultWithdraw => return created <= 1 && erased <= 1,
            _ => {}
        }
    }
    let must_authorize = audit.has(Privilege::MustAuthorizeMpt);
    if must_authorize || audit.has(Privilege::MayAuthorizeMpt) || kind == TxType::EscrowFinish {
        return match (audit.tx.has(sf::Holder), must_authorize) {
            (true, _) => changed == 0,
            (false, true) => changed == 1,
            (false, false) => changed <= 1 || !audit.enabled(Amendment::LendingProtocol),
        };
    }
    if audit.has(Privilege::MayCreateMpt) {
        let most = match kind {
            TxType::CheckCash => 1,
            TxType::AMMCreate => 2,
            _ => usize::MAX,
        };
        return erased == 0 && created <= most;
    }
    let most = if kind == TxType::AMMDelete { 2 } else { 1 };
    changed == 0 || (audit.has(Privilege::MayDeleteMpt) && created == 0 && erased <= most)
}

pub(super) fn issuers_hold_none(audit: &Audit<'_>) -> Verdict {
    let mut created = audit.changes_of(EntryType::MPToken).filter(|change| change.before.is_none());
    let is_issuers = |token: &Entry| token.at(sf::MPTokenIssuanceID).issuer() == token.at(sf::Account);
    let broken = audit.view.rules().vault_era() && created.any(|change| is_issuers(&change.after));
    ensure(!broken, "an issuer was given an MPToken of its own")
}

/// A vault's shares point to its holding from first to last, so that holding must last as long.
pub(super) fn reference_holdings_stay(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixCleanup3_2_0) {
        return Ok(());
    }
    let kind = audit.tx.kind();
    let is_vault = |id| audit.view.account(id).is_some_and(|root| root.has(sf::VaultID));
    for change in audit.changes() {
        let entry = &change.after;
        let broken = match (change.kind(), change.erased) {
            (EntryType::MPTokenIssuance, false) => match &change.before {
                Some(before) => before.get(sf::ReferenceHolding) != entry.get(sf::ReferenceHolding),
                None => entry.has(sf::ReferenceHolding) && kind != TxType::VaultCreate,
            },
            _ if kind == TxType::VaultDelete => false,
            (EntryType::MPToken, true) => is_vault(entry.at(sf::Account)),
            (EntryType::RippleState, true) => {
                [Side::LOW, Side::HIGH].iter().any(|side| is_vault(side.end(entry).account()))
            }
            _ => false,
        };
        ensure(!broken, "the link from a vault's shares to its holding was disturbed")?;
    }
    Ok(())
}
