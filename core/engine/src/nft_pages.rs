//! An account's NFTs, kept in a linked list of pages.
//!
//! A token's rank is the low 96 bits of its ID. A page's key is the owner and a rank, and the page
//! holds the tokens below that rank and not below the previous page's. The last page has the
//! highest rank, and tokens of one rank always share a page.

use crate::prelude::*;

pub(crate) const PAGE_TOKENS: usize = 32;
pub(crate) const LAST_RANK: u128 = (1 << 96) - 1;

pub(crate) fn rank(id: Hash256) -> u128 {
    u128::from_be_bytes(std::array::from_fn(|at| id.0[16 + at])) & LAST_RANK
}

/// The order of tokens within a page.
pub(crate) fn order(id: Hash256) -> (u128, Hash256) {
    (rank(id), id)
}

fn id_of(token: &Element) -> Hash256 {
    token.at(sf::NFTokenID)
}

fn page_keylet(key: Hash256) -> Keylet {
    Keylet::new(EntryType::NFTokenPage, key)
}

fn ranked_page(owner: AccountId, rank: u128) -> Keylet {
    let mut bound = Hash256::ZERO;
    bound.0[16..].copy_from_slice(&rank.to_be_bytes());
    Keylet::nft_page(owner, bound)
}

/// The first page above `rank`, or else the last page.
fn page_above(view: &dyn ReadView, owner: AccountId, rank: u128) -> Option<Entry> {
    let last = Keylet::nft_page_max(owner).key;
    let next = view.next_key(&ranked_page(owner, rank).key);
    view.read(page_keylet(next.map_or(last, |key| key.min(last))))
}

fn edit<'v>(view: &'v mut Sandbox<'_>, key: Hash256) -> TxResult<&'v mut Entry> {
    view.edit(page_keylet(key)).ok_or(tefEXCEPTION)
}

/// Points two neighbours at each other. One that is absent makes the other an end of the list.
fn join(view: &mut Sandbox<'_>, previous: Option<Hash256>, next: Option<Hash256>) -> TxResult {
    if let Some(key) = previous {
        edit(view, key)?.set_or_remove(sf::NextPageMin, next);
    }
    if let Some(key) = next {
        edit(view, key)?.set_or_remove(sf::PreviousPageMin, previous);
    }
    Ok(())
}

/// The page that holds a token, and the token's place in it.
fn locate(view: &dyn ReadView, owner: AccountId, id: Hash256) -> Option<(Entry, usize)> {
    let page = page_above(view, owner, rank(id))?;
    let place = page.at(sf::NFTokens).iter().position(|token| id_of(token) == id)?;
    Some((page, place))
}

pub(crate) fn holds(view: &dyn ReadView, owner: AccountId, id: Hash256) -> bool {
    locate(view, owner, id).is_some()
}

pub(crate) fn holds_any(view: &dyn ReadView, owner: AccountId) -> bool {
    page_above(view, owner, 0).is_some()
}

pub(crate) fn edit_token<'v>(
    view: &'v mut Sandbox<'_>,
    owner: AccountId,
    id: Hash256,
) -> TxResult<&'v mut Object> {
    let (page, place) = locate(view, owner, id).ok_or(tecINTERNAL)?;
    Ok(&mut edit(view, page.key())?.at_mut(sf::NFTokens)[place].object)
}

pub(crate) fn insert(view: &mut Sandbox<'_>, owner: AccountId, token: Element) -> TxResult {
    let wanted = rank(id_of(&token));
    let key = match page_above(view, owner, wanted) {
        Some(page) if page.at(sf::NFTokens).len() < PAGE_TOKENS => page.key(),
        Some(full) => split(view, owner, &full, wanted)?,
        None => add_page(view, owner, Keylet::nft_page_max(owner), Array::new())?,
    };
    let tokens = edit(view, key)?.at_mut(sf::NFTokens);
    tokens.push(token);
    tokens.sort_by_key(|token| order(id_of(token)));
    Ok(())
}

fn add_page(view: &mut Sandbox<'_>, owner: AccountId, keylet: Keylet, tokens: Array) -> TxResult<Hash256> {
    accounts::adjust_owner_count(view, owner, 1);
    view.insert(Entry::new(keylet).with(sf::NFTokens, tokens)).map(|()| keylet.key)
}

