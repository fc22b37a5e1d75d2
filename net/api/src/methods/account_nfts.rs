//! `account_nfts`: a page of the NFTs that an account holds.

use millrace_protocol::{NftId, Object};

use crate::owned;
use crate::prelude::*;
use crate::walk::{allow_reads, page_limit};

const LIMIT: Limit = Limit { default: 100, range: 20..=400 };

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
    limit: usize,
    /// The last token of the page before.
    marker: Option<Hash256>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let account = params::address(params.required_text("account")?)?;
        let ledger = cx.ledgers.select(params)?;
        owned::require_account(&ledger, account)?;
        Ok(Self { ledger, account, limit: page_limit(cx, params, &LIMIT)?, marker: params.hash("marker")? })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    allow_reads(cx, request.limit)?;
    cx.charge(Cost::Medium);
    request.ledger.write_identity(w);
    match w.key("account_nfts").array(|w| write_tokens(&request, w))? {
        Some(last) => w.field("limit", request.limit).field("marker", last),
        None => w.field("account", request.account),
    };
    Ok(())
}

/// Gives the last token if the page is full.
fn write_tokens(request: &Request<'_>, w: &mut Writer<'_>) -> Result<Option<Hash256>> {
    let Request { ledger, account, limit, marker } = request;
    let (mut marker, mut room) = (*marker, *limit);
    let start = Keylet::nft_page(*account, marker.unwrap_or_default());
    for page in owned::nft_pages(ledger, *account, start.key) {
        let page = page.decode()?;
        for token in page.at(sf::NFTokens) {
            let id = token.at(sf::NFTokenID);
            if marker.is_some() {
                marker = marker.filter(|marker| *marker != id);
                continue;
            }
            w.object(|w| write_token(token, w));
            room -= 1;
            if room == 0 {
                return Ok(Some(id));
            }
        }
        // A token can be on only one page, the first.
        if marker.is_some() {
            break;
        }
    }
    marker.map_or(Ok(None), |_| Err(Error::invalid("marker")))
}

fn write_token(token: &Object, w: &mut Writer<'_>) {
    let nft = NftId::from(token.at(sf::NFTokenID));
    w.object_fields(token)
        .field("Flags", nft.flags)
        .field("Issuer", nft.issuer)
        .field("NFTokenTaxon", nft.taxon)
        .field("nft_serial", nft.serial)
        .optional("TransferFee", (nft.transfer_fee != 0).then_some(nft.transfer_fee));
}
