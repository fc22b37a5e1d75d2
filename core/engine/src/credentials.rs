//! Credentials, and the two things that they open: preauthorized deposits and permissioned domains.

use std::collections::BTreeSet;

use crate::directory::EmptyRoot;
use crate::prelude::*;

/// The most credentials that a transaction may present, or a preauthorization ask for.
pub const MAX_PRESENTED: usize = 8;
pub const MAX_TYPE_BYTES: usize = 64;
pub(crate) const MAX_PER_DOMAIN: usize = 10;

fn read(view: &dyn ReadView, id: Hash256) -> Option<Entry> {
    view.read(Keylet::new(EntryType::Credential, id))
}

/// Unlike most things, a credential still holds at its expiration time.
pub fn is_expired(credential: &Entry, now: u32) -> bool {
    credential.get(sf::Expiration).is_some_and(|expiration| now > expiration)
}

pub(crate) fn is_valid_type(kind: &[u8]) -> bool {
    (1..=MAX_TYPE_BYTES).contains(&kind.len())
}

/// The issuers and types in a list of `Credential` objects, sorted and without repeats.
pub(crate) fn sorted(list: &[Element]) -> BTreeSet<(AccountId, &[u8])> {
    list.iter().map(|one| (one.at(sf::Issuer), one.at(sf::CredentialType))).collect()
}

/// Such a list as an entry stores it.
pub(crate) fn canonical_list(list: &[Element]) -> Array {
    let object = |(issuer, kind): (_, &[u8])| {
        Object::new().with(sf::Issuer, issuer).with(sf::CredentialType, kind.to_vec())
    };
    sorted(list).into_iter().map(|pair| Element::new(sf::Credential, object(pair))).collect()
}

/// Checks the form of such a list.
pub(crate) fn check_list(list: &[Element], max_count: usize) -> TxResult {
    require(!list.is_empty(), temARRAY_EMPTY)?;
    require(list.len() <= max_count, temARRAY_TOO_LARGE)?;
    let mut seen = BTreeSet::new();
    for one in list {
        let issuer = one.get(sf::Issuer).ok_or(tefEXCEPTION)?;
        require(!issuer.is_zero(), temINVALID_ACCOUNT_ID)?;
        let kind = one.get(sf::CredentialType).ok_or(tefEXCEPTION)?;
        require(is_valid_type(kind) && seen.insert((issuer, kind)), temMALFORMED)?;
    }
    Ok(())
}

/// Whether the rules allow the transaction's `CredentialIDs`, if it has any.
pub(crate) fn ids_enabled(ctx: &Preflight<'_>) -> bool {
    !ctx.tx.has(sf::CredentialIDs) || ctx.enabled(Amendment::Credentials)
}

/// Checks the form of a transaction's `CredentialIDs`.
pub(crate) fn check_ids(ctx: &Preflight<'_>) -> TxResult {
    let Some(ids) = ctx.tx.get(sf::CredentialIDs) else { return Ok(()) };
    require(!(ctx.enabled(Amendment::fixCleanup3_4_0) && ids.contains(&Hash256::ZERO)), temMALFORMED)?;
    require((1..=MAX_PRESENTED).contains(&ids.len()), temMALFORMED)?;
    require(ids.iter().collect::<BTreeSet<_>>().len() == ids.len(), temMALFORMED)
}

/// Checks that each of a transaction's `CredentialIDs` is one that its sender has accepted.
pub(crate) fn check_held(view: &dyn ReadView, tx: &Transaction) -> TxResult {
    let held = |id: &Hash256| {
        read(view, *id).is_some_and(|one| one.at(sf::Subject) == tx.account() && one.has_flag(lsfAccepted))
    };
    require(tx.at(sf::CredentialIDs).iter().all(held), tecBAD_CREDENTIALS)
}

pub(crate) fn erase(view: &mut Sandbox<'_>, credential: &Entry) -> TxResult {
    let (issuer, subject) = (credential.at(sf::Issuer), credential.at(sf::Subject));
    directory::unlink(view, issuer, credential.at(sf::IssuerNode), credential.key(), EmptyRoot::Erase)?;
    if subject != issuer {
        directory::unlink(view, subject, credential.at(sf::SubjectNode), credential.key(), EmptyRoot::Erase)?;
    }
    accounts::adjust_owner_count(view, if credential.has_flag(lsfAccepted) { subject } else { issuer }, -1);
    view.erase(credential.keylet())
}

/// Erases those of the credentials that have expired, and says whether any had.
fn erase_expired(view: &mut Sandbox<'_>, ids: &[Hash256]) -> TxResult<bool> {
    let mut any = false;
    for id in ids {
        if let Some(credential) = read(view, *id).filter(|one| is_expired(one, view.now())) {
            let erased = erase(view, &credential);
            if view.enabled(Amendment::fixCleanup3_1_3) {
                erased?;
            }
            any = true;
        }
    }
    Ok(any)
}

/// Checks that `destination` takes deposits from `source`, which presents the transaction's
/// credentials. Expired ones are erased, and fail the deposit.
pub(crate) fn authorize_deposit(
    view: &mut Sandbox<'_>,
    tx: &Transaction,
    source: AccountId,
    destination: &Entry,
) -> TxResult {
    require(!erase_expired(view, tx.at(sf::CredentialIDs))?, tecEXPIRED)?;
    check_deposit(view, tx, source, destination)
}

