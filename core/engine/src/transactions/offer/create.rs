//! OfferCreate: crosses the book, then leaves what remains in it.

use super::cross::{Crossed, Terms, cross};
use crate::directory::Order;
use crate::flow::discard_offer;
use crate::prelude::*;
use crate::tokens::{self, Auth, Counting};
use crate::{credentials, owned};

/// A tick size of this many digits rounds nothing.
const FULL_PRECISION: u8 = 16;

pub(crate) struct OfferCreate;

fn stated_terms(tx: &Transaction) -> Terms {
    Terms { pays: tx.at(sf::TakerPays), gets: tx.at(sf::TakerGets) }
}

impl Transactor for OfferCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        let Terms { pays, gets } = stated_terms(ctx.tx);
        credentials::trading_domain_enabled(ctx)
            && [pays, gets].iter().all(|amount| amount.asset().mpt().is_none())
    }

    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        let hybrid = if ctx.enabled(Amendment::PermissionedDEX) { tfHybrid } else { 0 };
        tfPassive | tfImmediateOrCancel | tfFillOrKill | tfSell | hybrid
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, Terms { pays, gets }) = (ctx.tx, stated_terms(ctx.tx));
        require(!tx.has_flag(tfHybrid) || tx.has(sf::DomainID), temINVALID_FLAG)?;
        credentials::check_trading_domain(ctx)?;
        require(!tx.has_flag(tfImmediateOrCancel | tfFillOrKill), temINVALID_FLAG)?;
        require(tx.get(sf::Expiration) != Some(0), temBAD_EXPIRATION)?;
        require(tx.get(sf::OfferSequence) != Some(0), temBAD_SEQUENCE)?;
        require(pays.is_legal_xrp() && gets.is_legal_xrp(), temBAD_AMOUNT)?;
        require(!(pays.is_xrp() && gets.is_xrp()) && pays.is_positive() && gets.is_positive(), temBAD_OFFER)?;
        require(pays.asset() != gets.asset(), temREDUNDANT)?;
        tokens::check_currency(pays.asset())?;
        tokens::check_currency(gets.asset())?;
        let mut issues = [pays, gets].into_iter().filter_map(|amount| amount.asset().issue());
        require(issues.all(|issue| !issue.issuer.is_zero()), temBAD_ISSUER)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, Terms { pays, gets }) = (ctx.view, ctx.tx, stated_terms(ctx.tx));
        tokens::require_not_globally_frozen(view, pays.asset())?;
        tokens::require_not_globally_frozen(view, gets.asset())?;
        require(tokens::funds(view, tx.account(), gets, Counting::Usable)?.is_positive(), tecUNFUNDED_OFFER)?;
        super::check_cancelled_sequence(ctx)?;
        require(!view.has_expired(tx.get(sf::Expiration)), tecEXPIRED)?;
        check_receivable(ctx, pays.asset())?;
        credentials::check_traders(view, tx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let tx = ctx.tx;
        credentials::admit_traders(&mut ctx.view, tx)?;
        let is_immediate = tx.flags() & (tfFillOrKill | tfImmediateOrCancel) != 0;
        let only_charged = is_immediate.then(|| ctx.view.changes().clone());
        super::cancel(ctx)?;
        let terms = round_to_tick(&ctx.view, tx)?;
        if terms.is_empty() {
            return Ok(());
        }
        let Crossed { left, dead_offers } = cross(&mut ctx.view, tx, terms)?;
        let has_crossed = left != terms;
        if left.is_empty() || (has_crossed && tx.has_flag(tfImmediateOrCancel)) {
            return Ok(());
        }
        if let Some(changes) = only_charged {
            // A killed offer does not even cancel the one that it was to replace.
            ctx.view = Sandbox::resume(ctx.view.base(), changes);
            dead_offers.into_iter().try_for_each(|key| discard_offer(&mut ctx.view, key))?;
            return Err(tecKILLED);
        }
        if ctx.require_reserve(1).is_err() {
            return require(has_crossed, tecINSUF_RESERVE_OFFER);
        }
        let quality = terms.quality(ctx.view.math());
        place(&mut ctx.view, tx, left, quality)
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(tx.at(sf::TakerGets).drops().unwrap_or(0))
    }
}

