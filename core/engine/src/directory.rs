//! Directories: linked pages of keys, which list an account's objects or a book's offers.

use crate::prelude::*;

const PAGE_KEYS: usize = 32;
/// The bound on pages that `fixDirectoryLimit` lifts.
const MAX_PAGES: u64 = 262_144;

/// The pages of a directory from page `first` on, with their numbers.
pub(crate) fn pages(view: &dyn ReadView, root: Keylet, first: u64) -> impl Iterator<Item = (u64, Entry)> {
    let mut next = Some(first);
    std::iter::from_fn(move || {
        let number = next.take()?;
        let page = view.read(root.page(number))?;
        // Numbers only grow, which also ends a walk through damaged links.
        next = Some(page.at(sf::IndexNext)).filter(|next| *next > number);
        Some((number, page))
    })
}

/// Every key in a directory, in order. Pages are read as they are reached.
pub(crate) fn keys(view: &dyn ReadView, root: Keylet) -> impl Iterator<Item = Hash256> {
    pages(view, root, 0)
        .flat_map(|(_, page)| (0..page.at(sf::Indexes).len()).map(move |place| page.at(sf::Indexes)[place]))
}

/// The entry that a directory lists under `key`.
pub(crate) fn item(view: &dyn ReadView, key: &Hash256) -> Option<Entry> {
    view.entry(key).filter(|entry| entry.kind() != EntryType::DirectoryNode)
}

pub(crate) fn is_empty(view: &dyn ReadView, root: Keylet) -> bool {
    view.read(root).is_none_or(|page| page.at(sf::Indexes).is_empty() && page.at(sf::IndexNext) == 0)
}

/// Where a new key goes within the last page.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Sorted,
    /// Offers are taken in the order they were placed.
    Arrival,
}

/// Adds a key and gives its page. `describe` fills in what a new page says about the directory.
pub(crate) fn add(
    view: &mut Sandbox<'_>,
    root: Keylet,
    key: Hash256,
    order: Order,
    describe: impl FnOnce(&mut Entry),
) -> TxResult<u64> {
    let number = match view.read(root).map(|page| page.at(sf::IndexPrevious)) {
        None => 0,
        Some(last) => {
            let keys = edit_page(view, root, last)?.at_mut(sf::Indexes);
            if keys.len() < PAGE_KEYS {
                require(!keys.contains(&key), tefEXCEPTION)?;
                keys.push(key);
                if order == Order::Sorted {
                    keys.sort_unstable();
                }
                return Ok(last);
            }
            let number = last.checked_add(1).ok_or(tecDIR_FULL)?;
            require(number < MAX_PAGES || view.enabled(Amendment::fixDirectoryLimit), tecDIR_FULL)?;
            edit_page(view, root, last)?.set(sf::IndexNext, number);
            edit_page(view, root, 0)?.set(sf::IndexPrevious, number);
            number
        }
    };
    let mut page = Entry::new(root.page(number)).with(sf::RootIndex, root.key).with(sf::Indexes, vec![key]);
    if number > 1 {
        page.set(sf::IndexPrevious, number - 1);
    }
    describe(&mut page);
    view.insert(page).map(|()| number)
}

/// Lists `key` in an account's directory and gives its page.
pub(crate) fn link(view: &mut Sandbox<'_>, owner: AccountId, key: Hash256) -> TxResult<u64> {
    add(view, Keylet::owner_directory(owner), key, Order::Sorted, |page| page.set(sf::Owner, owner))
}

/// What becomes of a directory's first page when the last key goes. It varies by the key's type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum EmptyRoot {
    Keep,
    Erase,
}

/// Takes `key` out of an account's directory.
pub(crate) fn unlink(
    view: &mut Sandbox<'_>,
    owner: AccountId,
    page: u64,
    key: Hash256,
    empty_root: EmptyRoot,
) -> TxResult {
    remove(view, Keylet::owner_directory(owner), page, key, empty_root)
}

/// Takes `key` out of page `number`, or gives `tefBAD_LEDGER` if it is not there.
pub(crate) fn remove(
    view: &mut Sandbox<'_>,
    root: Keylet,
    number: u64,
    key: Hash256,
    empty_root: EmptyRoot,
) -> TxResult {
    let page = view.edit(root.page(number)).ok_or(tefBAD_LEDGER)?;
    let keys = page.at_mut(sf::Indexes);
    keys.remove(keys.iter().position(|listed| *listed == key).ok_or(tefBAD_LEDGER)?);
    if !keys.is_empty() {
        return Ok(());
    }
    let (previous, next) = links(page);
    let only_root_is_left = if number == 0 {
        trim_after_root(view, root)?
    } else {
        drop_page(view, root, number, previous, next)?
    };
    if only_root_is_left && empty_root == EmptyRoot::Erase && page_is_empty(view, root, 0)? {
        view.erase(root)?;
    }
    Ok(())
}

/// Erases a directory that lists nothing. False if there is none, or its first pages hold keys.
pub(crate) fn erase_if_empty(view: &mut Sandbox<'_>, root: Keylet) -> TxResult<bool> {
    let Some(page) = view.read(root).filter(|page| page.at(sf::Indexes).is_empty()) else {
        return Ok(false);
    };
    if trim_after_root(view, root)? {
        return view.erase(root).map(|()| true);
    }
    let (previous, next) = links(&page);
    Ok(previous != next)
}

/// Drops the root's only other page if that is empty, as old code could leave it. Says whether the
/// root now stands alone.
fn trim_after_root(view: &mut Sandbox<'_>, root: Keylet) -> TxResult<bool> {
    let (previous, next) = links(&view.read(root).ok_or(tefEXCEPTION)?);
    require((previous == 0) == (next == 0), tefEXCEPTION)?;
    if next != 0 && next == previous && page_is_empty(view, root, next)? {
        join(view, root, 0, 0)?;
        return view.erase(root.page(next)).map(|()| true);
    }
    Ok(next == 0)
}

/// Drops an emptied page, and an empty last page after it. Says whether the root now stands alone.
fn drop_page(view: &mut Sandbox<'_>, root: Keylet, number: u64, previous: u64, next: u64) -> TxResult<bool> {
    require(previous != number && next != number, tefEXCEPTION)?;
    join(view, root, previous, next)?;
    view.erase(root.page(number))?;
    let following = view.read(root.page(next)).ok_or(tefEXCEPTION)?;
    if next != 0 && following.at(sf::IndexNext) == 0 && following.at(sf::Indexes).is_empty() {
        view.erase(root.page(next))?;
        return join(view, root, previous, 0).map(|()| previous == 0);
    }
    Ok(previous == 0 && next == 0)
}

fn join(view: &mut Sandbox<'_>, root: Keylet, previous: u64, next: u64) -> TxResult {
    edit_page(view, root, previous)?.set(sf::IndexNext, next);
    edit_page(view, root, next)?.set(sf::IndexPrevious, previous);
    Ok(())
}

fn links(page: &Entry) -> (u64, u64) {
    (page.at(sf::IndexPrevious), page.at(sf::IndexNext))
}

fn page_is_empty(view: &dyn ReadView, root: Keylet, number: u64) -> TxResult<bool> {
    view.read(root.page(number)).map(|page| page.at(sf::Indexes).is_empty()).ok_or(tefEXCEPTION)
}

fn edit_page<'v>(view: &'v mut Sandbox<'_>, root: Keylet, number: u64) -> TxResult<&'v mut Entry> {
    view.edit(root.page(number)).ok_or(tefEXCEPTION)
}
