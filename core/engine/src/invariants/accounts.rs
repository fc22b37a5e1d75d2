//! Accounts come and go only as their transactions allow.

use super::{Audit, Privilege, Verdict, ensure};
use crate::accounts::{PSEUDO_FIELDS, PSEUDO_FLAGS};
use crate::nft_pages;
use crate::prelude::*;

pub(super) fn deletions_are_allowed(audit: &Audit<'_>) -> Verdict {
    let may = |privilege| audit.succeeded() && audit.has(privilege);
    let allowed = match audit.changes_of(EntryType::AccountRoot).filter(|change| change.erased).count() {
        0 => !may(Privilege::MustDeleteAccount),
        1 => may(Privilege::MustDeleteAccount) || may(Privilege::MayDeleteAccount),
        _ => false,
    };
    ensure(allowed, "the wrong number of accounts was deleted")
}

pub(super) fn deletions_leave_nothing(audit: &Audit<'_>) -> Verdict {
    let view = audit.view;
    if !audit.enabled(Amendment::fixCleanup3_2_0) && !view.rules().vault_era() {
        return Ok(());
    }
    for change in audit.changes_of(EntryType::AccountRoot).filter(|change| change.erased) {
        let (root, id) = (&change.after, change.after.at(sf::Account));
        ensure(root.at(sf::Balance).is_zero(), "a deleted account had a balance")?;
        ensure(root.at(sf::OwnerCount) == 0, "a deleted account had an owner count")?;
        let own = [Keylet::owner_directory, Keylet::signer_list, Keylet::nft_page_min, Keylet::did];
        let mut parents =
            change.before.iter().flat_map(|root| PSEUDO_FIELDS.map(|field| root.get(field))).flatten();
        let left_behind = own.iter().any(|keylet| view.exists(keylet(id)))
            || nft_pages::holds_any(view, id)
            || parents.any(|key| view.entry(&key).is_some());
        ensure(!left_behind, "a deleted account left an entry behind")?;
    }
    Ok(())
}

pub(super) fn pseudo_accounts_go_with_their_objects(audit: &Audit<'_>) -> Verdict {
    let has_account = |kind| matches!(kind, EntryType::AMM | EntryType::Vault | EntryType::LoanBroker);
    let mut erased = audit.changes().filter(|change| change.erased && has_account(change.kind()));
    let is_left = erased.any(|change| audit.view.account(change.after.at(sf::Account)).is_some());
    ensure(
        !(is_left && audit.enabled(Amendment::fixCleanup3_3_0)),
        "an erased object left its pseudo-account behind",
    )
}

pub(super) fn creations_are_allowed(audit: &Audit<'_>) -> Verdict {
    let mut created = audit.changes_of(EntryType::AccountRoot).filter(|change| change.before.is_none());
    let Some(root) = created.next().map(|change| &change.after) else { return Ok(()) };
    ensure(created.next().is_none() && audit.succeeded(), "an account was created out of turn")?;
    let may_create_pseudo = audit.has(Privilege::CreatePseudoAccount);
    if accounts::is_pseudo(root) && audit.view.rules().vault_era() {
        let well_formed = root.at(sf::Sequence) == 0 && root.flags() == PSEUDO_FLAGS;
        return ensure(may_create_pseudo && well_formed, "a pseudo-account was created wrongly");
    }
    let may_create = may_create_pseudo || audit.has(Privilege::CreateAccount);
    ensure(may_create && root.at(sf::Sequence) == audit.view.index(), "an account was created wrongly")
}

pub(super) fn pseudo_accounts_stay_keyless(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::SingleAssetVault) {
        return Ok(());
    }
    for change in audit.changes_of(EntryType::AccountRoot).filter(|change| !change.erased) {
        let (root, sequence) = (&change.after, change.after.at(sf::Sequence));
        if accounts::is_pseudo(root) || sequence == 0 {
            let parents = PSEUDO_FIELDS.iter().filter(|field| root.has(**field)).count();
            let idle = change.before.iter().all(|before| before.at(sf::Sequence) == sequence);
            let keyless = root.has_flag(PSEUDO_FLAGS) && !root.has(sf::RegularKey);
            ensure(parents == 1 && idle && keyless, "a pseudo-account acts like an ordinary one")?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transactions::stub;
    use crate::{Fees, Ledger};

    #[test]
    fn a_pool_may_not_go_without_its_account() -> Verdict {
        let rules = Rules::new(0, [Amendment::fixCleanup3_3_0]);
        let ledger = Ledger::genesis(rules, Fees::default(), &[]).unwrap();
        let (genesis, pool) = (ledger.view(), Keylet::new(EntryType::AMM, Hash256([1; 32])));
        let mut before = Sandbox::new(&genesis);
        let account = accounts::create_pseudo(&mut before, sf::AMMID, pool.key)?;
        before.insert(Entry::new(pool).with(sf::Account, account))?;
        let tx = stub(TxType::AMMDelete, Object::new());

        let mut view = Sandbox::new(&before);
        for (erased, is_sound) in [(pool, false), (Keylet::account(account), true)] {
            view.erase(erased)?;
            let audit = Audit { view: &view, tx: &tx, result: tesSUCCESS, fee_drops: 0 };
            assert_eq!(pseudo_accounts_go_with_their_objects(&audit).is_ok(), is_sound);
        }
        Ok(())
    }
}
