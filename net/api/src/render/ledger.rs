//! A ledger's header and transactions.

use millrace_engine::Ledger;

use super::{HumanTime, IsoTime, Meta, transaction};
use crate::load::clipped;
use crate::prelude::*;
use crate::view::Row;

/// The fee units of a plain transaction, from before fees were counted in drops.
const REFERENCE_FEE_UNITS: u32 = 10;

/// How much of a ledger to show.
#[derive(Clone, Copy, Default)]
pub(crate) struct Detail {
    /// Show even an open ledger's whole header.
    pub full: bool,
    /// Whole transactions and entries, not their IDs.
    pub expand: bool,
    pub binary: bool,
    pub owner_funds: bool,
}

/// Writes the `ledger` member, with the header alone.
pub(crate) fn write_summary(view: &View<'_>, detail: Detail, version: u32, w: &mut Writer<'_>) {
    w.key("ledger").object(|w| write_header(view, detail, version, w));
}

pub(crate) fn write_header(view: &View<'_>, detail: Detail, version: u32, w: &mut Writer<'_>) {
    let (header, closed) = (view.shown_header(), !view.is_open());
    if detail.binary {
        w.field("closed", closed).optional("ledger_data", closed.then_some(Hex(&header.to_bytes())));
        return;
    }
    w.field("parent_hash", header.parent_hash).key("ledger_index");
    if version == 1 {
        w.value(Quoted(header.index))
    } else {
        w.value(header.index)
    };
    w.optional("closed", (closed || !detail.full).then_some(closed));
    if !closed && !detail.full {
        return;
    }
    w.field("ledger_hash", view.hash())
        .field("transaction_hash", header.transaction_hash)
        .field("account_hash", header.state_hash)
        .field("total_coins", Quoted(header.total_drops))
        .field("close_flags", header.close_flags)
        .field("parent_close_time", header.parent_close_time)
        .field("close_time", header.close_time)
        .field("close_time_resolution", header.close_time_resolution);
    if header.close_time != 0 {
        w.field("close_time_human", HumanTime(header.close_time))
            .field("close_time_iso", IsoTime(header.close_time))
            .optional("close_time_estimated", (!header.close_time_agreed()).then_some(true));
    }
}

/// Writes the members of an expanded transaction into the open object.
pub(crate) fn write_transaction(
    view: &View<'_>,
    row: &Row,
    detail: Detail,
    version: u32,
    w: &mut Writer<'_>,
) -> Result {
    let (ledger_index, close_time) = (view.index(), view.header().close_time);
    let meta =
        row.meta.as_ref().map(|bytes| Meta { transaction: &row.blob, bytes, ledger_index, close_time });
    w.optional("hash", (version > 1).then_some(row.id));
    if detail.binary {
        w.field("tx_blob", Hex(&row.blob));
        w.optional(if version == 1 { "meta" } else { "meta_blob" }, row.meta.as_deref().map(Hex));
    } else if version == 1 {
        transaction::write_fields(row.id, &row.blob, version, w)?;
        meta.map_or(Ok(()), |meta| meta.write_in_ledger(w.key("metaData")))?;
    } else {
        w.key("tx_json").object(|w| transaction::write_fields(row.id, &row.blob, version, w))?;
        meta.map_or(Ok(()), |meta| meta.write_in_ledger(w.key("meta")))?;
        w.optional("ledger_hash", (!view.is_open()).then(|| view.hash()))
            .field("validated", view.is_validated());
        if view.is_validated() {
            w.field("ledger_index", ledger_index).field("close_time_iso", IsoTime(close_time));
        }
    }
    if detail.owner_funds {
        transaction::write_owner_funds(view, &row.blob, w);
    }
    Ok(())
}

/// Writes what the `ledger` stream says of a validated ledger.
pub(crate) fn write_news(ledger: &Ledger, history: &str, w: &mut Writer<'_>) {
    let (fees, rules) = (ledger.fees(), ledger.rules());
    w.field("ledger_index", ledger.index())
        .field("ledger_hash", ledger.hash())
        .field("ledger_time", ledger.header().close_time)
        .optional("fee_ref", (!rules.enabled(Amendment::XRPFees)).then_some(REFERENCE_FEE_UNITS))
        .field("fee_base", clipped(fees.base_drops))
        .field("reserve_base", clipped(fees.account_reserve_drops))
        .field("reserve_inc", clipped(fees.owner_reserve_drops))
        .field("network_id", rules.network_id())
        .field("validated_ledgers", history);
}
