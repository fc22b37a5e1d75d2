//! MPTs move only as their issuance allows, and its total follows. Enforced since `fixCleanup3_4_0`.

use std::collections::BTreeMap;

use super::{Audit, Privilege, Verdict, ensure, lending};
use crate::prelude::*;
use crate::tokens::{Auth, MAX_MPT_UNITS};
use crate::view::Change;

/// By how much a count rose. An erased entry counts as it last stood.
fn rise(change: &Change, units: impl Fn(&Entry) -> i128) -> i128 {
    units(&change.after) - change.before.as_ref().map_or(0, units)
}

fn held_units(token: &Entry) -> i128 {
    i128::from(token.at(sf::MPTAmount)) + i128::from(token.at(sf::LockedAmount))
}

fn free_rise(change: &Change) -> i128 {
    rise(change, |token| token.at(sf::MPTAmount).into())
}

pub(super) fn holdings_match_the_outstanding_amount(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixCleanup3_4_0) {
        return Ok(());
    }
    let mut unaccounted = BTreeMap::<MptId, i128>::new();
    for change in audit.changes_of(EntryType::MPToken) {
        let mut states = change.before.iter().chain([&change.after]);
        ensure(
            states.all(|token| held_units(token) <= MAX_MPT_UNITS.into()),
            "an MPT balance is out of range",
        )?;
        *unaccounted.entry(change.after.at(sf::MPTokenIssuanceID)).or_default() += rise(change, held_units);
    }
    for change in audit.changes_of(EntryType::MPTokenIssuance) {
        let (issuance, issued) = (&change.after, rise(change, |one| one.at(sf::OutstandingAmount).into()));
        ensure(
            issuance.at(sf::OutstandingAmount) <= tokens::max_units(issuance),
            "an MPT exceeds its maximum",
        )?;
        ensure(audit.succeeded() || issued == 0, "a failed transaction issued or redeemed an MPT")?;
        *unaccounted.entry(MptId::new(issuance.at(sf::Sequence), issuance.at(sf::Issuer))).or_default() -=
            issued;
    }
    ensure(unaccounted.values().all(|units| *units == 0), "an MPT's holdings and its total moved apart")
}

/// Issuing and redeeming are always allowed. It is a transfer when one holder pays and another is paid.
pub(super) fn transfers_are_allowed(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixCleanup3_4_0) || audit.has(Privilege::OverrideFreeze) {
        return Ok(());
    }
    let mut moved = BTreeMap::<MptId, Vec<&Change>>::new();
    for change in audit.changes_of(EntryType::MPToken).filter(|change| free_rise(change) != 0) {
        moved.entry(change.after.at(sf::MPTokenIssuanceID)).or_default().push(change);
    }
    ensure(audit.succeeded() || moved.is_empty(), "a failed transaction changed an MPT balance")?;
    for (id, holdings) in moved {
        let issuance = audit.view.read(Keylet::mpt_issuance(id));
        let issuance = issuance.ok_or(super::Violation("a balance changed in an MPT that is gone"))?;
        let paid = holdings.iter().filter(|change| free_rise(change) > 0).count();
        if (1..holdings.len()).contains(&paid) {
            ensure(is_transferable(audit, &issuance), "an MPT that cannot be transferred was")?;
            let are_free = holdings.iter().all(|change| may_take_part(audit, &issuance, change));
            ensure(are_free, "a locked or unauthorized holder took part in a transfer")?;
        }
    }
    Ok(())
}

/// What was put into a vault or lent from one can always come back.
fn is_transferable(audit: &Audit<'_>, issuance: &Entry) -> bool {
    use TxType::*;
    let recovers = matches!(audit.tx.kind(), VaultWithdraw | LoanBrokerCoverWithdraw | LoanPay);
    issuance.has_flag(lsfMPTCanTransfer) || (recovers && audit.enabled(Amendment::fixCleanup3_2_0))
}

fn may_take_part(audit: &Audit<'_>, issuance: &Entry, holding: &Change) -> bool {
    let (holder, asset) = (holding.after.at(sf::Account), holding.after.at(sf::MPTokenIssuanceID).into());
    if tokens::is_frozen(audit.view, holder, asset) && !lending::is_default_exempt_from_freezes(audit) {
        return false;
    }
    // The transaction may have erased the holder's account or its `MPToken`.
    if accounts::is_pseudo_account(audit.view.base(), holder)
        || accounts::is_pseudo_account(audit.view, holder)
    {
        return true;
    }
    match holding.before.as_ref().filter(|_| holding.erased) {
        Some(token) => token.has_flag(lsfMPTAuthorized) || !issuance.has_flag(lsfMPTRequireAuth),
        None => tokens::require_auth(audit.view, holder, asset, Auth::Legacy).is_ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transactions::stub;
    use crate::{Fees, Ledger};

    const ISSUER: AccountId = AccountId([5; 20]);
    const HOLDERS: [AccountId; 2] = [AccountId([2; 20]), AccountId([9; 20])];

    /// Two holders have 10 units each. Judges new balances that no rule checked.
    fn judge(flags: u32, balances: [u64; 2], result: Ter) -> Verdict {
        let rules = Rules::new(0, [Amendment::fixCleanup3_4_0]);
        let ledger = Ledger::genesis(rules, Fees::default(), &[]).unwrap();
        let (genesis, id) = (ledger.view(), MptId::new(1, ISSUER));
        let mut before = Sandbox::new(&genesis);
        before.insert(accounts::new_root(ISSUER, 1))?;
        let issuance = tokens::create_issuance(&mut before, ISSUER, 1)?;
        issuance.set(sf::Flags, flags);
        issuance.set(sf::OutstandingAmount, 20);
        for holder in HOLDERS {
            before.insert(accounts::new_root(holder, 1))?;
            tokens::create_mptoken(&mut before, holder, id)?;
            before.edit(Keylet::mptoken(id, holder)).unwrap().set(sf::MPTAmount, 10);
        }
        let mut view = Sandbox::new(&before);
        for (holder, units) in HOLDERS.into_iter().zip(balances) {
            view.edit(Keylet::mptoken(id, holder)).unwrap().set(sf::MPTAmount, units);
        }
        let tx = stub(TxType::Payment, Object::new());
        let audit = Audit { view: &view, tx: &tx, result, fee_drops: 0 };
        holdings_match_the_outstanding_amount(&audit).and(transfers_are_allowed(&audit))
    }

    #[test]
    fn units_neither_appear_nor_vanish() {
        assert!(judge(lsfMPTCanTransfer, [7, 13], tesSUCCESS).is_ok());
        assert!(judge(lsfMPTCanTransfer, [7, 14], tesSUCCESS).is_err());
        assert!(judge(lsfMPTCanTransfer, [7, 10], tesSUCCESS).is_err());
    }

    #[test]
    fn units_move_only_on_success_and_between_holders_who_are_free_to() {
        assert!(judge(lsfMPTCanTransfer, [7, 13], tecPATH_DRY).is_err());
        for flags in [0, lsfMPTCanTransfer | lsfMPTLocked, lsfMPTCanTransfer | lsfMPTRequireAuth] {
            assert!(judge(flags, [7, 13], tesSUCCESS).is_err());
        }
    }
}