/// Checks that the sender may hold what it asks for. A missing permission may yet come in this ledger.
fn check_receivable(ctx: &Preclaim<'_>, asset: Asset) -> TxResult {
    if asset.is_xrp() {
        return Ok(());
    }
    let (view, account) = (ctx.view, ctx.tx.account());
    let permitted = view.account(asset.issuer()).ok_or(tecNO_ISSUER).and_then(|issuer| {
        let needs_line =
            issuer.has_flag(lsfDisallowIncomingTrustline) && view.enabled(Amendment::fixCleanup3_4_0);
        tokens::require_auth(view, account, asset, if needs_line { Auth::Strong } else { Auth::Weak })
    });
    permitted.map_err(|result| match result {
        tecNO_ISSUER if ctx.options.retry => terNO_ACCOUNT,
        tecNO_LINE if ctx.options.retry => terNO_LINE,
        tecNO_AUTH if ctx.options.retry => terNO_AUTH,
        _ => result,
    })?;
    tokens::require_not_deep_frozen(view, account, asset)
}

/// Rounds the price to the coarser of the issuers' tick sizes, by changing the side that is not exact.
fn round_to_tick(view: &dyn ReadView, tx: &Transaction) -> TxResult<Terms> {
    let (math, terms @ Terms { pays, gets }) = (view.math(), stated_terms(tx));
    let tick_size = |amount: Amount| view.account(amount.asset().issue()?.issuer)?.get(sf::TickSize);
    let digits = [pays, gets].into_iter().filter_map(tick_size).min();
    let Some(digits) = digits.filter(|digits| *digits < FULL_PRECISION) else { return Ok(terms) };
    let rate = terms.quality(math).round_to_tick(digits).rate(math)?;
    Ok(if tx.has_flag(tfSell) {
        Terms { pays: gets.multiply(&rate, pays.asset(), math)?, gets }
    } else {
        Terms { pays, gets: pays.divide(&rate, gets.asset(), math)? }
    })
}

/// Files what is `left` under the `quality` that the offer had before it crossed.
fn place(view: &mut Sandbox<'_>, tx: &Transaction, left: Terms, quality: Quality) -> TxResult {
    let (owner, sequence) = (tx.account(), tx.turn().number());
    let book = Book { pays: left.pays.asset(), gets: left.gets.asset(), domain: tx.get(sf::DomainID) };
    let mut offer = Entry::new(Keylet::offer(owner, sequence))
        .with(sf::Account, owner)
        .with(sf::Sequence, sequence)
        .with(sf::TakerPays, left.pays)
        .with(sf::TakerGets, left.gets);
    let (root, page) = list(view, &book, quality, quality, offer.key())?;
    offer.set(sf::BookDirectory, root);
    offer.set(sf::BookNode, page);
    offer.copy_from(tx, sf::Expiration);
    offer.copy_from(tx, sf::DomainID);
    for (asked, kept) in [(tfPassive, lsfPassive), (tfSell, lsfSell), (tfHybrid, lsfHybrid)] {
        offer.set_flag(kept, tx.has_flag(asked));
    }
    if tx.has_flag(tfHybrid) {
        // Before `fixCleanup3_2_0`, the open book's directory could disagree with its own key.
        let filed =
            if view.enabled(Amendment::fixCleanup3_2_0) { quality } else { left.quality(view.math()) };
        let (root, page) = list(view, &Book { domain: None, ..book }, filed, quality, offer.key())?;
        let listing = Object::new().with(sf::BookDirectory, root).with(sf::BookNode, page);
        offer.set(sf::AdditionalBooks, vec![Element::new(sf::Book, listing)]);
    }
    owned::add(view, owner, offer)
}

/// Adds an offer to a book's directory for the `filed` quality, and gives its root and the page.
fn list(
    view: &mut Sandbox<'_>,
    book: &Book,
    filed: Quality,
    stated: Quality,
    offer: Hash256,
) -> TxResult<(Hash256, u64)> {
    let root = Keylet::book(book).at_quality(filed.0);
    let describe = |page: &mut Entry| {
        let sides = [
            (book.pays, sf::TakerPaysCurrency, sf::TakerPaysIssuer),
            (book.gets, sf::TakerGetsCurrency, sf::TakerGetsIssuer),
        ];
        for (asset, currency, issuer) in sides {
            page.set(currency, Hash160(asset.currency().unwrap_or_default().0));
            page.set(issuer, Hash160(asset.issuer().0));
        }
        page.set(sf::ExchangeRate, stated.0);
        page.set_or_remove(sf::DomainID, book.domain);
    };
    directory::add(view, root, offer, Order::Arrival, describe).map(|page| (root.key, page))
}
