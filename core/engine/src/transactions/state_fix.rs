//! LedgerStateFix: anyone may pay to mend damage that old bugs left in the ledger.

use crate::nft_pages;
use crate::prelude::*;

const NFT_PAGE_LINKS: u16 = 1;
const BOOK_EXCHANGE_RATE: u16 = 2;

pub(super) struct LedgerStateFix;

fn book_page(tx: &Transaction) -> Keylet {
    Keylet::new(EntryType::DirectoryNode, tx.at(sf::BookDirectory))
}

impl Transactor for LedgerStateFix {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let targets = (ctx.tx.has(sf::Owner), ctx.tx.has(sf::BookDirectory));
        match ctx.tx.at(sf::LedgerFixType) {
            NFT_PAGE_LINKS => require(targets == (true, false), temINVALID),
            BOOK_EXCHANGE_RATE if !ctx.enabled(Amendment::fixCleanup3_2_0) => Err(temDISABLED),
            BOOK_EXCHANGE_RATE => require(targets == (false, true), temINVALID),
            _ => Err(tefINVALID_LEDGER_FIX_TYPE),
        }
    }

    fn base_fee_drops(&self, view: &dyn ReadView, _: &Transaction) -> TxResult<i64> {
        Ok(view.fees().owner_reserve_drops)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        if let Some(owner) = ctx.tx.get(sf::Owner) {
            return require(ctx.account(owner).is_some(), tecOBJECT_NOT_FOUND);
        }
        let page = ctx.view.read(book_page(ctx.tx)).ok_or(tecOBJECT_NOT_FOUND)?;
        require(
            page.get(sf::ExchangeRate).is_some_and(|rate| rate != page.keylet().quality()),
            tecNO_PERMISSION,
        )
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        if let Some(owner) = ctx.tx.get(sf::Owner) {
            return require(nft_pages::repair(&mut ctx.view, owner)?, tecFAILED_PROCESSING);
        }
        let page = book_page(ctx.tx);
        ctx.view.edit(page).ok_or(tecINTERNAL)?.set(sf::ExchangeRate, page.quality());
        Ok(())
    }
}
