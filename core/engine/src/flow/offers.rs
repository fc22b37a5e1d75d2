//! A book's offers, best first, with the dead ones weeded out.

use super::fill::{Offer, Source};
use super::{Flow, Halt, regardless};
use crate::prelude::*;
use crate::tokens::{self, Counting};
use crate::{credentials, owned};

/// The most offers, live or dead, that one step looks at in one pass.
pub(super) const MAX_OFFERS_PER_STEP: u32 = 1000;

/// Erases the offer at `key`, if it is still there.
pub(crate) fn discard_offer(view: &mut Sandbox<'_>, key: Hash256) -> TxResult {
    let offer = view.read(Keylet::new(EntryType::Offer, key));
    offer.map_or(Ok(()), |offer| owned::erase_offer(view, &offer))
}

/// The first of a book's directories that may still list an offer. A transfer adds no offers, so
/// this only moves on.
#[derive(Clone, Copy)]
pub(super) struct Cursor(Option<Keylet>);

pub(super) struct Listing {
    pub quality: Quality,
    page: Keylet,
    offer: Keylet,
}

impl Cursor {
    pub fn new(book: &Book) -> Self {
        Self(Some(Keylet::book(book)))
    }

    pub fn best(&mut self, view: &dyn ReadView) -> Option<Listing> {
        loop {
            let root = self.0?;
            let quality = Quality(root.quality());
            // An offer whose price cannot be expressed is filed under zero, and never trades.
            if quality.0 != 0 {
                for (_, page) in directory::pages(view, root, 0) {
                    if let Some(key) = page.at(sf::Indexes).first() {
                        let offer = Keylet::new(EntryType::Offer, *key);
                        return Some(Listing { quality, page: page.keylet(), offer });
                    }
                }
            }
            let next = view.next_key(&root.key).filter(|key| *key < root.book_end());
            self.0 = next.map(|key| Keylet { key, ..root });
        }
    }
}

enum Finding {
    Live(Offer),
    /// It cannot trade for now, because of what this strand has done.
    Drained,
    Dead,
}

/// Each offer is erased as the stream moves past it, in a sandbox that may yet be thrown away.
pub(super) struct OfferStream {
    cursor: Cursor,
    domain: Option<Hash256>,
    current: Option<Entry>,
    pub count: u32,
    pub dead: Vec<Hash256>,
}

impl OfferStream {
    pub fn new(book: &Book, cursor: Cursor) -> Self {
        Self { cursor, domain: book.domain, current: None, count: 0, dead: Vec::new() }
    }

    pub fn next(&mut self, view: &mut Sandbox<'_>) -> Flow<Option<Offer>> {
        loop {
            if let Some(passed) = self.current.take() {
                regardless(owned::erase_offer(view, &passed))?;
            }
            let Some(listing) = self.cursor.best(view).filter(|_| self.count < MAX_OFFERS_PER_STEP) else {
                return Ok(None);
            };
            self.count += 1;
            let Some(entry) = view.read(listing.offer) else {
                if let Some(page) = view.edit(listing.page) {
                    page.at_mut(sf::Indexes).retain(|key| *key != listing.offer.key);
                }
                continue;
            };
            let finding = self.examine(view, &entry, listing.quality)?;
            self.current = Some(entry);
            match finding {
                Finding::Live(offer) => return Ok(Some(offer)),
                Finding::Drained => {}
                Finding::Dead => self.dead.push(listing.offer.key),
            }
        }
    }

    fn examine(&self, view: &Sandbox<'_>, entry: &Entry, quality: Quality) -> Flow<Finding> {
        let (owner, pays, gets) = (entry.at(sf::Account), entry.at(sf::TakerPays), entry.at(sf::TakerGets));
        let size = Quantities { input: pays.quantity(), output: gets.quantity() };
        if view.has_expired(entry.get(sf::Expiration))
            || size.is_empty()
            || tokens::is_deep_frozen(view, owner, pays.asset())
            || self.has_left_domain(view, entry)?
        {
            return Ok(Finding::Dead);
        }
        let funds_in = |view: &dyn ReadView| tokens::funds(view, owner, gets, Counting::Usable);
        let funds = funds_in(view)?.quantity();
        if funds.is_positive() && !is_dust(size, funds, quality, view.math())? {
            let funds = (owner != gets.issuer()).then_some(funds);
            let source = Source::Book { keylet: entry.keylet(), funds };
            return Ok(Finding::Live(Offer { owner, quality, size, source }));
        }
        Ok(if funds_in(view.base())?.quantity() == funds { Finding::Dead } else { Finding::Drained })
    }

    fn has_left_domain(&self, view: &dyn ReadView, offer: &Entry) -> Flow<bool> {
        let is_misfiled = self.domain.is_some() && offer.get(sf::DomainID) != self.domain;
        if is_misfiled && view.enabled(Amendment::fixCleanup3_4_0) {
            return Err(Halt::Dry);
        }
        let Some(domain) = offer.get(sf::DomainID) else { return Ok(false) };
        // The open side of a hybrid offer outlives its owner's credentials.
        if self.domain.is_none() && view.enabled(Amendment::fixCleanup3_3_0) {
            return Ok(false);
        }
        let is_listed_openly = offer
            .get(sf::AdditionalBooks)
            .is_some_and(|books| books.len() == 1 || !view.enabled(Amendment::fixCleanup3_1_3));
        Ok((offer.has_flag(lsfHybrid) && !is_listed_openly)
            || !credentials::is_in_domain(view, domain, offer.at(sf::Account)))
    }
}

/// Whether so little is left that rounding would make it trade below its listed quality, and so
/// block the offers behind it.
fn is_dust(size: Quantities, funds: Quantity, quality: Quality, math: Math) -> Flow<bool> {
    let unit = size.input.unit();
    if size.output.unit() == Unit::Xrp || (unit == Unit::Iou && size.input >= size.output) {
        return Ok(false);
    }
    let funded = quality.ceil_out_strict(size, funds, false, math)?;
    let is_least = funded.input <= Quantity::smallest(unit);
    Ok(funded.is_empty() || (is_least && Quality::new(funded.input, funded.output, math) < quality))
}
