//! Adding and removing the objects that sit in an account's directory and count toward its reserve.

use crate::directory::EmptyRoot;
use crate::prelude::*;

/// Inserts `entry`, lists it under `owner` and charges the owner one object for it.
pub(crate) fn add(view: &mut Sandbox<'_>, owner: AccountId, entry: Entry) -> TxResult {
    let page = directory::link(view, owner, entry.key())?;
    view.insert(entry.with(sf::OwnerNode, page))?;
    accounts::adjust_owner_count(view, owner, 1);
    Ok(())
}

/// Erases `entry`, takes it out of the directory of `owner` and frees `objects` of its reserve.
pub(crate) fn erase(
    view: &mut Sandbox<'_>,
    owner: AccountId,
    entry: &Entry,
    objects: i32,
    empty_root: EmptyRoot,
) -> TxResult {
    directory::unlink(view, owner, entry.at(sf::OwnerNode), entry.key(), empty_root)?;
    accounts::adjust_owner_count(view, owner, -objects);
    view.erase(entry.keylet())
}

pub(crate) fn erase_ticket(view: &mut Sandbox<'_>, ticket: &Entry) -> TxResult {
    let owner = ticket.at(sf::Account);
    let root = view.edit_account(owner)?;
    let count = root.get(sf::TicketCount).ok_or(tefBAD_LEDGER)?;
    root.set_or_remove(sf::TicketCount, count.checked_sub(1).filter(|left| *left > 0));
    erase(view, owner, ticket, 1, EmptyRoot::Keep)
}

pub(crate) fn erase_signer_list(view: &mut Sandbox<'_>, owner: AccountId, list: &Entry) -> TxResult {
    // A list from before the MultiSignReserve amendment paid for each signer.
    let objects =
        if list.has_flag(lsfOneOwnerCount) { 1 } else { 2 + list.at(sf::SignerEntries).len() as i32 };
    erase(view, owner, list, objects, EmptyRoot::Erase)
}

pub(crate) fn erase_offer(view: &mut Sandbox<'_>, offer: &Entry) -> TxResult {
    let books = offer.at(sf::AdditionalBooks).iter().map(|book| &book.object);
    for book in std::iter::once(&**offer).chain(books) {
        let root = Keylet::new(EntryType::DirectoryNode, book.at(sf::BookDirectory));
        directory::remove(view, root, book.at(sf::BookNode), offer.key(), EmptyRoot::Erase)?;
    }
    erase(view, offer.at(sf::Account), offer, 1, EmptyRoot::Erase)
}

pub(crate) fn erase_nft_offer(view: &mut Sandbox<'_>, offer: &Entry) -> TxResult {
    let side = if offer.has_flag(lsfSellNFToken) { Keylet::nft_sell_offers } else { Keylet::nft_buy_offers };
    let root = side(offer.at(sf::NFTokenID));
    directory::remove(view, root, offer.at(sf::NFTokenOfferNode), offer.key(), EmptyRoot::Erase)?;
    erase(view, offer.at(sf::Owner), offer, 1, EmptyRoot::Erase)
}

/// How many objects an oracle with this many prices counts as.
pub(crate) fn oracle_objects(prices: usize) -> i32 {
    if prices > 5 { 2 } else { 1 }
}

pub(crate) fn erase_oracle(view: &mut Sandbox<'_>, oracle: &Entry) -> TxResult {
    let objects = oracle_objects(oracle.at(sf::PriceDataSeries).len());
    erase(view, oracle.at(sf::Owner), oracle, objects, EmptyRoot::Keep)
}

pub(crate) fn erase_did(view: &mut Sandbox<'_>, did: &Entry) -> TxResult {
    erase(view, did.at(sf::Account), did, 1, EmptyRoot::Keep)
}

pub(crate) fn erase_preauth(view: &mut Sandbox<'_>, preauth: &Entry) -> TxResult {
    erase(view, preauth.at(sf::Account), preauth, 1, EmptyRoot::Erase)
}

pub(crate) fn erase_delegate(view: &mut Sandbox<'_>, delegate: &Entry) -> TxResult {
    if let Some(page) = delegate.get(sf::DestinationNode) {
        directory::unlink(view, delegate.at(sf::Authorize), page, delegate.key(), EmptyRoot::Erase)?;
    }
    erase(view, delegate.at(sf::Account), delegate, 1, EmptyRoot::Erase)
}
