//! Non-fungible tokens and the offers to trade them.

mod accept;
mod lifecycle;
mod offers;

pub(super) use accept::AcceptOffer;
pub(super) use lifecycle::{Burn, Mint, Modify};
pub(super) use offers::{CancelOffer, CreateOffer};

use crate::prelude::*;

fn read_offer(view: &dyn ReadView, id: Hash256) -> Option<Entry> {
    view.read(Keylet::new(EntryType::NFTokenOffer, id))
}

/// What `account` has of the price's asset to pay with.
fn funds(view: &dyn ReadView, account: AccountId, price: Amount) -> TxResult<Amount> {
    tokens::funds(view, account, price, tokens::Counting::Unfrozen)
}

/// A token that calls itself XRP got through until `fixCleanup3_4_0`.
fn check_currency(ctx: &Preflight<'_>, amount: Amount) -> TxResult {
    if ctx.enabled(Amendment::fixCleanup3_4_0) { tokens::check_currency(amount.asset()) } else { Ok(()) }
}

fn has_authorized_minter(issuer: &Entry, minter: AccountId) -> bool {
    issuer.get(sf::NFTokenMinter) == Some(minter)
}

/// Checks that the issuer of the amount's token lets `holder` hold it.
fn check_authorized(view: &dyn ReadView, holder: AccountId, amount: Amount) -> TxResult {
    let Some(issue) =
        amount.asset().issue().filter(|_| view.enabled(Amendment::fixEnforceNFTokenTrustlineV2))
    else {
        return Ok(());
    };
    let issuer = view.account(issue.issuer).ok_or(tecNO_ISSUER)?;
    if holder == issue.issuer || !issuer.has_flag(lsfRequireAuth) {
        return Ok(());
    }
    let line = tokens::TrustLine::holding(view, holder, issue).ok_or(tecNO_LINE)?;
    require(line.theirs().authorizes(), tecNO_AUTH)
}

/// Whether the NFT's issuer lacks the trust line on which it would get its share of `price`.
fn issuer_lacks_line(view: &dyn ReadView, nft: &NftId, price: Amount) -> bool {
    let needs_line = nft.transfer_fee != 0 && !nft.has_flag(tfTrustLine);
    let lacks = |issue: Issue| !view.exists(Keylet::trust_line(nft.issuer, issue.issuer, issue.currency));
    needs_line && price.asset().issue().is_some_and(lacks)
}
