//! VaultCreate, VaultSet and VaultDelete.

use super::{MAX_DATA_BYTES, check_id, named_vault, round_to_asset};
use crate::directory::EmptyRoot;
use crate::owned;
use crate::prelude::*;
use crate::transactions::is_absent_or_sized;

/// The only withdrawal policy.
const FIRST_COME_FIRST_SERVED: u8 = 1;
/// A token vault's first deposit gets `10^scale` shares for each unit.
const DEFAULT_SCALE: u8 = 6;
const MAX_SCALE: u8 = 18;
const SHARE_SEQUENCE: u32 = 1;

/// Charges the sender for a vault or broker and for its pseudo-account, and makes that account
/// with a place for the asset. `field` names the object at `key` in the account's root.
pub(crate) fn open_pseudo_account(
    ctx: &mut Apply<'_>,
    field: Field<Hash256>,
    key: Hash256,
    asset: Asset,
) -> TxResult<AccountId> {
    ctx.require_reserve(2)?;
    accounts::adjust_owner_count(&mut ctx.view, ctx.tx.account(), 2);
    let account = accounts::create_pseudo(&mut ctx.view, field, key)?;
    tokens::add_holding(&mut ctx.view, account, asset, ctx.prior_balance_drops).map(|()| account)
}

/// Erases a pseudo-account, which must have nothing left.
pub(crate) fn erase_pseudo_account(view: &mut Sandbox<'_>, account: AccountId) -> TxResult {
    let root = view.account(account).ok_or(tefBAD_LEDGER)?;
    let is_bare = root.at(sf::Balance).is_zero() && root.at(sf::OwnerCount) == 0;
    require(is_bare && !view.exists(Keylet::owner_directory(account)), tecHAS_OBLIGATIONS)?;
    view.erase(root.keylet())
}

fn domain_is_enabled(ctx: &Preflight<'_>) -> bool {
    !ctx.tx.has(sf::DomainID) || ctx.enabled(Amendment::PermissionedDomains)
}

fn check_settings(tx: &Transaction) -> TxResult {
    require(is_absent_or_sized(tx.get(sf::Data), MAX_DATA_BYTES), temMALFORMED)?;
    require(!tx.at(sf::AssetsMaximum).is_negative(), temMALFORMED)
}

fn require_domain_exists(ctx: &Preclaim<'_>) -> TxResult {
    let id = ctx.tx.at(sf::DomainID);
    require(
        id.is_zero() || ctx.view.exists(Keylet::new(EntryType::PermissionedDomain, id)),
        tecOBJECT_NOT_FOUND,
    )
}

pub(crate) struct VaultCreate;

fn new_keylet(tx: &Transaction) -> Keylet {
    Keylet::vault(tx.account(), tx.turn().number())
}

impl Transactor for VaultCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        ctx.enabled(Amendment::MPTokensV1) && domain_is_enabled(ctx)
    }

    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfVaultPrivate | tfVaultShareNonTransferable
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        check_settings(tx)?;
        let well_formed = tx.get(sf::WithdrawalPolicy).is_none_or(|policy| policy == FIRST_COME_FIRST_SERVED)
            && tx.get(sf::DomainID).is_none_or(|id| !id.is_zero() && tx.has_flag(tfVaultPrivate))
            && is_absent_or_sized(tx.get(sf::MPTokenMetadata), tokens::MAX_MPT_METADATA_BYTES)
            && tx.get(sf::Scale).is_none_or(|scale| scale <= MAX_SCALE && !tx.at(sf::Asset).is_integral());
        require(well_formed, temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, asset) = (ctx.view, ctx.tx.at(sf::Asset));
        tokens::can_add_holding(view, asset)?;
        require(asset.is_xrp() || !accounts::is_pseudo_account(view, asset.issuer()), tecWRONG_ASSET)?;
        tokens::require_unfrozen(view, ctx.tx.account(), asset)?;
        require_domain_exists(ctx)?;
        require(accounts::pseudo_address(view, new_keylet(ctx.tx).key).is_some(), terADDRESS_COLLISION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, owner, asset) = (ctx.tx, ctx.tx.account(), ctx.tx.at(sf::Asset));
        let mut vault = Entry::new(new_keylet(tx));
        vault.set(sf::OwnerNode, directory::link(&mut ctx.view, owner, vault.key())?);
        let account = open_pseudo_account(ctx, sf::VaultID, vault.key(), asset)?;
        let scale = if asset.is_integral() { 0 } else { tx.get(sf::Scale).unwrap_or(DEFAULT_SCALE) };
        let share = create_shares(&mut ctx.view, tx, account, scale)?;

        vault.set_flag(lsfVaultPrivate, tx.has_flag(tfVaultPrivate));
        vault.set(sf::Sequence, tx.turn().number());
        vault.set(sf::Owner, owner);
        vault.set(sf::Account, account);
        vault.set(sf::Asset, asset);
        vault.set(sf::ShareMPTID, share);
        vault.set(sf::Scale, scale);
        vault.set(sf::WithdrawalPolicy, FIRST_COME_FIRST_SERVED);
        vault.copy_from(tx, sf::AssetsMaximum);
        vault.copy_from(tx, sf::Data);

        tokens::add_mptoken(&mut ctx.view, owner, share, ctx.prior_balance_drops)?;
        tokens::set_mpt_authorized(&mut ctx.view, owner, share, tx.has_flag(tfVaultPrivate))?;
        round_to_asset(&mut vault, asset, ctx.view.math())?;
        ctx.view.insert(vault)
    }
}

