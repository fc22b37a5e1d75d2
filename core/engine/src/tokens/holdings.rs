//! Creating and erasing the entries in which tokens are held: trust lines and `MPToken`s.

use super::{Side, mpt};
use crate::directory::EmptyRoot;
use crate::prelude::*;
use crate::{credentials, owned};

/// An account may hold tokens without the reserve while it owns fewer objects than this.
const FREE_OBJECTS: u32 = 2;

/// Whether an account may take on a line or `MPToken` that it asks for itself.
pub(crate) fn can_afford_holding(view: &dyn ReadView, root: &Entry, prior_balance_drops: i64) -> bool {
    let owned = root.at(sf::OwnerCount);
    owned < FREE_OBJECTS || prior_balance_drops >= view.fees().reserve_drops(owned.saturating_add(1))
}

/// Makes a line with no balance or limits, which counts toward the reserve of `owner`.
pub(crate) fn create_line<'v>(
    view: &'v mut Sandbox<'_>,
    owner: AccountId,
    peer: AccountId,
    currency: Currency,
    no_ripple: bool,
) -> TxResult<&'v mut Entry> {
    require(owner != peer, tecINTERNAL)?;
    let (keylet, ours) = (Keylet::trust_line(owner, peer, currency), Side::of(owner, peer));
    let zero = |issuer| Amount::zero(Issue { currency, issuer });
    let mut line = Entry::new(keylet).with(sf::Balance, zero(AccountId::ONE)).with(sf::Flags, ours.reserve);
    for (side, account) in [(ours, owner), (ours.other(), peer)] {
        line.set(side.node, directory::link(view, account, keylet.key)?);
        line.set(side.limit, zero(account));
    }
    let peer_ripples = view.account(peer).ok_or(tecNO_TARGET)?.has_flag(lsfDefaultRipple);
    line.set_flag(ours.no_ripple, no_ripple);
    line.set_flag(ours.other().no_ripple, !peer_ripples);
    view.insert(line)?;
    accounts::adjust_owner_count(view, owner, 1);
    view.edit(keylet).ok_or(tefINTERNAL)
}

/// Makes the line that an account gets when it receives a token that it has no line for.
pub(crate) fn open_line<'v>(
    view: &'v mut Sandbox<'_>,
    owner: AccountId,
    issue: Issue,
) -> TxResult<&'v mut Entry> {
    let ripples = view.account(owner).ok_or(tefINTERNAL)?.has_flag(lsfDefaultRipple);
    create_line(view, owner, issue.issuer, issue.currency, !ripples)
}

/// Erases a line and unlists it. The owner counts are left to the caller.
pub(crate) fn erase_line(view: &mut Sandbox<'_>, line: &Entry) -> TxResult {
    erase_line_between(view, line, Side::LOW.end(line).account(), Side::HIGH.end(line).account())
}

/// As [`erase_line`], without trusting the limits to name the accounts: a check being cashed alters one.
pub(super) fn erase_line_between(
    view: &mut Sandbox<'_>,
    line: &Entry,
    a: AccountId,
    b: AccountId,
) -> TxResult {
    for (account, peer) in [(a, b), (b, a)] {
        directory::unlink(
            view,
            account,
            line.at(Side::of(account, peer).node),
            line.key(),
            EmptyRoot::Erase,
        )?;
    }
    view.erase(line.keylet())
}

/// Makes an empty `MPToken`. It does not check the holder's reserve.
pub(crate) fn create_mptoken(view: &mut Sandbox<'_>, holder: AccountId, id: MptId) -> TxResult {
    let token = Entry::new(Keylet::mptoken(id, holder));
    owned::add(view, holder, token.with(sf::Account, holder).with(sf::MPTokenIssuanceID, id))
}

/// Makes an empty `MPToken`, if the holder can afford it.
pub(crate) fn add_mptoken(
    view: &mut Sandbox<'_>,
    holder: AccountId,
    id: MptId,
    prior_balance_drops: i64,
) -> TxResult {
    let root = view.account(holder).ok_or(tecINTERNAL)?;
    require(can_afford_holding(view, &root, prior_balance_drops), tecINSUFFICIENT_RESERVE)?;
    let is_sound = holder != id.issuer() && view.exists(Keylet::mpt_issuance(id));
    require(is_sound || !view.enabled(Amendment::LendingProtocol), tecINTERNAL)?;
    create_mptoken(view, holder, id)
}

fn erase_mptoken(view: &mut Sandbox<'_>, token: &Entry) -> TxResult {
    owned::erase(view, token.at(sf::Account), token, 1, EmptyRoot::Erase)
}

/// Checks that the holder of a private MPT is authorized. A member of its domain gets an `MPToken`
/// if it has none, and expired credentials are erased.
pub(crate) fn admit_holder(
    view: &mut Sandbox<'_>,
    holder: AccountId,
    id: MptId,
    prior_balance_drops: i64,
) -> TxResult {
    let issuance = mpt::issuance(view, id).filter(|_| holder != id.issuer()).ok_or(tefINTERNAL)?;
    let token = mpt::token(view, id, holder);
    let Some(domain) = issuance.get(sf::DomainID) else {
        return require(token.is_some_and(|token| token.has_flag(lsfMPTAuthorized)), tecNO_AUTH);
    };
    match credentials::authorize_domain(view, domain, holder) {
        Ok(()) if token.is_none() => add_mptoken(view, holder, id, prior_balance_drops),
        outcome @ (Ok(()) | Err(tecEXPIRED)) => outcome,
        Err(_) => Err(tecNO_AUTH),
    }
}

