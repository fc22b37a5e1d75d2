//! What the methods that list an account's objects share.

use crate::prelude::*;
use crate::walk::{Walk, page_limit};

pub(crate) const LIMIT: Limit = Limit { default: 200, range: 10..=400 };

pub(crate) fn require_account(ledger: &View<'_>, account: AccountId) -> Result {
    Stored::read(ledger, Keylet::account(account)).map(drop).ok_or_else(|| Code::ActNotFound.into())
}

/// The ledger that the request names, and the account at `address`, which must be in it.
pub(crate) fn find_account<'a>(
    cx: &'a Context<'a>,
    params: Params<'a>,
    address: &str,
) -> Result<(View<'a>, AccountId)> {
    let ledger = cx.ledgers.select(params)?;
    let account = params::address(address).map_err(|error| ledger.error(error))?;
    require_account(&ledger, account)?;
    Ok((ledger, account))
}

/// The parameter that names the account, for the methods that still take the older `ident`.
pub(crate) fn account_parameter(params: Params<'_>) -> &'static str {
    if params.has("ident") && !params.has("account") { "ident" } else { "account" }
}

/// An account's NFT pages, from the first whose key is greater than `after`, or else the last.
pub(crate) fn nft_pages<'a>(
    ledger: &'a View<'a>,
    account: AccountId,
    after: Hash256,
) -> impl Iterator<Item = Stored> {
    let last = Keylet::nft_page_max(account).key;
    let read = |key| Stored::read(ledger, Keylet::new(EntryType::NFTokenPage, key));
    let first = ledger.next_key(&after).map_or(last, |key| key.min(last));
    // Keys only grow, which also ends a walk through damaged links.
    std::iter::successors(read(first), move |page| {
        read(page.get(sf::NextPageMin).filter(|key| *key > page.key)?)
    })
}

/// A page of an account's directory. `limit` counts objects of every type, and the marker names the
/// last one counted.
pub(crate) struct OwnedPage<'a> {
    ledger: View<'a>,
    pub account: AccountId,
    limit: usize,
    after: Option<Stored>,
}

impl<'a> OwnedPage<'a> {
    pub fn parse(cx: &Context<'_>, params: Params<'_>, ledger: View<'a>, account: AccountId) -> Result<Self> {
        let limit = page_limit(cx, params, &LIMIT)?;
        let marked = |text| {
            let entry = marker_key(text).and_then(|key| Stored::at_key(&ledger, key));
            entry.filter(|entry| may_mark(entry, account)).ok_or_else(|| Error::invalid("marker"))
        };
        let after = params.text("marker")?.map(marked).transpose()?;
        Ok(Self { ledger, account, limit, after })
    }

    /// Writes the whole answer, with what `write` makes of each object of one type in the list `name`.
    pub fn write(
        &self,
        cx: &Context<'_>,
        (name, kind): (&'static str, EntryType),
        w: &mut Writer<'_>,
        write: impl Fn(&Stored, &mut Writer<'_>) -> Result,
    ) -> Result {
        let mut walk = self.walk(cx)?;
        cx.charge(Cost::Medium);
        self.ledger.write_identity(w);
        let last = w.field("account", self.account).key(name).array(|w| {
            walk.by_ref().take(self.limit).try_fold(None, |_, entry| -> Result<_> {
                let entry = entry?;
                if entry.is(kind) {
                    write(&entry, w)?;
                }
                Ok(Some(entry))
            })
        })?;
        if let Some((last, _)) = last.zip(walk.peek()?) {
            w.field("limit", self.limit).field("marker", format!("{},{}", last.key, self.page_hint(&last)));
        }
        Ok(())
    }

    /// An object records the pages that list it, so no marker needs a search, whatever its hint.
    fn walk<'w>(&'w self, cx: &'w Context<'w>) -> Result<Walk<'w>> {
        let Some(after) = &self.after else { return Walk::owned_by(cx, &self.ledger, self.account) };
        let pages = [self.page_hint(after), after.at(sf::DestinationNode)];
        let root = Keylet::owner_directory(self.account);
        let mut walk = Walk::from_marker(cx, &self.ledger, root, after.key, pages)?;
        walk.next().transpose()?;
        Ok(walk)
    }

    fn page_hint(&self, entry: &Stored) -> u64 {
        entry.at(match entry.get(sf::LowLimit) {
            Some(low) if low.issuer() == self.account => sf::LowNode,
            Some(_) => sf::HighNode,
            None => sf::OwnerNode,
        })
    }
}

/// A marker is a key, a comma and a page number, which may have a sign.
fn marker_key(marker: &str) -> Option<Hash256> {
    let mut parts = marker.split(',');
    let (key, page) = (parts.next()?, parts.next()?);
    page.parse::<i128>().ok().filter(|page| page.unsigned_abs() <= u64::MAX.into())?;
    params::hash(key)
}

/// The objects that xrpld resumes from.
fn may_mark(entry: &Stored, account: AccountId) -> bool {
    match entry.kind() {
        Some(EntryType::RippleState) => {
            [sf::LowLimit, sf::HighLimit].into_iter().any(|limit| entry.at(limit).issuer() == account)
        }
        Some(EntryType::SignerList) => entry.key == Keylet::signer_list(account).key,
        Some(EntryType::NFTokenOffer) => entry.at(sf::Owner) == account,
        _ => entry
            .get(sf::Account)
            .is_some_and(|owner| owner == account || entry.get(sf::Destination) == Some(account)),
    }
}
