//! What an account holds, what it can spend, and what issuers charge for a transfer.

use super::{Auth, TrustLine, is_frozen, is_pool_frozen, mintable_units, mpt, require_auth};
use crate::prelude::*;
use crate::view::spendable_balance;

/// Which holdings count toward a balance. Authorization is looked at only for MPTs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counting {
    All,
    Unfrozen,
    Authorized,
    /// Unfrozen and authorized.
    Usable,
}

impl Counting {
    fn skips_frozen(self) -> bool {
        matches!(self, Self::Unfrozen | Self::Usable)
    }

    fn skips_unauthorized(self) -> bool {
        matches!(self, Self::Authorized | Self::Usable)
    }
}

/// What the account holds, less its XRP reserve and what the payment in progress has paid it.
pub fn balance(
    view: &dyn ReadView,
    account: AccountId,
    asset: Asset,
    counting: Counting,
) -> TxResult<Amount> {
    match asset {
        Asset::Xrp => accounts::liquid_drops(view, account, 0).map(Amount::xrp),
        Asset::Iou(issue) => {
            let held = counted_line(view, account, issue, counting).map(|line| line.balance());
            spendable_balance(view, account, issue.issuer, held.unwrap_or(Amount::zero(asset)))
        }
        Asset::Mpt(id) => {
            let token = mpt::token(view, id, account).filter(|token| counts(view, token, counting));
            mpt::amount(id, token.map_or(0, |token| token.at(sf::MPTAmount)))
        }
    }
}

/// The balance, and on top of it whatever the account could issue.
pub(crate) fn spendable(
    view: &dyn ReadView,
    account: AccountId,
    asset: Asset,
    counting: Counting,
) -> TxResult<Amount> {
    match asset {
        Asset::Iou(issue) if account == issue.issuer => Ok(Amount::largest(asset)),
        Asset::Iou(issue) => {
            let reach = match counted_line(view, account, issue, counting) {
                Some(line) => line.balance().plus(&line.theirs().limit(), view.math())?,
                None => Amount::zero(asset),
            };
            spendable_balance(view, account, issue.issuer, reach)
        }
        Asset::Mpt(id) if account == id.issuer() => {
            Ok(Amount::mpt(id, mpt::issuance(view, id).map_or(0, |issuance| mintable_units(&issuance))))
        }
        _ => balance(view, account, asset, counting),
    }
}

/// What the account has toward paying `amount`. A trust-line token's issuer has just that much.
pub fn funds(
    view: &dyn ReadView,
    account: AccountId,
    amount: Amount,
    counting: Counting,
) -> TxResult<Amount> {
    match amount.asset() {
        Asset::Iou(issue) if account == issue.issuer => Ok(amount),
        asset @ Asset::Mpt(_) => spendable(view, account, asset, counting),
        asset => balance(view, account, asset, counting),
    }
}

fn counted_line(
    view: &dyn ReadView,
    holder: AccountId,
    issue: Issue,
    counting: Counting,
) -> Option<TrustLine> {
    let line = TrustLine::holding(view, holder, issue)?;
    (!counting.skips_frozen() || !is_stopped(view, &line)).then_some(line)
}

/// Whether any kind of freeze keeps the line's holder from spending.
fn is_stopped(view: &dyn ReadView, line: &TrustLine) -> bool {
    if line.theirs().freezes() || line.is_deep_frozen() {
        return true;
    }
    let follows_pool = view.enabled(Amendment::fixFrozenLPTokenTransfer);
    let Some(issuer) = view.account(line.theirs().account()) else { return follows_pool };
    let pool_is_frozen = |key| {
        let pool = view.read(Keylet::new(EntryType::AMM, key));
        pool.is_none_or(|pool| is_pool_frozen(view, line.ours().account(), &pool))
    };
    issuer.has_flag(lsfGlobalFreeze) || (follows_pool && issuer.get(sf::AMMID).is_some_and(pool_is_frozen))
}

fn counts(view: &dyn ReadView, token: &Entry, counting: Counting) -> bool {
    let (holder, id) = (token.at(sf::Account), token.at(sf::MPTokenIssuanceID));
    let is_authorized = || {
        if view.enabled(Amendment::SingleAssetVault) {
            return require_auth(view, holder, id.into(), Auth::Strong).is_ok();
        }
        token.has_flag(lsfMPTAuthorized)
            || !mpt::issuance(view, id).is_some_and(|issuance| issuance.has_flag(lsfMPTRequireAuth))
    };
    let is_locked = counting.skips_frozen() && is_frozen(view, holder, id.into());
    !is_locked && (!counting.skips_unauthorized() || is_authorized())
}

/// What one holder pays for another to receive one unit of this account's trust-line tokens.
pub(crate) fn issuer_rate(view: &dyn ReadView, issuer: AccountId) -> Rate {
    view.account(issuer).and_then(|root| root.get(sf::TransferRate)).map_or(Rate::PARITY, Rate)
}

/// What one holder pays for another to receive one unit of the asset.
pub(crate) fn transfer_rate(view: &dyn ReadView, asset: Asset) -> Rate {
    match asset {
        Asset::Xrp => Rate::PARITY,
        Asset::Iou(issue) => issuer_rate(view, issue.issuer),
        Asset::Mpt(id) => {
            let fee = mpt::issuance(view, id).map_or(0, |issuance| issuance.at(sf::TransferFee));
            Rate(Rate::PARITY.0 + Rate::from_transfer_fee(fee).0)
        }
    }
}
