//! The methods about ledgers that have little to say.

use crate::prelude::*;
use crate::render::book_changes;
use crate::render::ledger::{self, Detail};

pub(super) fn current(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    w.field("ledger_current_index", cx.ledgers.snapshot().open.header().index);
    Ok(())
}

pub(super) fn closed(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let closed = &cx.ledgers.snapshot().closed;
    w.field("ledger_hash", closed.hash()).field("ledger_index", closed.index());
    Ok(())
}

pub(super) fn header(cx: &Context<'_>, view: View<'_>, w: &mut Writer<'_>) -> Result {
    view.write_identity(w);
    ledger::write_summary(&view, Detail::default(), cx.version, w);
    w.field("ledger_data", Hex(&view.shown_header().to_bytes()));
    Ok(())
}

pub(super) fn book_changes(cx: &Context<'_>, view: View<'_>, w: &mut Writer<'_>) -> Result {
    cx.leave_shard()?;
    book_changes::write(&view.shown_header(), view.hash(), view.is_validated(), &view.transactions()?, w)
}

/// Gives the close time, which only a manual clock takes.
pub(super) fn accept(cx: &Context<'_>, params: Params<'_>) -> Result<Option<u32>> {
    if cx.ledgers.snapshot().network.is_some() {
        return Err(Error::token("notStandAlone"));
    }
    let asked = params.get("close_time").filter(|_| cx.config().manual_clock);
    asked
        .map(|time| time.as_u32().ok_or_else(|| Error::expected("close_time", "seconds since 2000")))
        .transpose()
}
