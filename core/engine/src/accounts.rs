//! Account roots: XRP balances, owner counts, reserves and pseudo-accounts.

use crate::prelude::*;
use crate::view::{peak_owner_count, spendable_balance};

/// The fields that mark an account as belonging to a ledger object, and name that object.
pub const PSEUDO_FIELDS: [Field<Hash256>; 3] = [sf::AMMID, sf::VaultID, sf::LoanBrokerID];
pub(crate) const PSEUDO_FLAGS: u32 = lsfDisableMaster | lsfDefaultRipple | lsfDepositAuth;

/// The account that starts out with all of a network's XRP. Its keys are public.
pub fn genesis() -> AccountId {
    KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase")).public().account_id()
}

pub(crate) fn balance_drops(root: &Entry) -> i64 {
    root.at(sf::Balance).drops().unwrap_or(0)
}

/// Adds drops to a balance, or takes them. The invariants catch a balance that goes out of range.
pub(crate) fn add_drops(root: &mut Entry, drops: i64) -> TxResult {
    let balance = balance_drops(root).checked_add(drops).ok_or(tefEXCEPTION)?;
    root.set(sf::Balance, Amount::xrp(balance));
    Ok(())
}

pub fn is_pseudo(root: &Entry) -> bool {
    PSEUDO_FIELDS.iter().any(|field| root.has(*field))
}

pub(crate) fn is_pseudo_account(view: &dyn ReadView, id: AccountId) -> bool {
    view.account(id).is_some_and(|root| is_pseudo(&root))
}

/// The drops above the reserve that the account would need with `extra_objects` more.
pub(crate) fn liquid_drops(view: &dyn ReadView, id: AccountId, extra_objects: i32) -> TxResult<i64> {
    let Some(root) = view.account(id) else { return Ok(0) };
    let owned = peak_owner_count(view, id, root.at(sf::OwnerCount)).saturating_add_signed(extra_objects);
    let reserve = if is_pseudo(&root) { 0 } else { view.fees().reserve_drops(owned) };
    let balance = spendable_balance(view, id, AccountId::ZERO, root.at(sf::Balance))?;
    Ok(balance.drops().unwrap_or(0).saturating_sub(reserve).max(0))
}

/// Checks that the account's balance, as it stands, covers the reserve for one more object.
pub(crate) fn require_reserve(view: &dyn ReadView, root: &Entry) -> TxResult {
    let reserve = view.fees().reserve_drops(root.at(sf::OwnerCount).saturating_add(1));
    require(balance_drops(root) >= reserve, tecINSUFFICIENT_RESERVE)
}

/// Checks that the account covers its reserve with `extra_objects` more, and has `drops` besides.
pub(crate) fn require_spare_drops(
    view: &dyn ReadView,
    root: &Entry,
    extra_objects: u32,
    drops: i64,
) -> TxResult {
    let reserve = view.fees().reserve_drops(root.at(sf::OwnerCount).saturating_add(extra_objects));
    require(balance_drops(root) >= reserve, tecINSUFFICIENT_RESERVE)?;
    require(balance_drops(root) - reserve >= drops, tecUNFUNDED)
}

/// Changes the count of objects that `id` pays a reserve for, if that account exists.
pub(crate) fn adjust_owner_count(view: &mut Sandbox<'_>, id: AccountId, change: i32) {
    let Some(root) = view.edit(Keylet::account(id)) else { return };
    let before = root.at(sf::OwnerCount);
    let after = before.saturating_add_signed(change);
    root.set(sf::OwnerCount, after);
    if let Some(credits) = view.credits_mut() {
        credits.note_owner_count(id, before.max(after));
    }
}

/// The root of a new account with no XRP yet.
pub(crate) fn new_root(id: AccountId, sequence: u32) -> Entry {
    Entry::new(Keylet::account(id)).with(sf::Account, id).with(sf::Sequence, sequence)
}

/// The address that a pseudo-account for the object at `key` would get in this ledger.
pub(crate) fn pseudo_address(view: &dyn ReadView, key: Hash256) -> Option<AccountId> {
    let parent = view.header().parent_hash;
    (0..256u16)
        .map(|attempt| AccountId(ripesha(&sha512_half(&[&attempt.to_be_bytes(), &parent.0, &key.0]).0)))
        .find(|id| view.account(*id).is_none())
}

/// Creates the keyless account of the object at `key`. `field` is one of [`PSEUDO_FIELDS`].
pub(crate) fn create_pseudo(
    view: &mut Sandbox<'_>,
    field: Field<Hash256>,
    key: Hash256,
) -> TxResult<AccountId> {
    let id = pseudo_address(view, key).ok_or(tecDUPLICATE)?;
    let sequence = if view.rules().vault_era() { 0 } else { view.index() };
    view.insert(new_root(id, sequence).with(sf::Flags, PSEUDO_FLAGS).with(field, key)).map(|()| id)
}

/// The root of `destination`, which must exist and be given a tag if it asks for one.
pub(crate) fn tagged_destination(
    view: &dyn ReadView,
    destination: AccountId,
    has_tag: bool,
) -> TxResult<Entry> {
    let root = view.account(destination).ok_or(tecNO_DST)?;
    require_tag(&root, has_tag).map(|()| root)
}

/// Checks that a destination is given a tag if it asks for one.
pub(crate) fn require_tag(root: &Entry, has_tag: bool) -> TxResult {
    require(has_tag || !root.has_flag(lsfRequireDestTag), tecDST_TAG_NEEDED)
}
