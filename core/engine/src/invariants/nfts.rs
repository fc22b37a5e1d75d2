//! NFT pages stay ordered and linked, and only mints and burns change the counts of them.

use super::{Audit, Privilege, Verdict, ensure};
use crate::nft_pages::{LAST_RANK, PAGE_TOKENS, order, rank};
use crate::prelude::*;

pub(super) fn pages_are_sound(audit: &Audit<'_>) -> Verdict {
    for change in audit.changes_of(EntryType::NFTokenPage) {
        change.before.iter().chain([&change.after]).try_for_each(|page| check_page(page, change.erased))?;
        let Some(before) = change.before.as_ref().filter(|_| audit.enabled(Amendment::fixNFTokenPageLinks))
        else {
            continue;
        };
        let cuts_list = match (rank(before.key()) == LAST_RANK, change.erased) {
            (true, true) => before.has(sf::PreviousPageMin),
            (false, false) => before.has(sf::NextPageMin) && !change.after.has(sf::NextPageMin),
            _ => false,
        };
        ensure(!cuts_list, "a list of NFT pages lost its last page")?;
    }
    Ok(())
}

fn check_page(page: &Entry, erased: bool) -> Verdict {
    let (key, previous, next) = (page.key(), page.get(sf::PreviousPageMin), page.get(sf::NextPageMin));
    let ascends = |low: Hash256, high: Hash256| low.0[..20] == high.0[..20] && low < high;
    let linked =
        previous.is_none_or(|previous| ascends(previous, key)) && next.is_none_or(|next| ascends(key, next));
    ensure(linked, "an NFT page has a bad link")?;
    let tokens = page.at(sf::NFTokens);
    ensure(
        tokens.len() <= PAGE_TOKENS && (erased || !tokens.is_empty()),
        "an NFT page is empty or too full",
    )?;
    let ranks = previous.map_or(0, rank)..rank(key);
    ensure(
        tokens.iter().all(|token| ranks.contains(&rank(token.at(sf::NFTokenID)))),
        "an NFT is on the wrong page",
    )?;
    let sorted = tokens.is_sorted_by(|a, b| order(a.at(sf::NFTokenID)) < order(b.at(sf::NFTokenID)));
    ensure(sorted, "an NFT page is out of order")?;
    ensure(tokens.iter().all(|token| token.get(sf::URI) != Some(&[])), "an NFT has an empty URI")
}

pub(super) fn counts_follow_mints_and_burns(audit: &Audit<'_>) -> Verdict {
    let may_count = audit.succeeded() && audit.has(Privilege::ChangeNftCounts);
    for (count, kind) in
        [(sf::MintedNFTokens, TxType::NFTokenMint), (sf::BurnedNFTokens, TxType::NFTokenBurn)]
    {
        let of = |root: &Entry| i64::from(root.at(count));
        let roots = audit.changes_of(EntryType::AccountRoot);
        let growth: i64 = roots.map(|change| of(&change.after) - change.before.as_ref().map_or(0, of)).sum();
        let expected = i64::from(may_count && audit.tx.kind() == kind);
        ensure(growth.signum() == expected, "a count of minted or burned NFTs is wrong")?;
    }
    Ok(())
}
