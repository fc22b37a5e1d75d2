//! MPTokenIssuanceSet: locks an MPT or one holder of it, or changes what is not yet immutable.

use super::mpt_issuance::{
    CAPABILITIES, CONFIDENTIAL, MAX_TRANSFER_FEE, check_immutable_flags, domain_enabled,
    immutable_flags_enabled, own_issuance,
};
use crate::prelude::*;
use crate::tokens::MAX_MPT_METADATA_BYTES;

const LOCKING: u32 = tfMPTLock | tfMPTUnlock;

pub(crate) struct MPTokenIssuanceSet;

/// The capabilities to turn on. This transaction numbers them one bit higher than the issuance does.
fn gained(tx: &Transaction) -> u32 {
    (tx.flags() >> 1) & (CAPABILITIES | CONFIDENTIAL)
}

/// At first this transaction could only lock and unlock.
fn does_more_than_lock(rules: Rules) -> bool {
    rules.enabled(Amendment::SingleAssetVault) || rules.enabled(Amendment::DynamicMPT)
}

impl Transactor for MPTokenIssuanceSet {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        domain_enabled(ctx)
    }

    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        LOCKING | if ctx.enabled(Amendment::DynamicMPT) { (CAPABILITIES | CONFIDENTIAL) << 1 } else { 0 }
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, holder) = (ctx.tx, ctx.tx.get(sf::Holder));
        let mutates = gained(tx) != 0
            || tx.has(sf::ImmutableFlags)
            || tx.has(sf::MPTokenMetadata)
            || tx.has(sf::TransferFee);
        require(!mutates || ctx.enabled(Amendment::DynamicMPT), temDISABLED)?;
        require(gained(tx) & CONFIDENTIAL == 0 && immutable_flags_enabled(ctx), temDISABLED)?;
        require(!(tx.has(sf::DomainID) && holder.is_some()), temMALFORMED)?;
        require(tx.flags() & LOCKING != LOCKING, temINVALID_FLAG)?;
        require(holder != Some(tx.account()), temMALFORMED)?;
        if !mutates {
            let is_idle = tx.flags() == 0 && !tx.has(sf::DomainID);
            return require(!(is_idle && does_more_than_lock(ctx.rules)), temMALFORMED);
        }
        require(holder.is_none() && tx.flags() & LOCKING == 0, temMALFORMED)?;
        require(tx.at(sf::TransferFee) <= MAX_TRANSFER_FEE, temBAD_TRANSFER_FEE)?;
        require(tx.at(sf::MPTokenMetadata).len() <= MAX_MPT_METADATA_BYTES, temMALFORMED)?;
        check_immutable_flags(tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, issuance) = (ctx.view, ctx.tx, own_issuance(ctx.view, ctx.tx)?);
        let locks = tx.flags() & LOCKING != 0 || !does_more_than_lock(view.rules());
        require(!locks || issuance.has_flag(lsfMPTCanLock), tecNO_PERMISSION)?;
        if let Some(holder) = tx.get(sf::Holder) {
            require(view.account(holder).is_some(), tecNO_DST)?;
            require(view.exists(Keylet::mptoken(tx.at(sf::MPTokenIssuanceID), holder)), tecOBJECT_NOT_FOUND)?;
        }
        if let Some(domain) = tx.get(sf::DomainID) {
            require(issuance.has_flag(lsfMPTRequireAuth), tecNO_PERMISSION)?;
            let exists = view.exists(Keylet::new(EntryType::PermissionedDomain, domain));
            require(exists || domain == Hash256::ZERO, tecOBJECT_NOT_FOUND)?;
        }
        let changed = gained(tx)
            | if tx.has(sf::MPTokenMetadata) { lsifMPTMetadata } else { 0 }
            | if tx.has(sf::TransferFee) { lsifMPTTransferFee } else { 0 };
        require(changed & issuance.at(sf::ImmutableFlags) == 0, tecNO_PERMISSION)?;
        let is_transferable = issuance.has_flag(lsfMPTCanTransfer) || tx.has_flag(tfMPTSetCanTransfer);
        require(tx.at(sf::TransferFee) == 0 || is_transferable, tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, id) = (ctx.tx, ctx.tx.at(sf::MPTokenIssuanceID));
        let keylet =
            tx.get(sf::Holder).map_or(Keylet::mpt_issuance(id), |holder| Keylet::mptoken(id, holder));
        let entry = ctx.view.edit(keylet).ok_or(tecINTERNAL)?;
        if tx.flags() & LOCKING != 0 {
            entry.set_flag(lsfMPTLocked, tx.has_flag(tfMPTLock));
        }
        entry.set_flag(gained(tx), true);
        if let Some(fixed) = tx.get(sf::ImmutableFlags) {
            entry.set(sf::ImmutableFlags, entry.at(sf::ImmutableFlags) | fixed);
        }
        entry.copy_from(tx, sf::TransferFee);
        if let Some(data) = tx.get(sf::MPTokenMetadata) {
            entry.set_or_remove(sf::MPTokenMetadata, (!data.is_empty()).then(|| data.to_vec()));
        }
        if let Some(domain) = tx.get(sf::DomainID) {
            entry.set_or_remove(sf::DomainID, (domain != Hash256::ZERO).then_some(domain));
        }
        Ok(())
    }
}
