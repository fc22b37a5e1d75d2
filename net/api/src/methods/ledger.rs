//! `ledger`: a ledger's header, and as much of its contents as is asked for.

use super::ledger_data::MAX_STATE_BYTES;
use crate::prelude::*;
use crate::render::ledger::{self, Detail};
use crate::render::queue;

/// More whole transactions than this are written off the shard.
const MAX_EXPANDED_ON_SHARD: usize = 400;
const DEPRECATED_FIELD_WARNING: u32 = 2004;

pub(super) struct Request<'a> {
    /// With none named, the answer has the closed and the open ledger's headers.
    ledger: Option<View<'a>>,
    detail: Detail,
    transactions: bool,
    accounts: bool,
    queue: bool,
    has_type: bool,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let full = params.flag("full")?;
        let (transactions, accounts) =
            (params.flag("transactions")? || full, params.flag("accounts")? || full);
        let (expand, binary) = (params.flag("expand")? || full, params.flag("binary")?);
        let (detail, queue) = (
            Detail { full, expand, binary, owner_funds: params.flag("owner_funds")? },
            params.flag("queue")?,
        );
        let is_named = Which::is_given(params);
        let ledger = is_named.then(|| cx.ledgers.select(params)).transpose()?;
        if is_named && accounts && !cx.role.is_unlimited() {
            return Err(Code::NoPermission.into());
        }
        if queue && ledger.as_ref().is_some_and(|ledger| !ledger.is_open()) {
            return Err(Code::InvalidParams.because("Only the open ledger has a queue."));
        }
        Ok(Self { ledger, detail, transactions, accounts, queue, has_type: params.has("type") })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    if request.has_type {
        let message = "The field 'type' is deprecated, and has no effect here.";
        w.key("warnings")
            .array(|w| w.object(|w| _ = w.field("id", DEPRECATED_FIELD_WARNING).field("message", message)));
    }
    let Some(view) = &request.ledger else {
        for (name, which) in [("closed", Which::Closed), ("open", Which::Current)] {
            let view = cx.ledgers.find(which)?;
            w.key(name).object(|w| ledger::write_summary(&view, Detail::default(), cx.version, w));
        }
        return Ok(());
    };
    if request.accounts {
        cx.leave_shard()?;
    }
    let waiting = if request.queue { cx.ledgers.snapshot().queue_status().queued_count } else { 0 };
    if waiting > MAX_EXPANDED_ON_SHARD {
        cx.charge(Cost::Medium);
        cx.leave_shard()?;
    }
    if waiting > 0 {
        w.key("queue_data").array(|w| queue::write_all(cx, view, request.detail, w))?;
    }
    view.write_identity(w);
    w.key("ledger").object(|w| {
        ledger::write_header(view, request.detail, cx.version, w);
        if request.transactions {
            w.key("transactions").array(|w| write_transactions(cx, view, request.detail, w))?;
        }
        if request.accounts {
            w.key("accountState").array(|w| write_state(view, request.detail, w))?;
        }
        Ok(())
    })
}

fn write_transactions(cx: &Context<'_>, view: &View<'_>, detail: Detail, w: &mut Writer<'_>) -> Result {
    let rows = view.transactions()?;
    if !detail.expand {
        rows.iter().for_each(|row| _ = w.value(row.id));
        return Ok(());
    }
    if rows.len() > MAX_EXPANDED_ON_SHARD {
        cx.charge(Cost::Medium);
        cx.leave_shard()?;
    }
    rows.iter().try_for_each(|row| w.object(|w| ledger::write_transaction(view, row, detail, cx.version, w)))
}

fn write_state(view: &View<'_>, detail: Detail, w: &mut Writer<'_>) -> Result {
    let start = w.position();
    for (key, bytes) in view.entries_after(Hash256::ZERO) {
        match detail {
            Detail { binary: true, .. } => {
                w.object(|w| _ = w.field("hash", key).field("tx_blob", Hex(&bytes)))
            }
            Detail { expand: true, .. } => w.object(|w| w.stored_entry_fields(&key, &bytes))?,
            _ => _ = w.value(key),
        }
        if w.position() - start > MAX_STATE_BYTES {
            return Err(
                Code::TooBusy.because("This ledger's state is too large for one answer; use ledger_data.")
            );
        }
    }
    Ok(())
}