/// Moves the lower tokens of a full page to a new one, and gives the page for rank `wanted`.
fn split(view: &mut Sandbox<'_>, owner: AccountId, full: &Entry, wanted: u128) -> TxResult<Hash256> {
    let ranks: Vec<_> = full.at(sf::NFTokens).iter().map(|token| rank(id_of(token))).collect();
    let middle = ranks[PAGE_TOKENS / 2 - 1];
    // Cut after the run of the middle rank, or before it if it reaches the end.
    let (start, end) = (ranks.partition_point(|r| *r < middle), ranks.partition_point(|r| *r <= middle));
    let cut = match (start, end) {
        (0, PAGE_TOKENS) if wanted == middle => return Err(tecNO_SUITABLE_NFTOKEN_PAGE),
        (0, PAGE_TOKENS) if wanted > middle => end,
        (_, PAGE_TOKENS) => start,
        _ => end,
    };
    let bound = ranks.get(cut).copied().unwrap_or(middle + 1);
    let lower = edit(view, full.key())?.at_mut(sf::NFTokens).drain(..cut).collect();
    let new = add_page(view, owner, ranked_page(owner, bound), lower)?;
    join(view, full.get(sf::PreviousPageMin), Some(new))?;
    join(view, Some(new), Some(full.key()))?;
    Ok(if wanted < bound { new } else { full.key() })
}

/// Takes a token from its owner, merging the pages around it where they now fit in one.
pub(crate) fn remove(view: &mut Sandbox<'_>, owner: AccountId, id: Hash256) -> TxResult<Element> {
    let (page, place) = locate(view, owner, id).ok_or(tecNO_ENTRY)?;
    let (key, previous, next) = (page.key(), page.get(sf::PreviousPageMin), page.get(sf::NextPageMin));
    require(previous.iter().chain(&next).all(|key| view.exists(page_keylet(*key))), tefEXCEPTION)?;
    let token = page.at(sf::NFTokens)[place].clone();
    let must_stay =
        previous.is_some() && rank(key) == LAST_RANK && view.enabled(Amendment::fixNFTokenPageLinks);
    if page.at(sf::NFTokens).len() > 1 || must_stay {
        edit(view, key)?.at_mut(sf::NFTokens).remove(place);
        merge(view, owner, previous, Some(key))?;
        merge(view, owner, Some(key), next)?;
    } else {
        join(view, previous, next)?;
        erase_page(view, owner, key)?;
        merge(view, owner, previous, next)?;
    }
    Ok(token)
}

fn erase_page(view: &mut Sandbox<'_>, owner: AccountId, key: Hash256) -> TxResult {
    accounts::adjust_owner_count(view, owner, -1);
    view.erase(page_keylet(key))
}

/// Moves the tokens of `lower` into the page after it, if there are both and there is room.
fn merge(
    view: &mut Sandbox<'_>,
    owner: AccountId,
    lower: Option<Hash256>,
    upper: Option<Hash256>,
) -> TxResult {
    let read = |key: Option<Hash256>| view.read(page_keylet(key?));
    let (Some(lower), Some(upper)) = (read(lower), read(upper)) else { return Ok(()) };
    let linked = lower.get(sf::NextPageMin) == Some(upper.key())
        && upper.get(sf::PreviousPageMin) == Some(lower.key());
    require(linked && lower.key() < upper.key(), tefEXCEPTION)?;
    if lower.at(sf::NFTokens).len() + upper.at(sf::NFTokens).len() > PAGE_TOKENS {
        return Ok(());
    }
    edit(view, upper.key())?.set(sf::NFTokens, [lower.at(sf::NFTokens), upper.at(sf::NFTokens)].concat());
    join(view, lower.get(sf::PreviousPageMin), Some(upper.key()))?;
    erase_page(view, owner, lower.key())
}

/// Mends the links, and the missing last page, that could be left before `fixNFTokenPageLinks`.
/// Says whether anything needed it.
pub(crate) fn repair(view: &mut Sandbox<'_>, owner: AccountId) -> TxResult<bool> {
    // xrpld steps one past each page's rank before it looks for the next.
    let following = |page: &Entry| match rank(page.key()) {
        LAST_RANK => None,
        rank => page_above(view, owner, rank + 1),
    };
    let pages: Vec<_> = std::iter::successors(page_above(view, owner, 0), following).collect();
    let mut repaired = false;
    for (place, page) in pages.iter().enumerate() {
        let previous = place.checked_sub(1).map(|place| pages[place].key());
        let next = pages.get(place + 1).map(Entry::key);
        let is_stranded = next.is_none() && rank(page.key()) != LAST_RANK;
        if page.get(sf::PreviousPageMin) != previous || (page.get(sf::NextPageMin) != next && !is_stranded) {
            let page = edit(view, page.key())?;
            page.set_or_remove(sf::PreviousPageMin, previous);
            if !is_stranded {
                page.set_or_remove(sf::NextPageMin, next);
            }
            repaired = true;
        }
        if is_stranded {
            let last = Keylet::nft_page_max(owner);
            view.erase(page.keylet())?;
            view.insert(Entry::new(last).with(sf::NFTokens, page.at(sf::NFTokens).to_vec()))?;
            join(view, previous, Some(last.key))?;
            repaired = true;
        }
    }
    Ok(repaired)
}
