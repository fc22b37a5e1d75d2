//! Reading the entries that a directory lists, with a bound on the work.

use bytes::Bytes;
use millrace_protocol::json::skip_value;
use millrace_protocol::{Header, Reader};

use crate::prelude::*;

/// A walk that reads more than this moves to a blocking thread.
const SHARD_READS: usize = 1_000;
const MAX_READS: usize = 1_000_000;
const MAX_UNLIMITED_READS: usize = 20_000_000;
/// The most entries of one page, even for an administrator.
const MAX_PAGE_ENTRIES: u32 = 100_000;

/// The `limit` of a method that lists entries.
pub(crate) fn page_limit(cx: &Context<'_>, params: Params<'_>, limit: &Limit) -> Result<usize> {
    Ok(params.limit(cx, limit)?.min(MAX_PAGE_ENTRIES) as usize)
}

/// Call this when a request has made, or is about to make, so many reads.
pub(crate) fn allow_reads(cx: &Context<'_>, reads: usize) -> Result {
    if reads <= SHARD_READS {
        return Ok(());
    }
    cx.leave_shard()?;
    cx.charge(Cost::Heavy);
    match reads <= if cx.role.is_unlimited() { MAX_UNLIMITED_READS } else { MAX_READS } {
        true => Ok(()),
        false => Err(too_many_objects()),
    }
}

pub(crate) fn too_many_objects() -> Error {
    Code::TooBusy.because("The account has too many objects for one answer; page through account_objects.")
}

/// What is still to be read of one page of a directory.
#[derive(Default)]
pub(crate) struct Page {
    key: Hash256,
    listed: Bytes,
    /// The next page's number, or zero after the last.
    next: u64,
}

impl Page {
    pub fn read(ledger: &View<'_>, keylet: Keylet) -> Result<Option<Self>> {
        Stored::read(ledger, keylet).map(Self::of).transpose()
    }

    pub fn of(Stored { key, bytes }: Stored) -> Result<Self> {
        let (mut reader, mut next) = (Reader::new(&bytes), 0);
        while let Header::Field(id) = Header::decode(&mut reader)? {
            if id == sf::Indexes {
                return Ok(Self { key, listed: bytes.slice_ref(reader.sized()?), next });
            } else if id == sf::IndexNext {
                next = reader.u64()?;
            } else {
                skip_value(id, &mut reader)?;
            }
        }
        Err(Code::Internal.into())
    }

    /// The page from `key` on, if it lists that.
    pub fn starting_at(self, key: Hash256) -> Option<Self> {
        let place = self.listed.chunks_exact(32).position(|listed| listed == key.0)?;
        Some(Self { listed: self.listed.slice(32 * place..), ..self })
    }
}

/// Where a directory lists an entry.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub page: Hash256,
    pub key: Hash256,
}

pub(crate) struct Walk<'a> {
    cx: &'a Context<'a>,
    ledger: &'a View<'a>,
    root: Keylet,
    page: Page,
    reads: usize,
}

impl<'a> Walk<'a> {
    /// All of a directory. One that does not exist lists nothing.
    pub fn new(cx: &'a Context<'a>, ledger: &'a View<'a>, root: Keylet) -> Result<Self> {
        Ok(Self::from_page(cx, ledger, root, Page::read(ledger, root)?.unwrap_or_default()))
    }

    pub fn owned_by(cx: &'a Context<'a>, ledger: &'a View<'a>, account: AccountId) -> Result<Self> {
        Self::new(cx, ledger, Keylet::owner_directory(account))
    }

    pub fn from_page(cx: &'a Context<'a>, ledger: &'a View<'a>, root: Keylet, page: Page) -> Self {
        Self { cx, ledger, root, page, reads: 0 }
    }

    /// The directory from `key` on. It is an error if none of those pages lists it.
    pub fn from_marker(
        cx: &'a Context<'a>,
        ledger: &'a View<'a>,
        root: Keylet,
        key: Hash256,
        pages: impl IntoIterator<Item = u64>,
    ) -> Result<Self> {
        for number in pages {
            if let Some(page) = Page::read(ledger, root.page(number))?.and_then(|page| page.starting_at(key))
            {
                return Ok(Self::from_page(cx, ledger, root, page));
            }
        }
        Err(Error::invalid("marker"))
    }

    /// Where the next entry is, without reading it.
    pub fn peek(&mut self) -> Result<Option<Place>> {
        loop {
            if let Some(key) = self.page.listed.first_chunk() {
                return Ok(Some(Place { page: self.page.key, key: Hash256(*key) }));
            }
            if self.page.next == 0 {
                return Ok(None);
            }
            self.count_read()?;
            self.page = Page::read(self.ledger, self.root.page(self.page.next))?.unwrap_or_default();
        }
    }

    fn read_next(&mut self) -> Result<Option<Stored>> {
        let Some(Place { key, .. }) = self.peek()? else { return Ok(None) };
        bytes::Buf::advance(&mut self.page.listed, key.0.len());
        self.count_read()?;
        Ok(Some(Stored::at_key(self.ledger, key).ok_or(Code::Internal)?))
    }

    fn count_read(&mut self) -> Result {
        self.reads += 1;
        allow_reads(self.cx, self.reads)
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<Stored>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_next().transpose()
    }
}
