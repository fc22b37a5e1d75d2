//! NFTokenMint, NFTokenModify and NFTokenBurn.

use super::offers::NewOffer;
use super::{has_authorized_minter, read_offer};
use crate::prelude::*;
use crate::transactions::is_absent_or_sized;
use crate::{nft_pages, owned};

const MAX_TRANSFER_FEE: u16 = 50_000;
const MAX_URI_BYTES: usize = 256;
/// How many of its offers go with a burned token. Any more stay until they are cancelled.
const MAX_OFFERS_BURNED: usize = 500;

pub(crate) struct Mint;

fn makes_offer(tx: &Transaction) -> bool {
    tx.has(sf::Amount) || tx.has(sf::Destination) || tx.has(sf::Expiration)
}

/// The token being minted, but for its serial number.
fn minted(tx: &Transaction) -> NftId {
    NftId {
        flags: tx.flags() as u16,
        transfer_fee: tx.at(sf::TransferFee),
        issuer: tx.get(sf::Issuer).unwrap_or(tx.account()),
        taxon: tx.at(sf::NFTokenTaxon),
        serial: 0,
    }
}

/// Serials start from the issuer's sequence, so that a revived account cannot repeat an ID.
fn take_serial(issuer: &mut Entry, tx: &Transaction) -> TxResult<u32> {
    let used_own_sequence = !tx.has(sf::Issuer) && !tx.turn().is_ticket();
    let sequence = issuer.at(sf::Sequence).wrapping_sub(used_own_sequence.into());
    let (first, count) =
        (issuer.get(sf::FirstNFTokenSequence).unwrap_or(sequence), issuer.at(sf::MintedNFTokens));
    let serial =
        first.checked_add(count).filter(|serial| *serial < u32::MAX).ok_or(tecMAX_SEQUENCE_REACHED)?;
    issuer.set(sf::FirstNFTokenSequence, first);
    issuer.set(sf::MintedNFTokens, count + 1);
    Ok(serial)
}

impl Transactor for Mint {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        !makes_offer(ctx.tx) || ctx.enabled(Amendment::NFTokenMintOffer)
    }

    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        let trust_line = if ctx.enabled(Amendment::fixRemoveNFTokenAutoTrustLine) { 0 } else { tfTrustLine };
        let mutable = if ctx.enabled(Amendment::DynamicNFT) { tfMutable } else { 0 };
        tfBurnable | tfOnlyXRP | tfTransferable | trust_line | mutable
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, nft) = (ctx.tx, minted(ctx.tx));
        require(nft.transfer_fee <= MAX_TRANSFER_FEE, temBAD_NFTOKEN_TRANSFER_FEE)?;
        require(nft.transfer_fee == 0 || nft.has_flag(tfTransferable), temMALFORMED)?;
        require(tx.get(sf::Issuer) != Some(tx.account()), temMALFORMED)?;
        require(is_absent_or_sized(tx.get(sf::URI), MAX_URI_BYTES), temMALFORMED)?;
        if !makes_offer(tx) {
            return Ok(());
        }
        require(tx.has(sf::Amount), temMALFORMED)?;
        NewOffer::sale(tx, nft).preflight(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let tx = ctx.tx;
        if let Some(issuer) = tx.get(sf::Issuer) {
            let issuer = ctx.account(issuer).ok_or(tecNO_ISSUER)?;
            require(has_authorized_minter(&issuer, tx.account()), tecNO_PERMISSION)?;
        }
        require(!ctx.view.has_expired(tx.get(sf::Expiration)), tecEXPIRED)?;
        if makes_offer(tx) { NewOffer::sale(tx, minted(tx)).preclaim(ctx.view) } else { Ok(()) }
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, mut nft, owned_before) = (ctx.tx, minted(ctx.tx), ctx.sender()?.at(sf::OwnerCount));
        nft.serial = take_serial(ctx.view.edit_account(nft.issuer)?, tx)?;
        let mut token = Object::new().with(sf::NFTokenID, nft.into());
        token.copy_from(tx, sf::URI);
        nft_pages::insert(&mut ctx.view, tx.account(), Element::new(sf::NFToken, token))?;
        if makes_offer(tx) {
            NewOffer::sale(tx, nft).apply(ctx)?;
        }
        if ctx.sender()?.at(sf::OwnerCount) > owned_before { ctx.require_reserve(0) } else { Ok(()) }
    }
}

fn owner(tx: &Transaction) -> AccountId {
    tx.get(sf::Owner).unwrap_or(tx.account())
}

/// The token that the transaction names, which its owner must hold.
fn held_token(ctx: &Preclaim<'_>) -> TxResult<NftId> {
    let id = ctx.tx.at(sf::NFTokenID);
    require(nft_pages::holds(ctx.view, owner(ctx.tx), id), tecNO_ENTRY).map(|()| id.into())
}

/// Checks that the sender is the token's issuer or mints for it. An issuer outlives its tokens.
fn check_speaks_for_issuer(ctx: &Preclaim<'_>, nft: &NftId) -> TxResult {
    let sender = ctx.tx.account();
    let is_minter = || ctx.account(nft.issuer).is_none_or(|issuer| has_authorized_minter(&issuer, sender));
    require(nft.issuer == sender || is_minter(), tecNO_PERMISSION)
}

pub(crate) struct Modify;

impl Transactor for Modify {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.get(sf::Owner) != Some(ctx.tx.account()), temMALFORMED)?;
        require(is_absent_or_sized(ctx.tx.get(sf::URI), MAX_URI_BYTES), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let nft = held_token(ctx)?;
        require(nft.has_flag(tfMutable), tecNO_PERMISSION)?;
        ctx.account(nft.issuer).ok_or(tecINTERNAL)?;
        check_speaks_for_issuer(ctx, &nft)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let token = nft_pages::edit_token(&mut ctx.view, owner(ctx.tx), ctx.tx.at(sf::NFTokenID))?;
        token.set_or_remove(sf::URI, ctx.tx.get(sf::URI).map(<[u8]>::to_vec));
        Ok(())
    }
}

pub(crate) struct Burn;

impl Transactor for Burn {
    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let nft = held_token(ctx)?;
        if owner(ctx.tx) == ctx.tx.account() {
            return Ok(());
        }
        require(nft.has_flag(tfBurnable), tecNO_PERMISSION)?;
        check_speaks_for_issuer(ctx, &nft)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, id) = (&mut ctx.view, ctx.tx.at(sf::NFTokenID));
        nft_pages::remove(view, owner(ctx.tx), id)?;
        if let Some(issuer) = view.edit(Keylet::account(NftId::from(id).issuer)) {
            issuer.set(sf::BurnedNFTokens, issuer.at(sf::BurnedNFTokens).wrapping_add(1));
        }
        // Sell offers go first, and each page from its end.
        let offers: Vec<_> = [Keylet::nft_sell_offers(id), Keylet::nft_buy_offers(id)]
            .into_iter()
            .flat_map(|root| directory::pages(view, root, 0))
            .flat_map(|(_, page)| page.at(sf::Indexes).iter().rev().copied().collect::<Vec<_>>())
            .filter_map(|key| read_offer(view, key))
            .take(MAX_OFFERS_BURNED)
            .collect();
        offers.iter().try_for_each(|offer| owned::erase_nft_offer(view, offer).or(Err(tefEXCEPTION)))
    }
}
