//! Order books: their directories, and the walls around a domain's.

use super::{Audit, Verdict, ensure};
use crate::prelude::*;
use crate::view::Change;

/// A new page has a root, and a book's new root states the quality that is in its key.
pub(super) fn directories_are_sound(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixCleanup3_2_0) {
        return Ok(());
    }
    for change in audit.changes_of(EntryType::DirectoryNode).filter(|change| !change.erased) {
        let (page, root) = (&change.after, change.after.at(sf::RootIndex));
        if change.before.as_ref().is_some_and(|before| before.at(sf::RootIndex) == root) {
            continue;
        }
        if page.key() != root {
            let has_root = audit.view.exists(Keylet::new(EntryType::DirectoryNode, root));
            ensure(has_root, "a directory's page has no root")?;
        } else if describes_book(page) {
            let agrees = page.get(sf::ExchangeRate) == Some(page.keylet().quality());
            ensure(agrees, "a book's directory disagrees with its key")?;
        }
    }
    Ok(())
}

fn describes_book(page: &Entry) -> bool {
    let sides = [sf::TakerPaysCurrency, sf::TakerPaysIssuer, sf::TakerGetsCurrency, sf::TakerGetsIssuer];
    page.has(sf::ExchangeRate)
        || page.has(sf::DomainID)
        || sides.into_iter().any(|field| page.has(field))
        || [sf::TakerPaysMPT, sf::TakerGetsMPT].into_iter().any(|field| page.has(field))
}

pub(super) fn hybrid_offers_are_sound(audit: &Audit<'_>) -> Verdict {
    if audit.tx.kind() != TxType::OfferCreate || !audit.succeeded() {
        return Ok(());
    }
    let least_books = usize::from(audit.enabled(Amendment::fixCleanup3_1_3));
    let is_sound = |offer: &Entry| {
        let books = offer.get(sf::AdditionalBooks);
        offer.has(sf::DomainID) && books.is_some_and(|books| (least_books..=1).contains(&books.len()))
    };
    let mut offers = audit.changes_of(EntryType::Offer).map(|change| &change.after);
    ensure(offers.all(|offer| !offer.has_flag(lsfHybrid) || is_sound(offer)), "a hybrid offer is malformed")
}

/// Trading in a domain touches no other domain, and no offer of the open market.
pub(super) fn domains_stay_apart(audit: &Audit<'_>) -> Verdict {
    let trades = matches!(audit.tx.kind(), TxType::Payment | TxType::OfferCreate) && audit.succeeded();
    let Some(domain) = audit.tx.get(sf::DomainID).filter(|_| trades) else { return Ok(()) };
    let exists = audit.view.exists(Keylet::new(EntryType::PermissionedDomain, domain));
    ensure(exists, "a trade was made in a domain that does not exist")?;
    let stays_inside = |change: &Change| match (change.kind(), change.after.get(sf::DomainID)) {
        (EntryType::Offer | EntryType::DirectoryNode, Some(touched)) => {
            touched == domain || (change.erased && audit.enabled(Amendment::fixCleanup3_4_0))
        }
        // An offer in a domain may replace one in the open market.
        (EntryType::Offer, None) => change.erased && audit.enabled(Amendment::fixCleanup3_2_0),
        _ => true,
    };
    ensure(audit.changes().all(stays_inside), "a trade in a domain reached outside it")
}
