//! `nft_buy_offers` and `nft_sell_offers`: a page of the offers for one NFT.

use crate::prelude::*;
use crate::walk::{Walk, page_limit};

const LIMIT: Limit = Limit { default: 250, range: 50..=500 };

pub(super) struct Request<'a> {
    ledger: View<'a>,
    token: Hash256,
    limit: usize,
    /// The page's first offer. A malformed one is reported only for a token that has offers.
    marker: Result<Option<Hash256>>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let token = params::hash(&params.required("nft_id")?.loose_text()?);
        Ok(Self {
            token: token.ok_or_else(|| Error::invalid("nft_id"))?,
            limit: page_limit(cx, params, &LIMIT)?,
            ledger: cx.ledgers.select(params)?,
            marker: params.hash("marker"),
        })
    }
}

pub(super) fn buy(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    answer(cx, Keylet::nft_buy_offers(request.token), request, w)
}

pub(super) fn sell(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    answer(cx, Keylet::nft_sell_offers(request.token), request, w)
}

fn answer(cx: &Context<'_>, directory: Keylet, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, token, limit, marker } = request;
    Stored::read(&ledger, directory).ok_or(Code::ObjectNotFound)?;
    let mut walk = match marker? {
        None => Walk::new(cx, &ledger, directory)?,
        Some(key) => {
            let page = Stored::at_key(&ledger, key).and_then(|offer| offer.get(sf::NFTokenOfferNode));
            Walk::from_marker(cx, &ledger, directory, key, page)?
        }
    };
    cx.charge(Cost::Medium);
    w.field("nft_id", token).key("offers").array(|w| {
        walk.by_ref()
            .take(limit)
            .try_for_each(|offer| offer.map(|offer| w.object(|w| write_offer(&offer, w))))
    })?;
    if let Some(next) = walk.peek()? {
        w.field("limit", limit).field("marker", next.key);
    }
    Ok(())
}

fn write_offer(offer: &Stored, w: &mut Writer<'_>) {
    w.field("nft_offer_index", offer.key)
        .field("flags", offer.at(sf::Flags))
        .field("owner", offer.at(sf::Owner))
        .field("amount", offer.at(sf::Amount))
        .optional("destination", offer.get(sf::Destination))
        .optional("expiration", offer.get(sf::Expiration));
}
