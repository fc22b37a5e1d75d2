//! NFTokenAcceptOffer: takes one offer, or brokers between a buyer's and a seller's.

use super::{check_authorized, check_currency, funds, issuer_lacks_line, read_offer};
use crate::prelude::*;
use crate::{nft_pages, owned};

pub(crate) struct AcceptOffer;

fn named_offer(view: &dyn ReadView, id: Option<Hash256>) -> TxResult<Option<Entry>> {
    let Some(id) = id else { return Ok(None) };
    let offer = read_offer(view, id).ok_or(tecOBJECT_NOT_FOUND)?;
    // With the amendment, an expired offer gets as far as being erased.
    require(
        view.enabled(Amendment::fixCleanup3_1_3) || !view.has_expired(offer.get(sf::Expiration)),
        tecEXPIRED,
    )?;
    require(!offer.at(sf::Amount).has_minus_sign(), temBAD_OFFER).map(|()| Some(offer))
}

/// The offer to buy and the offer to sell.
fn named_offers(view: &dyn ReadView, tx: &Transaction) -> TxResult<(Option<Entry>, Option<Entry>)> {
    Ok((named_offer(view, tx.get(sf::NFTokenBuyOffer))?, named_offer(view, tx.get(sf::NFTokenSellOffer))?))
}

impl Transactor for AcceptOffer {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (buys, sells) = (ctx.tx.has(sf::NFTokenBuyOffer), ctx.tx.has(sf::NFTokenSellOffer));
        let fee_fits = ctx.tx.get(sf::NFTokenBrokerFee).is_none_or(|fee| buys && sells && fee.is_positive());
        require((buys || sells) && fee_fits, temMALFORMED)?;
        check_currency(ctx, ctx.tx.at(sf::NFTokenBrokerFee))
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (bid, ask) = named_offers(ctx.view, ctx.tx)?;
        if let (Some(bid), Some(ask)) = (&bid, &ask) {
            check_match(ctx, bid, ask)?;
        }
        let is_direct = bid.is_none() || ask.is_none();
        bid.iter().try_for_each(|bid| check_bid(ctx, bid, is_direct))?;
        ask.iter().try_for_each(|ask| check_ask(ctx, ask, is_direct))?;
        check_issuer_can_be_paid(ctx.view, &bid.or(ask).ok_or(tecINTERNAL)?)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx) = (&mut ctx.view, ctx.tx);
        let (bid, ask) = named_offers(view, tx)?;
        let (expired, live): (Vec<_>, Vec<_>) =
            bid.iter().chain(&ask).partition(|offer| view.has_expired(offer.get(sf::Expiration)));
        for offer in if expired.is_empty() { &live } else { &expired } {
            owned::erase_nft_offer(view, offer).or(Err(tecINTERNAL))?;
        }
        require(expired.is_empty(), tecEXPIRED)?;

        let party = |offer: &Option<Entry>| offer.as_ref().map_or(tx.account(), |offer| offer.at(sf::Owner));
        let (buyer, seller, is_brokered) = (party(&bid), party(&ask), live.len() == 2);
        let (id, mut price) = (live[0].at(sf::NFTokenID), live[0].at(sf::Amount));
        let (nft, math) = (NftId::from(id), view.math());
        if let Some(fee) = tx.get(sf::NFTokenBrokerFee) {
            pay(view, buyer, tx.account(), fee)?;
            price = price.minus(&fee, math)?;
        }
        if !price.is_zero() && nft.transfer_fee != 0 {
            let share = price.mul_rate(Rate::from_transfer_fee(nft.transfer_fee), math)?;
            if ![buyer, seller].contains(&nft.issuer) && (is_brokered || !share.is_zero()) {
                pay(view, buyer, nft.issuer, share)?;
                price = price.minus(&share, math)?;
            }
        }
        if price.is_positive() {
            pay(view, buyer, seller, price)?;
        }
        hand_over(view, seller, buyer, id)
    }
}

fn is_open_to(offer: &Entry, account: AccountId) -> bool {
    offer.get(sf::Destination).is_none_or(|only| only == account)
}

fn check_match(ctx: &Preclaim<'_>, bid: &Entry, ask: &Entry) -> TxResult {
    let (broker, offered, asked) = (ctx.tx.account(), bid.at(sf::Amount), ask.at(sf::Amount));
    let same_deal = bid.at(sf::NFTokenID) == ask.at(sf::NFTokenID) && offered.asset() == asked.asset();
    require(same_deal, tecNFTOKEN_BUY_SELL_MISMATCH)?;
    require(bid.at(sf::Owner) != ask.at(sf::Owner), tecCANT_ACCEPT_OWN_NFTOKEN_OFFER)?;
    require(!offered.lt(&asked)?, tecINSUFFICIENT_PAYMENT)?;
    require(is_open_to(bid, broker) && is_open_to(ask, broker), tecNO_PERMISSION)?;
    let Some(fee) = ctx.tx.get(sf::NFTokenBrokerFee) else { return Ok(()) };
    require(fee.asset() == offered.asset(), tecNFTOKEN_BUY_SELL_MISMATCH)?;
    require(
        fee.lt(&offered)? && !offered.minus(&fee, ctx.view.math())?.lt(&asked)?,
        tecINSUFFICIENT_PAYMENT,
    )?;
    check_can_receive(ctx.view, broker, fee)
}

