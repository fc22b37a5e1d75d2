//! Whom an issuer lets hold, transfer and trade its token. A vault's shares inherit the limits of
//! what the vault holds.

use super::TrustLine;
use super::mpt::{self, MAX_NESTING};
use crate::credentials;
use crate::prelude::*;

/// Whether an account must already have a trust line or `MPToken` to count as authorized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Auth {
    /// It must.
    Strong,
    /// Only if the issuer authorizes its holders.
    Weak,
    /// Strong for an MPT, weak for a trust-line token.
    Legacy,
}

pub(crate) fn require_auth(view: &dyn ReadView, account: AccountId, asset: Asset, auth: Auth) -> TxResult {
    authorized(view, account, asset, auth, 0)
}

fn authorized(view: &dyn ReadView, account: AccountId, asset: Asset, auth: Auth, depth: u8) -> TxResult {
    match asset {
        Asset::Iou(issue) if account != issue.issuer => {
            let is_gated = view.account(issue.issuer).is_some_and(|root| root.has_flag(lsfRequireAuth));
            if !is_gated && auth != Auth::Strong {
                return Ok(());
            }
            let line = TrustLine::holding(view, account, issue).ok_or(tecNO_LINE)?;
            let is_exempt =
                || view.enabled(Amendment::fixCleanup3_4_0) && accounts::is_pseudo_account(view, account);
            require(!is_gated || line.theirs().authorizes() || is_exempt(), tecNO_AUTH)
        }
        Asset::Mpt(id) => authorized_for_mpt(view, account, id, auth, depth),
        _ => Ok(()),
    }
}

fn authorized_for_mpt(view: &dyn ReadView, account: AccountId, id: MptId, auth: Auth, depth: u8) -> TxResult {
    let issuance = mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)?;
    let has_vaults = view.enabled(Amendment::SingleAssetVault);
    // A pseudo-account holds for others, and could not ask for authorization.
    let is_exempt = || has_vaults && accounts::is_pseudo_account(view, account);
    if account == id.issuer() || (view.enabled(Amendment::fixCleanup3_3_0) && is_exempt()) {
        return Ok(());
    }
    if has_vaults {
        require(depth < MAX_NESTING, tecINTERNAL)?;
        if let Some(underlying) = mpt::vault_asset(view, id.issuer())? {
            authorized(view, account, underlying, auth, depth + 1)?;
        }
    }
    let token = mpt::token(view, id, account);
    require(token.is_some() || auth == Auth::Weak, tecNO_AUTH)?;
    if let Some(domain) = issuance.get(sf::DomainID) {
        let admitted = credentials::check_domain(view, domain, account);
        if admitted.is_ok() || token.is_none() {
            return admitted;
        }
    }
    let is_approved = token.is_some_and(|token| token.has_flag(lsfMPTAuthorized));
    require(is_approved || !issuance.has_flag(lsfMPTRequireAuth) || is_exempt(), tecNO_AUTH)
}

pub(crate) fn can_transfer(view: &dyn ReadView, from: AccountId, to: AccountId, asset: Asset) -> TxResult {
    transferable(view, from, to, asset, 0)
}

/// As [`can_transfer`], for taking back a deposit: an MPT need no longer be transferable.
pub(crate) fn can_recover(view: &dyn ReadView, from: AccountId, to: AccountId, asset: Asset) -> TxResult {
    match asset {
        Asset::Mpt(id) => require(view.exists(Keylet::mpt_issuance(id)), tecOBJECT_NOT_FOUND),
        _ => can_transfer(view, from, to, asset),
    }
}

fn transferable(view: &dyn ReadView, from: AccountId, to: AccountId, asset: Asset, depth: u8) -> TxResult {
    let between_holders = ![from, to].contains(&asset.issuer());
    match asset {
        Asset::Iou(issue) if between_holders => {
            let ripples_by_default =
                view.account(issue.issuer).ok_or(tefINTERNAL)?.has_flag(lsfDefaultRipple);
            let ripples = |holder| {
                TrustLine::holding(view, holder, issue)
                    .map_or(ripples_by_default, |line| !line.theirs().no_ripple())
            };
            require(ripples(from) || ripples(to), terNO_RIPPLE)
        }
        Asset::Mpt(id) => {
            let issuance = mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)?;
            if !between_holders {
                return Ok(());
            }
            require(issuance.has_flag(lsfMPTCanTransfer), tecNO_AUTH)?;
            inherited(view, &issuance, depth)?
                .map_or(Ok(()), |asset| transferable(view, from, to, asset, depth + 1))
        }
        _ => Ok(()),
    }
}

pub(crate) fn can_trade(view: &dyn ReadView, asset: Asset) -> TxResult {
    tradable(view, asset, 0)
}

fn tradable(view: &dyn ReadView, asset: Asset, depth: u8) -> TxResult {
    let Some(id) = asset.mpt() else { return Ok(()) };
    let issuance = mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)?;
    require(issuance.has_flag(lsfMPTCanTrade), tecNO_PERMISSION)?;
    inherited(view, &issuance, depth)?.map_or(Ok(()), |asset| tradable(view, asset, depth + 1))
}

/// The asset whose limits on transfer and trade apply to this issuance as well.
fn inherited(view: &dyn ReadView, issuance: &Entry, depth: u8) -> TxResult<Option<Asset>> {
    if !view.enabled(Amendment::fixCleanup3_2_0) || !issuance.has(sf::ReferenceHolding) {
        return Ok(None);
    }
    require(depth < MAX_NESTING, tecINTERNAL)?;
    mpt::referenced_asset(view, issuance)
}

/// Refuses a token that calls itself XRP.
pub(crate) fn check_currency(asset: Asset) -> TxResult {
    require(asset.currency() != Some(Currency::BAD), temBAD_CURRENCY)
}

/// Whether an issuer has kept the right to take back its trust-line tokens.
pub(crate) fn may_claw_back(issuer: &Entry) -> bool {
    issuer.has_flag(lsfAllowTrustLineClawback) && !issuer.has_flag(lsfNoFreeze)
}
