//! Freezes on trust lines and locks on MPTs, both called freezes here.

use super::TrustLine;
use super::mpt::{self, MAX_NESTING};
use crate::prelude::*;

/// The result that a freeze on this asset gives.
pub(crate) fn frozen_code(asset: Asset) -> Ter {
    if asset.mpt().is_some() { tecLOCKED } else { tecFROZEN }
}

pub(crate) fn is_globally_frozen(view: &dyn ReadView, asset: Asset) -> bool {
    match asset {
        Asset::Xrp => false,
        Asset::Iou(issue) => view.account(issue.issuer).is_some_and(|root| root.has_flag(lsfGlobalFreeze)),
        Asset::Mpt(id) => mpt::issuance(view, id).is_some_and(|issuance| issuance.has_flag(lsfMPTLocked)),
    }
}

fn is_individually_frozen(view: &dyn ReadView, account: AccountId, asset: Asset) -> bool {
    match asset {
        Asset::Xrp => false,
        Asset::Iou(issue) => line(view, account, issue).is_some_and(|line| line.theirs().freezes()),
        Asset::Mpt(id) => mpt::token(view, id, account).is_some_and(|token| token.has_flag(lsfMPTLocked)),
    }
}

fn line(view: &dyn ReadView, account: AccountId, issue: Issue) -> Option<TrustLine> {
    (account != issue.issuer).then(|| TrustLine::holding(view, account, issue)).flatten()
}

/// Whether the account is barred from sending the asset to other holders.
pub fn is_frozen(view: &dyn ReadView, account: AccountId, asset: Asset) -> bool {
    is_any_frozen(view, &[account], asset)
}

pub(crate) fn is_any_frozen(view: &dyn ReadView, accounts: &[AccountId], asset: Asset) -> bool {
    any_frozen(view, accounts, asset, 0)
}

/// Whether the account is barred from receiving the asset too. Any lock on an MPT does that.
pub(crate) fn is_deep_frozen(view: &dyn ReadView, account: AccountId, asset: Asset) -> bool {
    match asset {
        Asset::Iou(issue) => line(view, account, issue).is_some_and(|line| line.is_deep_frozen()),
        _ => is_frozen(view, account, asset),
    }
}

/// Whether either of an AMM's assets is frozen for the account, and with it the LP tokens.
pub(crate) fn is_pool_frozen(view: &dyn ReadView, account: AccountId, amm: &Entry) -> bool {
    [sf::Asset, sf::Asset2].into_iter().any(|field| is_frozen(view, account, amm.at(field)))
}

fn any_frozen(view: &dyn ReadView, accounts: &[AccountId], asset: Asset, depth: u8) -> bool {
    let frozen_for = |&account: &AccountId| {
        is_individually_frozen(view, account, asset) || underlying_frozen(view, account, asset, depth)
    };
    is_globally_frozen(view, asset) || accounts.iter().any(frozen_for)
}

/// Whether the asset is a vault's share, and what the vault holds is frozen for it or the account.
fn underlying_frozen(view: &dyn ReadView, account: AccountId, asset: Asset, depth: u8) -> bool {
    let Some(id) = asset.mpt().filter(|_| view.enabled(Amendment::SingleAssetVault)) else { return false };
    if depth >= MAX_NESTING {
        return true;
    }
    let Some(shares) = mpt::issuance(view, id) else { return false };
    let underlying = if shares.has(sf::ReferenceHolding) {
        mpt::referenced_asset(view, &shares)
    } else {
        mpt::vault_asset(view, id.issuer())
    };
    let frozen = |asset| any_frozen(view, &[id.issuer(), account], asset, depth + 1);
    underlying.is_ok_and(|underlying| underlying.is_some_and(frozen))
}

pub(crate) fn require_unfrozen(view: &dyn ReadView, account: AccountId, asset: Asset) -> TxResult {
    require(!is_frozen(view, account, asset), frozen_code(asset))
}

pub(crate) fn require_not_deep_frozen(view: &dyn ReadView, account: AccountId, asset: Asset) -> TxResult {
    require(!is_deep_frozen(view, account, asset), frozen_code(asset))
}

pub(crate) fn require_not_globally_frozen(view: &dyn ReadView, asset: Asset) -> TxResult {
    require(!is_globally_frozen(view, asset), frozen_code(asset))
}

pub(crate) fn require_not_individually_frozen(
    view: &dyn ReadView,
    account: AccountId,
    asset: Asset,
) -> TxResult {
    require(!is_individually_frozen(view, account, asset), frozen_code(asset))
}

/// The rule of `fixCleanup3_3_0` for paying into a pseudo-account.
pub(crate) fn require_unfrozen_deposit(
    view: &dyn ReadView,
    from: AccountId,
    pseudo: AccountId,
    asset: Asset,
) -> TxResult {
    require_unfrozen(view, pseudo, asset)?;
    if from == asset.issuer() { Ok(()) } else { require_not_individually_frozen(view, from, asset) }
}

/// The rule of `fixCleanup3_3_0` for paying out of a pseudo-account. Its issuer may always be paid,
/// and a frozen submitter may still take what is its own.
pub(crate) fn require_unfrozen_withdrawal(
    view: &dyn ReadView,
    pseudo: AccountId,
    submitter: AccountId,
    to: AccountId,
    asset: Asset,
) -> TxResult {
    if to == asset.issuer() {
        return Ok(());
    }
    require_unfrozen(view, pseudo, asset)?;
    if submitter != to {
        require_not_individually_frozen(view, submitter, asset)?;
    }
    require_not_deep_frozen(view, to, asset)
}
