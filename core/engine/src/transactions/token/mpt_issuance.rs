//! MPTokenIssuanceCreate and MPTokenIssuanceDestroy.

use crate::directory::EmptyRoot;
use crate::owned;
use crate::prelude::*;
use crate::tokens::{MAX_MPT_METADATA_BYTES, MAX_MPT_UNITS};
use crate::transactions::is_absent_or_sized;

/// 50%, in units of 1/100,000.
pub(super) const MAX_TRANSFER_FEE: u16 = 50_000;

/// What an issuance may allow or demand. Each has the same bit as a flag of the transaction that
/// creates it, as its own flag, and in `ImmutableFlags`, which keeps it from being turned on later.
pub(super) const CAPABILITIES: u32 = lsfMPTCanLock
    | lsfMPTRequireAuth
    | lsfMPTCanEscrow
    | lsfMPTCanTrade
    | lsfMPTCanTransfer
    | lsfMPTCanClawback;

/// The capability that belongs to `ConfidentialTransfer`.
pub(super) const CONFIDENTIAL: u32 = 0x80;

/// Whether the rules allow the transaction's `ImmutableFlags`, if it has any.
pub(super) fn immutable_flags_enabled(ctx: &Preflight<'_>) -> bool {
    let is_known = |fixed| ctx.enabled(Amendment::DynamicMPT) && fixed & CONFIDENTIAL == 0;
    ctx.tx.get(sf::ImmutableFlags).is_none_or(is_known)
}

pub(super) fn check_immutable_flags(tx: &Transaction) -> TxResult {
    let known = CAPABILITIES | lsifMPTMetadata | lsifMPTTransferFee;
    require(tx.get(sf::ImmutableFlags).is_none_or(|fixed| fixed != 0 && fixed & !known == 0), temINVALID_FLAG)
}

/// Whether the rules allow the transaction's `DomainID`, if it has one.
pub(super) fn domain_enabled(ctx: &Preflight<'_>) -> bool {
    !ctx.tx.has(sf::DomainID)
        || (ctx.enabled(Amendment::PermissionedDomains) && ctx.enabled(Amendment::SingleAssetVault))
}

pub(crate) struct MPTokenIssuanceCreate;

impl Transactor for MPTokenIssuanceCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        domain_enabled(ctx) && immutable_flags_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        CAPABILITIES
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        check_immutable_flags(tx)?;
        require(tx.at(sf::TransferFee) <= MAX_TRANSFER_FEE, temBAD_TRANSFER_FEE)?;
        let is_sound = (tx.at(sf::TransferFee) == 0 || tx.has_flag(tfMPTCanTransfer))
            && tx.get(sf::DomainID).is_none_or(|id| id != Hash256::ZERO && tx.has_flag(tfMPTRequireAuth))
            && is_absent_or_sized(tx.get(sf::MPTokenMetadata), MAX_MPT_METADATA_BYTES)
            && tx.get(sf::MaximumAmount).is_none_or(|most| (1..=MAX_MPT_UNITS).contains(&most));
        require(is_sound, temMALFORMED)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let tx = ctx.tx;
        ctx.require_reserve(1)?;
        let issuance = tokens::create_issuance(&mut ctx.view, tx.account(), tx.turn().number())?;
        issuance.set(sf::Flags, tx.flags() & CAPABILITIES);
        issuance.copy_from(tx, sf::MaximumAmount);
        issuance.copy_from(tx, sf::AssetScale);
        issuance.copy_from(tx, sf::TransferFee);
        issuance.copy_from(tx, sf::MPTokenMetadata);
        issuance.copy_from(tx, sf::DomainID);
        issuance.copy_from(tx, sf::ImmutableFlags);
        Ok(())
    }
}

/// The issuance that the transaction names, which must be its sender's.
pub(super) fn own_issuance(view: &dyn ReadView, tx: &Transaction) -> TxResult<Entry> {
    let issuance =
        view.read(Keylet::mpt_issuance(tx.at(sf::MPTokenIssuanceID))).ok_or(tecOBJECT_NOT_FOUND)?;
    require(issuance.at(sf::Issuer) == tx.account(), tecNO_PERMISSION).map(|()| issuance)
}

pub(crate) struct MPTokenIssuanceDestroy;

impl Transactor for MPTokenIssuanceDestroy {
    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let issuance = own_issuance(ctx.view, ctx.tx)?;
        require(
            issuance.at(sf::OutstandingAmount) == 0 && issuance.at(sf::LockedAmount) == 0,
            tecHAS_OBLIGATIONS,
        )
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let issuance = own_issuance(&ctx.view, ctx.tx)?;
        owned::erase(&mut ctx.view, ctx.tx.account(), &issuance, 1, EmptyRoot::Erase)
    }
}