/// As [`authorize_deposit`], with no regard to expiry.
pub(crate) fn check_deposit(
    view: &dyn ReadView,
    tx: &Transaction,
    source: AccountId,
    destination: &Entry,
) -> TxResult {
    let (ids, owner) = (tx.at(sf::CredentialIDs), destination.at(sf::Account));
    if !destination.has_flag(lsfDepositAuth)
        || source == owner
        || view.exists(Keylet::deposit_preauth(owner, source))
    {
        return Ok(());
    }
    require(!ids.is_empty(), tecNO_PERMISSION)?;
    let held = ids.iter().map(|id| read(view, *id)).collect::<Option<Vec<_>>>().ok_or(tefINTERNAL)?;
    let kinds: BTreeSet<_> =
        held.iter().map(|one| (one.at(sf::Issuer), one.at(sf::CredentialType))).collect();
    require(view.exists(Keylet::credentials_preauth(owner, kinds)), tecNO_PERMISSION)
}

fn read_domain(view: &dyn ReadView, id: Hash256) -> TxResult<Entry> {
    view.read(Keylet::new(EntryType::PermissionedDomain, id)).ok_or(tecOBJECT_NOT_FOUND)
}

/// The credentials of `subject`, accepted or not, that the domain would take.
fn held_for(view: &dyn ReadView, domain: &Entry, subject: AccountId) -> Vec<Entry> {
    let keylet = |one: &Element| Keylet::credential(subject, one.at(sf::Issuer), one.at(sf::CredentialType));
    domain.at(sf::AcceptedCredentials).iter().filter_map(|one| view.read(keylet(one))).collect()
}

/// Checks that `subject` holds a credential for the domain, without changing anything.
pub(crate) fn check_domain(view: &dyn ReadView, domain: Hash256, subject: AccountId) -> TxResult {
    let held = held_for(view, &read_domain(view, domain)?, subject);
    let expired = |one: &Entry| is_expired(one, view.now());
    let admitted = held.iter().any(|one| one.has_flag(lsfAccepted) && !expired(one));
    require(admitted, if held.iter().any(expired) { tecEXPIRED } else { tecNO_AUTH })
}

/// As [`check_domain`], but erases the expired credentials that it meets.
pub(crate) fn authorize_domain(view: &mut Sandbox<'_>, domain: Hash256, subject: AccountId) -> TxResult {
    let ids: Vec<_> = held_for(view, &read_domain(view, domain)?, subject).iter().map(Entry::key).collect();
    let any_expired = erase_expired(view, &ids)?;
    let admitted = ids.iter().any(|id| read(view, *id).is_some_and(|one| one.has_flag(lsfAccepted)));
    require(admitted, if any_expired { tecEXPIRED } else { tecNO_PERMISSION })
}

/// Whether `account` may trade in the domain: it owns it, or holds a credential for it.
pub(crate) fn is_in_domain(view: &dyn ReadView, domain: Hash256, account: AccountId) -> bool {
    read_domain(view, domain).is_ok_and(|entry| entry.at(sf::Owner) == account)
        || check_domain(view, domain, account).is_ok()
}

/// Whether the rules allow a payment's or an offer's `DomainID`, if it has one.
pub(crate) fn trading_domain_enabled(ctx: &Preflight<'_>) -> bool {
    !ctx.tx.has(sf::DomainID) || ctx.enabled(Amendment::PermissionedDEX)
}

/// Checks the form of a payment's or an offer's `DomainID`.
pub(crate) fn check_trading_domain(ctx: &Preflight<'_>) -> TxResult {
    let is_zero = ctx.tx.get(sf::DomainID) == Some(Hash256::ZERO);
    require(!(is_zero && ctx.enabled(Amendment::fixCleanup3_2_0)), temMALFORMED)
}

/// The parties to a payment or an offer, less the domain's owner, who needs no credential.
fn guests(tx: &Transaction, domain: &Entry) -> impl Iterator<Item = AccountId> {
    let (owner, other) = (domain.at(sf::Owner), tx.get(sf::Destination).filter(|id| *id != tx.account()));
    [tx.account()].into_iter().chain(other).filter(move |id| *id != owner)
}

/// Checks that the parties may trade in the transaction's domain, if it names one. Under
/// `fixCleanup3_4_0` an expired credential gets as far as [`admit_traders`].
pub(crate) fn check_traders(view: &dyn ReadView, tx: &Transaction) -> TxResult {
    let Some(id) = tx.get(sf::DomainID) else { return Ok(()) };
    let domain = read_domain(view, id).or(Err(tecNO_PERMISSION))?;
    guests(tx, &domain).try_for_each(|guest| match check_domain(view, id, guest) {
        Err(tecEXPIRED) if view.enabled(Amendment::fixCleanup3_4_0) => Ok(()),
        verdict => verdict.or(Err(tecNO_PERMISSION)),
    })
}

/// Erases every party's expired credentials for the domain, even after one party has been refused.
pub(crate) fn admit_traders(view: &mut Sandbox<'_>, tx: &Transaction) -> TxResult {
    let Some(id) = tx.get(sf::DomainID).filter(|_| view.enabled(Amendment::fixCleanup3_4_0)) else {
        return Ok(());
    };
    let (domain, mut verdict) = (read_domain(view, id).or(Err(tecINTERNAL))?, Ok(()));
    for guest in guests(tx, &domain) {
        verdict = verdict.and(authorize_domain(view, id, guest));
    }
    verdict
}
