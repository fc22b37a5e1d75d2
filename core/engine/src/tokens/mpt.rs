//! The books of an MPT: its issuance, and each holder's `MPToken`.

use super::TrustLine;
use crate::owned;
use crate::prelude::*;

pub(crate) const MAX_MPT_UNITS: u64 = i64::MAX as u64;
pub(crate) const MAX_MPT_METADATA_BYTES: usize = 1024;

/// How far a check follows vaults that hold other vaults' shares.
pub(super) const MAX_NESTING: u8 = 5;

pub(super) fn issuance(view: &dyn ReadView, id: MptId) -> Option<Entry> {
    view.read(Keylet::mpt_issuance(id))
}

pub(super) fn token(view: &dyn ReadView, id: MptId, holder: AccountId) -> Option<Entry> {
    view.read(Keylet::mptoken(id, holder))
}

pub(super) fn amount(id: MptId, units: u64) -> TxResult<Amount> {
    Ok(Amount::mpt(id, units.try_into().or(Err(tefEXCEPTION))?))
}

/// The MPT of an amount, and its count of units. Until `fixCleanup3_2_0` that could take all 64 bits.
pub(super) fn parts(amount: Amount) -> TxResult<(MptId, u64)> {
    amount.asset().mpt().zip(amount.units().map(i64::cast_unsigned)).ok_or(tecINTERNAL)
}

pub(crate) fn max_units(issuance: &Entry) -> u64 {
    issuance.get(sf::MaximumAmount).unwrap_or(MAX_MPT_UNITS)
}

/// How many more units the issuer may put into circulation.
pub(crate) fn mintable_units(issuance: &Entry) -> i64 {
    max_units(issuance).wrapping_sub(issuance.at(sf::OutstandingAmount)).cast_signed()
}

/// What the vault holds, if `issuer` is a vault's account.
pub(super) fn vault_asset(view: &dyn ReadView, issuer: AccountId) -> TxResult<Option<Asset>> {
    let Some(key) = view.account(issuer).ok_or(tefINTERNAL)?.get(sf::VaultID) else { return Ok(None) };
    Ok(Some(view.read(Keylet::new(EntryType::Vault, key)).ok_or(tefINTERNAL)?.at(sf::Asset)))
}

/// The asset in the trust line or `MPToken` that a vault's shares point to, if they do.
pub(super) fn referenced_asset(view: &dyn ReadView, shares: &Entry) -> TxResult<Option<Asset>> {
    let Some(key) = shares.get(sf::ReferenceHolding) else { return Ok(None) };
    let holding = view.entry(&key).ok_or(tefINTERNAL)?;
    Ok(Some(match holding.get(sf::MPTokenIssuanceID) {
        Some(id) => id.into(),
        None => TrustLine::of(holding, shares.at(sf::Issuer)).balance().asset(),
    }))
}

/// Makes an issuance with no flags or options. It does not check the issuer's reserve.
pub(crate) fn create_issuance<'v>(
    view: &'v mut Sandbox<'_>,
    issuer: AccountId,
    sequence: u32,
) -> TxResult<&'v mut Entry> {
    let keylet = Keylet::mpt_issuance(MptId::new(sequence, issuer));
    owned::add(view, issuer, Entry::new(keylet).with(sf::Issuer, issuer).with(sf::Sequence, sequence))?;
    view.edit(keylet).ok_or(tecINTERNAL)
}

pub(crate) fn set_mpt_authorized(view: &mut Sandbox<'_>, holder: AccountId, id: MptId, on: bool) -> TxResult {
    view.edit(Keylet::mptoken(id, holder)).ok_or(tecINTERNAL)?.set_flag(lsfMPTAuthorized, on);
    Ok(())
}

/// Moves units with no fee, and no regard to the issuance's maximum.
pub(super) fn move_units(view: &mut Sandbox<'_>, from: AccountId, to: AccountId, amount: Amount) -> TxResult {
    let (id, units) = parts(amount)?;
    let issuance = Keylet::mpt_issuance(id);
    require(view.exists(issuance), tecOBJECT_NOT_FOUND)?;
    // A transfer between holders mints before it burns, so the total may pass 63 bits for a moment.
    let grow = |entry: &mut Entry, field| entry.set(field, units.wrapping_add(entry.at::<u64>(field)));
    if from == id.issuer() {
        grow(view.edit(issuance).ok_or(tecINTERNAL)?, sf::OutstandingAmount);
    } else {
        let token = view.edit(Keylet::mptoken(id, from)).ok_or(tecNO_AUTH)?;
        subtract(token, sf::MPTAmount, units).or(Err(tecINSUFFICIENT_FUNDS))?;
    }
    if to == id.issuer() {
        return subtract(view.edit(issuance).ok_or(tecINTERNAL)?, sf::OutstandingAmount, units);
    }
    grow(view.edit(Keylet::mptoken(id, to)).ok_or(tecNO_AUTH)?, sf::MPTAmount);
    Ok(())
}

/// Sets part of a holder's balance aside for an escrow. It stays outstanding.
pub(crate) fn lock_units(view: &mut Sandbox<'_>, holder: AccountId, amount: Amount) -> TxResult {
    let (id, units) = parts(amount)?;
    add(view.edit(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND)?, sf::LockedAmount, units)?;
    let token = view.edit(Keylet::mptoken(id, holder)).ok_or(tecOBJECT_NOT_FOUND)?;
    subtract(token, sf::MPTAmount, units)?;
    add(token, sf::LockedAmount, units)
}

/// Frees `gross` of what `holder` set aside. `to` receives `net`, and the difference is burnt.
pub(crate) fn unlock_units(
    view: &mut Sandbox<'_>,
    holder: AccountId,
    to: AccountId,
    net: Amount,
    gross: Amount,
) -> TxResult {
    let ((id, net), (_, gross)) = (parts(net)?, parts(gross)?);
    let issuance = view.edit(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND)?;
    release(issuance, gross)?;
    let burnt = if to == id.issuer() { gross } else { gross.checked_sub(net).ok_or(tecINTERNAL)? };
    subtract(issuance, sf::OutstandingAmount, burnt)?;
    if to != id.issuer() {
        add(view.edit(Keylet::mptoken(id, to)).ok_or(tecOBJECT_NOT_FOUND)?, sf::MPTAmount, net)?;
    }
    release(view.edit(Keylet::mptoken(id, holder)).ok_or(tecOBJECT_NOT_FOUND)?, gross)
}

fn release(entry: &mut Entry, units: u64) -> TxResult {
    let left = entry.get(sf::LockedAmount).and_then(|locked| locked.checked_sub(units)).ok_or(tecINTERNAL)?;
    entry.set_or_remove(sf::LockedAmount, (left > 0).then_some(left));
    Ok(())
}

fn add(entry: &mut Entry, field: Field<u64>, units: u64) -> TxResult {
    let sum = entry.at(field).checked_add(units).filter(|sum| *sum <= MAX_MPT_UNITS);
    entry.set(field, sum.ok_or(tecINTERNAL)?);
    Ok(())
}

fn subtract(entry: &mut Entry, field: Field<u64>, units: u64) -> TxResult {
    entry.set(field, entry.at(field).checked_sub(units).ok_or(tecINTERNAL)?);
    Ok(())
}
