//! `account_objects`: a page of an account's NFT pages, and then of what its directory lists.

use EntryType::*;

use crate::owned;
use crate::prelude::*;
use crate::walk::{Page, Place, Walk, allow_reads, page_limit};

const DELETION_BLOCKERS: [EntryType; 12] = [
    Bridge,
    Check,
    Escrow,
    MPToken,
    MPTokenIssuance,
    NFTokenPage,
    PayChannel,
    PermissionedDomain,
    RippleState,
    Vault,
    XChainOwnedClaimID,
    XChainOwnedCreateAccountClaimID,
];
const NEVER_OWNED: [EntryType; 5] = [Amendments, DirectoryNode, FeeSettings, LedgerHashes, NegativeUNL];

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
    kinds: Option<Vec<EntryType>>,
    /// Counts the directory's entries that `kinds` leaves out too.
    limit: usize,
    /// The next entry of the directory; or, with a page of zero, the last NFT page given.
    marker: Place,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let (ledger, account) = owned::find_account(cx, params, params.required_text("account")?)?;
        let (kinds, limit) = (kinds(params)?, page_limit(cx, params, &owned::LIMIT)?);
        let marker = params.text("marker")?.unwrap_or("0,0").split_once(',');
        let marker =
            marker.and_then(|(page, key)| Some(Place { page: params::hash(page)?, key: params::hash(key)? }));
        Ok(Self { ledger, account, kinds, limit, marker: marker.ok_or_else(|| Error::invalid("marker"))? })
    }
}

fn kinds(params: Params<'_>) -> Result<Option<Vec<EntryType>>> {
    if params.truthy("deletion_blockers_only") {
        let is_asked = |kind: &EntryType| params.get("type").is_none_or(|name| name == kind.short_name());
        return Ok(Some(DELETION_BLOCKERS.into_iter().filter(is_asked).collect()));
    }
    match params.entry_type()? {
        Some(kind) if NEVER_OWNED.contains(&kind) => Err(Error::invalid("type")),
        kind => Ok(kind.map(|kind| vec![kind])),
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    request.ledger.write_identity(w);
    w.field("account", request.account);
    if let Some(marker) = w.key("account_objects").array(|w| request.write_objects(cx, w))? {
        w.field("limit", request.limit).field("marker", marker);
    }
    cx.charge(Cost::Medium);
    Ok(())
}

impl Request<'_> {
    fn wants(&self, kind: EntryType) -> bool {
        self.kinds.as_ref().is_none_or(|kinds| kinds.contains(&kind))
    }

    /// Gives the marker if there is more.
    fn write_objects(&self, cx: &Context<'_>, w: &mut Writer<'_>) -> Result<Option<String>> {
        let mut written = 0;
        if let Some(after) = self.nft_pages_after() {
            let mut pages = owned::nft_pages(&self.ledger, self.account, after).peekable();
            while let Some(page) = pages.next() {
                page.write(w)?;
                written += 1;
                // A page of up to 32 tokens is as much work as a dozen other objects.
                allow_reads(cx, 12 * written)?;
                if written == self.limit {
                    if pages.peek().is_some() {
                        return Ok(Some(format!("0,{}", page.key)));
                    }
                    break;
                }
            }
        }
        let mut walk = self.walk(cx)?;
        for entry in walk.by_ref().take(self.limit - written) {
            let entry = entry?;
            if entry.kind().is_some_and(|kind| self.wants(kind)) {
                entry.write(w)?;
            }
        }
        Ok(walk.peek()?.map(|next| format!("{},{}", next.page, next.key)))
    }

    fn nft_pages_after(&self) -> Option<Hash256> {
        let Place { page, key } = self.marker;
        let after = Keylet::nft_page(self.account, key).key;
        (self.wants(NFTokenPage) && page.is_zero() && (key.is_zero() || key == after)).then_some(after)
    }

    fn walk<'w>(&'w self, cx: &'w Context<'w>) -> Result<Walk<'w>> {
        let (Place { page, key }, root) = (self.marker, Keylet::owner_directory(self.account));
        if page.is_zero() {
            return Walk::new(cx, &self.ledger, root);
        }
        let page = Page::read(&self.ledger, Keylet::new(DirectoryNode, page))?;
        let page = page.and_then(|page| page.starting_at(key)).ok_or_else(|| Error::invalid("marker"))?;
        Ok(Walk::from_page(cx, &self.ledger, root, page))
    }
}