/// Where an account's balance of the asset is kept.
pub(crate) fn holding_keylet(account: AccountId, asset: Asset) -> Keylet {
    match asset {
        Asset::Xrp => Keylet::account(account),
        Asset::Iou(issue) => Keylet::trust_line(account, issue.issuer, issue.currency),
        Asset::Mpt(id) => Keylet::mptoken(id, account),
    }
}

/// Whether the account could receive the asset with no new entry. An issuer needs none.
pub(crate) fn has_holding(view: &dyn ReadView, account: AccountId, asset: Asset) -> bool {
    account == asset.issuer() || view.exists(holding_keylet(account, asset))
}

/// Checks that a pseudo-account could pass the asset on, were it to hold some.
pub(crate) fn can_add_holding(view: &dyn ReadView, asset: Asset) -> TxResult {
    match asset {
        Asset::Xrp => Ok(()),
        Asset::Iou(issue) => {
            require(view.account(issue.issuer).ok_or(terNO_ACCOUNT)?.has_flag(lsfDefaultRipple), terNO_RIPPLE)
        }
        Asset::Mpt(id) => require(
            mpt::issuance(view, id).ok_or(tecOBJECT_NOT_FOUND)?.has_flag(lsfMPTCanTransfer),
            tecNO_AUTH,
        ),
    }
}

/// Gives the account a place to hold the asset, or `tecDUPLICATE` if it has one.
pub(crate) fn add_holding(
    view: &mut Sandbox<'_>,
    account: AccountId,
    asset: Asset,
    prior_balance_drops: i64,
) -> TxResult {
    match asset {
        Asset::Iou(Issue { currency, issuer }) if account != issuer => {
            let (is_there, cleanup) =
                (has_holding(view, account, asset), view.enabled(Amendment::fixCleanup3_4_0));
            // The issuer's settings once stood in the way even when there was no line to make.
            require(!(is_there && cleanup), tecDUPLICATE)?;
            let issuer_root = view.account(issuer).ok_or(tefINTERNAL)?;
            require(!issuer_root.has_flag(lsfGlobalFreeze), tecFROZEN)?;
            let owned = view.account(account).ok_or(tefINTERNAL)?.at(sf::OwnerCount);
            require(
                issuer_root.has_flag(lsfDefaultRipple),
                if cleanup { terNO_RIPPLE } else { tecINTERNAL },
            )?;
            require(!is_there, tecDUPLICATE)?;
            let reserve = view.fees().reserve_drops(owned.saturating_add(1));
            require(prior_balance_drops >= reserve, tecNO_LINE_INSUF_RESERVE)?;
            create_line(view, account, issuer, currency, true).map(drop)
        }
        Asset::Mpt(id) => {
            require(mpt::issuance(view, id).is_some_and(|one| !one.has_flag(lsfMPTLocked)), tefINTERNAL)?;
            require(!view.exists(Keylet::mptoken(id, account)), tecDUPLICATE)?;
            if account == id.issuer() { Ok(()) } else { add_mptoken(view, account, id, prior_balance_drops) }
        }
        _ => Ok(()),
    }
}

/// As [`add_holding`], but content with one that is already there.
pub(crate) fn ensure_holding(
    view: &mut Sandbox<'_>,
    account: AccountId,
    asset: Asset,
    prior_balance_drops: i64,
) -> TxResult {
    match add_holding(view, account, asset, prior_balance_drops) {
        Err(tecDUPLICATE) => Ok(()),
        outcome => outcome,
    }
}

/// Erases the account's place for the asset, which must be empty.
pub(crate) fn remove_holding(view: &mut Sandbox<'_>, account: AccountId, asset: Asset) -> TxResult {
    let absent = || require(account == asset.issuer(), tecOBJECT_NOT_FOUND);
    match asset {
        Asset::Xrp => require(
            accounts::balance_drops(&view.account(account).ok_or(tecINTERNAL)?) == 0,
            tecHAS_OBLIGATIONS,
        ),
        Asset::Iou(issue) => {
            let keylet = Keylet::trust_line(account, issue.issuer, issue.currency);
            let Some(entry) = view.edit(keylet) else { return absent() };
            let line = entry.clone();
            require(account == issue.issuer || line.at(sf::Balance).is_zero(), tecHAS_OBLIGATIONS)?;
            entry.set_flag(lsfLowReserve | lsfHighReserve, false);
            for end in [Side::LOW.end(&line), Side::HIGH.end(&line)] {
                if end.pays_reserve() {
                    accounts::adjust_owner_count(view, end.account(), -1);
                }
            }
            erase_line(view, &line)
        }
        Asset::Mpt(id) => {
            let Some(token) = mpt::token(view, id, account) else { return absent() };
            let in_escrow = view.enabled(Amendment::fixCleanup3_1_3) && token.at(sf::LockedAmount) != 0;
            require(token.at(sf::MPTAmount) == 0 && !in_escrow, tecHAS_OBLIGATIONS)?;
            erase_mptoken(view, &token)
        }
    }
}
