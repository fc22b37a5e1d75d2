//! `account_offers`: a page of an account's offers.

use millrace_protocol::{Math, Quality};

use crate::owned::{self, OwnedPage};
use crate::prelude::*;

pub(super) struct Request<'a>(OwnedPage<'a>);

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let (ledger, account) = owned::find_account(cx, params, params.required_text("account")?)?;
        OwnedPage::parse(cx, params, ledger, account).map(Self)
    }
}

pub(super) fn answer(cx: &Context<'_>, Request(page): Request<'_>, w: &mut Writer<'_>) -> Result {
    page.write(cx, ("offers", EntryType::Offer), w, |offer, w| {
        let directory = Keylet::new(EntryType::DirectoryNode, offer.at(sf::BookDirectory));
        let price = Quality(directory.quality()).rate(Math::LATEST)?;
        w.object(|w| {
            w.field("flags", offer.at(sf::Flags))
                .field("seq", offer.at(sf::Sequence))
                .field("taker_gets", offer.at(sf::TakerGets))
                .field("taker_pays", offer.at(sf::TakerPays))
                .field("quality", AmountText(&price))
                .optional("expiration", offer.get(sf::Expiration));
        });
        Ok(())
    })
}
