//! `ledger_data`: a page of a ledger's entries, in the order of their keys.

use std::ops::ControlFlow::{Break, Continue};

use millrace_protocol::json::stored_value;

use crate::key_before;
use crate::prelude::*;
use crate::render::ledger::{self, Detail};

const JSON_PAGE_ENTRIES: usize = 256;
const BINARY_PAGE_ENTRIES: usize = 2048;
/// The most state that one answer holds, even for an administrator.
pub(super) const MAX_STATE_BYTES: usize = 256 << 20;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    marker: Option<Hash256>,
    binary: bool,
    /// Counts the entries that `kind` leaves out too.
    limit: usize,
    kind: Option<EntryType>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let (marker, binary) = (params.hash("marker")?, params.flag("binary")?);
        let asked = match params.get("limit") {
            Some(limit) if limit.is_i64() || limit.is_boolean() => usize::try_from(limit.loose_i32()?).ok(),
            Some(_) => return Err(Error::expected("limit", "an integer")),
            None => None,
        };
        let page = if binary { BINARY_PAGE_ENTRIES } else { JSON_PAGE_ENTRIES };
        let limit = asked.filter(|asked| *asked <= page || cx.role.is_unlimited()).unwrap_or(page);
        Ok(Self { ledger, marker, binary, limit, kind: params.entry_type()? })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, marker, binary, limit, kind } = request;
    if limit > BINARY_PAGE_ENTRIES {
        cx.leave_shard()?;
    }
    ledger.write_identity(w);
    if ledger.is_open() {
        w.field("ledger_hash", ledger.hash()).field("ledger_index", ledger.index());
    }
    if marker.is_none() {
        ledger::write_summary(&ledger, Detail { binary, ..Detail::default() }, cx.version, w);
    }
    let full_at = w.position() + MAX_STATE_BYTES;
    let mut count = 0;
    let next = w.key("state").array(|w| {
        ledger.visit_after(marker.unwrap_or_default(), |key, bytes| {
            if count == limit || w.position() > full_at {
                return Break(Ok(*key));
            }
            count += 1;
            if kind.is_some_and(|kind| stored_value(bytes, sf::LedgerEntryType) != Some(kind.code())) {
                return Continue(());
            }
            let written = w.object(|w| {
                if !binary {
                    return w.stored_entry_fields(key, bytes);
                }
                w.field("data", Hex(bytes)).field("index", key);
                Ok(())
            });
            written.map_or_else(|error| Break(Err(error)), Continue)
        })
    })?;
    w.optional("marker", next.transpose()?.map(key_before));
    Ok(())
}
