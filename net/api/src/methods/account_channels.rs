//! `account_channels`: a page of the payment channels that an account has opened.

use millrace_protocol::{Entry, PublicKey, TokenKind};

use crate::owned::{self, OwnedPage};
use crate::prelude::*;

pub(super) struct Request<'a> {
    page: OwnedPage<'a>,
    destination: Option<AccountId>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let address = params.required_text("account")?;
        let ledger = cx.ledgers.select(params)?;
        let account = params::address(address)?;
        owned::require_account(&ledger, account)?;
        let destination = params.text("destination_account")?.filter(|address| !address.is_empty());
        Ok(Self {
            destination: destination.map(params::address).transpose()?,
            page: OwnedPage::parse(cx, params, ledger, account)?,
        })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { page, destination } = request;
    page.write(cx, ("channels", EntryType::PayChannel), w, |channel, w| {
        let is_to_destination = destination.is_none_or(|account| account == channel.at(sf::Destination));
        if is_to_destination && channel.at(sf::Account) == page.account {
            let channel = channel.decode()?;
            w.object(|w| write_channel(&channel, w));
        }
        Ok(())
    })
}

fn write_channel(channel: &Entry, w: &mut Writer<'_>) {
    w.field("channel_id", channel.key())
        .field("account", channel.at(sf::Account))
        .field("destination_account", channel.at(sf::Destination))
        .field("amount", AmountText(&channel.at(sf::Amount)))
        .field("balance", AmountText(&channel.at(sf::Balance)))
        .field("settle_delay", channel.at(sf::SettleDelay))
        .optional("expiration", channel.get(sf::Expiration))
        .optional("cancel_after", channel.get(sf::CancelAfter))
        .optional("source_tag", channel.get(sf::SourceTag))
        .optional("destination_tag", channel.get(sf::DestinationTag));
    if let Some(key) = PublicKey::from_slice(channel.at(sf::PublicKey)) {
        w.field("public_key", key.to_base58(TokenKind::AccountPublic));
        w.field("public_key_hex", Hex(key.as_bytes()));
    }
}