/// `is_direct` when the sender is the seller, not a broker.
fn check_bid(ctx: &Preclaim<'_>, bid: &Entry, is_direct: bool) -> TxResult {
    let (view, sender, buyer, price) = (ctx.view, ctx.tx.account(), bid.at(sf::Owner), bid.at(sf::Amount));
    require(!bid.has_flag(lsfSellNFToken), tecNFTOKEN_OFFER_TYPE_MISMATCH)?;
    require(buyer != sender, tecCANT_ACCEPT_OWN_NFTOKEN_OFFER)?;
    if is_direct {
        require(
            nft_pages::holds(view, sender, bid.at(sf::NFTokenID)) && is_open_to(bid, sender),
            tecNO_PERMISSION,
        )?;
    }
    require(!funds(view, buyer, price)?.lt(&price)?, tecINSUFFICIENT_FUNDS)?;
    check_authorized(view, buyer, price)?;
    if is_direct { check_can_receive(view, sender, price) } else { Ok(()) }
}

/// `is_direct` when the sender is the buyer, not a broker.
fn check_ask(ctx: &Preclaim<'_>, ask: &Entry, is_direct: bool) -> TxResult {
    let (view, sender, seller, price) = (ctx.view, ctx.tx.account(), ask.at(sf::Owner), ask.at(sf::Amount));
    require(ask.has_flag(lsfSellNFToken), tecNFTOKEN_OFFER_TYPE_MISMATCH)?;
    require(seller != sender, tecCANT_ACCEPT_OWN_NFTOKEN_OFFER)?;
    require(
        nft_pages::holds(view, seller, ask.at(sf::NFTokenID)) && is_open_to(ask, sender),
        tecNO_PERMISSION,
    )?;
    require(!is_direct || !funds(view, sender, price)?.lt(&price)?, tecINSUFFICIENT_FUNDS)?;
    check_authorized(view, seller, price)?;
    if is_direct {
        check_authorized(view, sender, price)?;
    }
    check_not_deep_frozen(view, seller, price)
}

fn check_issuer_can_be_paid(view: &dyn ReadView, offer: &Entry) -> TxResult {
    let (nft, price) = (NftId::from(offer.at(sf::NFTokenID)), offer.at(sf::Amount));
    if view.enabled(Amendment::fixEnforceNFTokenTrustline) && nft.issuer != price.issuer() {
        require(!issuer_lacks_line(view, &nft, price), tecNO_LINE)?;
    }
    if nft.transfer_fee == 0 { Ok(()) } else { check_can_receive(view, nft.issuer, price) }
}

fn check_can_receive(view: &dyn ReadView, account: AccountId, amount: Amount) -> TxResult {
    if !view.enabled(Amendment::fixEnforceNFTokenTrustlineV2) {
        return Ok(());
    }
    check_authorized(view, account, amount)?;
    check_not_deep_frozen(view, account, amount)
}

fn check_not_deep_frozen(view: &dyn ReadView, account: AccountId, amount: Amount) -> TxResult {
    if amount.is_xrp() || !view.enabled(Amendment::DeepFreeze) {
        return Ok(());
    }
    view.account(amount.issuer()).ok_or(tecNO_ISSUER)?;
    require(!tokens::is_deep_frozen(view, account, amount.asset()), tecFROZEN)
}

/// A token's own transfer fee comes on top of the amount, and must not overdraw the payer.
fn pay(view: &mut Sandbox<'_>, from: AccountId, to: AccountId, amount: Amount) -> TxResult {
    tokens::send(view, from, to, amount, tokens::TransferFee::Charged)?;
    let overdrawn = funds(view, from, amount)?.is_negative() || funds(view, to, amount)?.is_negative();
    require(!overdrawn, tecINSUFFICIENT_FUNDS)
}

fn hand_over(view: &mut Sandbox<'_>, seller: AccountId, buyer: AccountId, id: Hash256) -> TxResult {
    let token = nft_pages::remove(view, seller, id)
        .map_err(|code| if code == tecNO_ENTRY { tecINTERNAL } else { code })?;
    let owned_before = view.account(buyer).ok_or(tecINTERNAL)?.at(sf::OwnerCount);
    nft_pages::insert(view, buyer, token)?;
    let root = view.account(buyer).ok_or(tecINTERNAL)?;
    let owned = root.at(sf::OwnerCount);
    let is_short = owned > owned_before && accounts::balance_drops(&root) < view.fees().reserve_drops(owned);
    require(!(is_short && view.enabled(Amendment::fixNFTokenReserve)), tecINSUFFICIENT_RESERVE)
}
