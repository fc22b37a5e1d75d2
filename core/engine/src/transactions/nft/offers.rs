//! NFTokenCreateOffer and NFTokenCancelOffer.

use std::collections::BTreeSet;

use super::{check_authorized, check_currency, funds, has_authorized_minter, issuer_lacks_line, read_offer};
use crate::directory::Order;
use crate::prelude::*;
use crate::{nft_pages, owned};

const MAX_CANCELLED: usize = 500;

/// The offer that a transaction makes, alone or while it mints.
pub(super) struct NewOffer<'a> {
    tx: &'a Transaction,
    nft: NftId,
    price: Amount,
    sells: bool,
}

impl<'a> NewOffer<'a> {
    pub fn sale(tx: &'a Transaction, nft: NftId) -> Self {
        Self { tx, nft, price: tx.at(sf::Amount), sells: true }
    }

    fn of(tx: &'a Transaction) -> Self {
        Self { sells: tx.has_flag(tfSellNFToken), ..Self::sale(tx, tx.at(sf::NFTokenID).into()) }
    }

    pub fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let Self { tx, nft, price, sells } = *self;
        require(!price.is_negative(), temBAD_AMOUNT)?;
        check_currency(ctx, price)?;
        let is_gift = sells && price.is_xrp() && price.is_zero();
        require(price.is_positive() || is_gift, temBAD_AMOUNT)?;
        require(price.is_xrp() || !nft.has_flag(tfOnlyXRP), temBAD_AMOUNT)?;
        require(tx.get(sf::Expiration) != Some(0), temBAD_EXPIRATION)?;
        require(tx.has(sf::Owner) != sells, temMALFORMED)?;
        require(![tx.get(sf::Owner), tx.get(sf::Destination)].contains(&Some(tx.account())), temMALFORMED)
    }

    pub fn preclaim(&self, view: &dyn ReadView) -> TxResult {
        let Self { tx, nft, price, sells } = *self;
        require(price.asset().mpt().is_none(), tefEXCEPTION)?;
        self.check_issuer_can_be_paid(view)?;
        if nft.issuer != tx.account() && !nft.has_flag(tfTransferable) {
            let is_minter =
                view.account(nft.issuer).is_some_and(|root| has_authorized_minter(&root, tx.account()));
            require(is_minter, tefNFTOKEN_IS_NOT_TRANSFERABLE)?;
        }
        let is_exempt = tx.account() == price.issuer() && view.enabled(Amendment::fixCleanup3_4_0);
        require(is_exempt || !tokens::is_frozen(view, tx.account(), price.asset()), tecFROZEN)?;
        require(sells || funds(view, tx.account(), price)?.is_positive(), tecUNFUNDED_OFFER)?;
        for (party, if_missing) in [(sf::Destination, tecNO_DST), (sf::Owner, tecNO_TARGET)] {
            if let Some(party) = tx.get(party) {
                let root = view.account(party).ok_or(if_missing)?;
                require(!root.has_flag(lsfDisallowIncomingNFTokenOffer), tecNO_PERMISSION)?;
            }
        }
        check_authorized(view, tx.account(), price)
    }

    fn check_issuer_can_be_paid(&self, view: &dyn ReadView) -> TxResult {
        let Self { nft, price, .. } = *self;
        if price.is_xrp() || nft.transfer_fee == 0 || nft.has_flag(tfTrustLine) {
            return Ok(());
        }
        view.account(nft.issuer).ok_or(tecNO_ISSUER)?;
        let in_own_token = nft.issuer == price.issuer() && view.enabled(Amendment::NFTokenMintOffer);
        require(in_own_token || !issuer_lacks_line(view, &nft, price), tecNO_LINE)?;
        require(!tokens::is_frozen(view, nft.issuer, price.asset()), tecFROZEN)
    }

    pub fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        ctx.require_reserve(1)?;
        let (tx, id) = (self.tx, self.nft.into());
        let keylet = Keylet::nft_offer(tx.account(), tx.turn().number());
        let (root, side) = match self.sells {
            true => (Keylet::nft_sell_offers(id), lsfNFTokenSellOffers),
            false => (Keylet::nft_buy_offers(id), lsfNFTokenBuyOffers),
        };
        let page = directory::add(&mut ctx.view, root, keylet.key, Order::Sorted, |page| {
            page.set(sf::Flags, side);
            page.set(sf::NFTokenID, id);
        })?;
        let mut offer = Entry::new(keylet).with(sf::Owner, tx.account()).with(sf::NFTokenID, id);
        offer.set(sf::NFTokenOfferNode, page);
        offer.set_flag(lsfSellNFToken, self.sells);
        for field in [sf::Amount.id(), sf::Expiration.id(), sf::Destination.id()] {
            offer.copy_from(tx, field);
        }
        owned::add(&mut ctx.view, tx.account(), offer)
    }
}

pub(crate) struct CreateOffer;

impl Transactor for CreateOffer {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfSellNFToken
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        NewOffer::of(ctx.tx).preflight(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        require(!view.has_expired(tx.get(sf::Expiration)), tecEXPIRED)?;
        require(
            nft_pages::holds(view, tx.get(sf::Owner).unwrap_or(tx.account()), tx.at(sf::NFTokenID)),
            tecNO_ENTRY,
        )?;
        NewOffer::of(tx).preclaim(view)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        NewOffer::of(ctx.tx).apply(ctx)
    }
}

pub(crate) struct CancelOffer;

impl Transactor for CancelOffer {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let ids = ctx.tx.at(sf::NFTokenOffers);
        require((1..=MAX_CANCELLED).contains(&ids.len()), temMALFORMED)?;
        require(!(ctx.enabled(Amendment::fixCleanup3_2_0) && ids.contains(&Hash256::ZERO)), temMALFORMED)?;
        require(ids.iter().collect::<BTreeSet<_>>().len() == ids.len(), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let may_cancel = |offer: Entry| {
            let is_party =
                [offer.get(sf::Owner), offer.get(sf::Destination)].contains(&Some(ctx.tx.account()));
            offer.kind() == EntryType::NFTokenOffer
                && (is_party || ctx.view.has_expired(offer.get(sf::Expiration)))
        };
        let mut named = ctx.tx.at(sf::NFTokenOffers).iter().filter_map(|id| directory::item(ctx.view, id));
        require(named.all(may_cancel), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        for id in ctx.tx.at(sf::NFTokenOffers) {
            if let Some(offer) = read_offer(&ctx.view, *id) {
                owned::erase_nft_offer(&mut ctx.view, &offer)?;
            }
        }
        Ok(())
    }
}