fn create_shares(view: &mut Sandbox<'_>, tx: &Transaction, account: AccountId, scale: u8) -> TxResult<MptId> {
    let holding = tokens::holding_keylet(account, tx.at(sf::Asset));
    let names_holding = view.enabled(Amendment::fixCleanup3_2_0) && !tx.at(sf::Asset).is_xrp();
    let issuance = tokens::create_issuance(view, account, SHARE_SEQUENCE)?;
    let transferable = !tx.has_flag(tfVaultShareNonTransferable);
    issuance.set_flag(lsfMPTCanEscrow | lsfMPTCanTrade | lsfMPTCanTransfer, transferable);
    issuance.set_flag(lsfMPTRequireAuth, tx.has_flag(tfVaultPrivate));
    issuance.set(sf::AssetScale, scale);
    issuance.copy_from(tx, sf::MPTokenMetadata);
    issuance.copy_from(tx, sf::DomainID);
    issuance.set_or_remove(sf::ReferenceHolding, names_holding.then_some(holding.key));
    Ok(MptId::new(SHARE_SEQUENCE, account))
}

pub(crate) struct VaultSet;

impl Transactor for VaultSet {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        domain_is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        check_id(tx)?;
        check_settings(tx)?;
        require(tx.has(sf::DomainID) || tx.has(sf::AssetsMaximum) || tx.has(sf::Data), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let vault = named_vault(ctx.view, ctx.tx)?;
        require(ctx.tx.account() == vault.owner(), tecNO_PERMISSION)?;
        require(vault.is_private() || !ctx.tx.has(sf::DomainID), tecNO_PERMISSION)?;
        require_domain_exists(ctx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let (vault, maximum) = (named_vault(view, tx)?, tx.at(sf::AssetsMaximum));
        require(maximum.is_zero() || maximum >= vault.at(sf::AssetsTotal), tecLIMIT_EXCEEDED)?;
        if let Some(domain) = tx.get(sf::DomainID) {
            let issuance = view.edit(Keylet::mpt_issuance(vault.share())).ok_or(tefINTERNAL)?;
            issuance.set_or_remove(sf::DomainID, (!domain.is_zero()).then_some(domain));
        }
        let (math, entry) = (view.math(), vault.edit(view)?);
        entry.copy_from(tx, sf::Data);
        entry.copy_from(tx, sf::AssetsMaximum);
        round_to_asset(entry, vault.asset(), math)
    }
}

pub(crate) struct VaultDelete;

impl Transactor for VaultDelete {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let vault = named_vault(ctx.view, ctx.tx)?;
        require(ctx.tx.account() == vault.owner(), tecNO_PERMISSION)?;
        require(vault.is_empty(), tecHAS_OBLIGATIONS)?;
        let issuance = vault.issuance(ctx.view).or(Err(tecOBJECT_NOT_FOUND))?;
        require(issuance.at(sf::OutstandingAmount) == 0, tecHAS_OBLIGATIONS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let view = &mut ctx.view;
        let vault = named_vault(view, ctx.tx)?;
        tokens::remove_holding(view, vault.account(), vault.asset())?;
        if view.exists(Keylet::mptoken(vault.share(), vault.owner())) {
            tokens::remove_holding(view, vault.owner(), vault.share().into())?;
        }
        let issuance = vault.issuance(view)?;
        owned::erase(view, vault.account(), &issuance, 1, EmptyRoot::Erase)?;
        erase_pseudo_account(view, vault.account())?;
        owned::erase(view, vault.owner(), &vault, 2, EmptyRoot::Erase)
    }
}
