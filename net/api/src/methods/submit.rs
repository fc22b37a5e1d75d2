//! `submit` and `submit_multisigned`: hand a transaction to the node.

use std::sync::Arc;

use millrace_protocol::json::parse_blob;
use millrace_protocol::{Ter, Transaction};

use super::sign;
use crate::prelude::*;
use crate::render::{transaction, write_engine_result};
use crate::submission::{self, Offer, WriteResult};
use crate::{Submitted, signing};

pub(super) fn offer(cx: &Context<'_>, params: Params<'_>) -> Result<Offer> {
    let fail_hard = params.flag("fail_hard");
    let Some(blob) = params.get("tx_blob") else { return sign_and_offer(cx, params, fail_hard?) };
    let blob = parse_blob(&blob.loose_text()?).filter(|blob| !blob.is_empty());
    let blob = blob.ok_or_else(|| Error::expected("tx_blob", "hex"))?;
    let transaction = Transaction::decode(&blob).map_err(Error::invalid_transaction)?;
    // What is wrong with the transaction is reported first.
    let fail_hard = fail_hard.or_else(|error| {
        submission::check(&transaction, cx.ledgers.snapshot().open.rules()).and(Err(error))
    })?;
    Ok(Offer { transaction: Arc::new(transaction), fail_hard, cost: cx.cost(), write: write_blob })
}

fn sign_and_offer(cx: &Context<'_>, params: Params<'_>, fail_hard: bool) -> Result<Offer> {
    signing::require_support(cx)?;
    let transaction = Arc::new(signing::sign(cx, params).map_err(sign::deprecated)?);
    // xrpld tells a transaction's fate only for a blob. Version 1 keeps to that unless asked.
    let write: WriteResult = match cx.version > 1 || params.truthy("details") {
        true => {
            |cx, transaction, submitted, w| write_json_with_fate(cx, transaction, submitted, sign::warn(w))
        }
        false => |cx, transaction, submitted, w| write_json(cx, transaction, submitted, sign::warn(w)),
    };
    Ok(Offer { transaction, fail_hard, cost: cx.cost(), write })
}

pub(super) fn multisigned(cx: &Context<'_>, params: Params<'_>) -> Result<Offer> {
    cx.charge(Cost::Heavy);
    Ok(Offer {
        transaction: Arc::new(signing::multisigned(cx, params)?),
        fail_hard: params.truthy("fail_hard"),
        cost: cx.cost(),
        write: if params.truthy("details") { write_json_with_fate } else { write_json },
    })
}

/// The transaction is shown as API version 1 has it, in every version.
fn write_blob(
    cx: &Context<'_>,
    transaction: &Transaction,
    submitted: &Submitted,
    w: &mut Writer<'_>,
) -> Result {
    write_engine_result(submitted.result, w);
    write_fate(submitted, w.field("tx_blob", Hex(transaction.bytes())));
    Ok(w.key("tx_json").object(|w| {
        write_earlier_validation(cx, transaction.id(), submitted.result, 1, w);
        w.field("hash", transaction.id()).stored_fields(transaction.bytes())
    })?)
}

fn write_json(
    cx: &Context<'_>,
    transaction: &Transaction,
    submitted: &Submitted,
    w: &mut Writer<'_>,
) -> Result {
    write_engine_result(submitted.result, w);
    sign::write(cx, transaction, w, |w| {
        write_earlier_validation(cx, transaction.id(), submitted.result, cx.version, w);
    })
}

fn write_json_with_fate(
    cx: &Context<'_>,
    transaction: &Transaction,
    submitted: &Submitted,
    w: &mut Writer<'_>,
) -> Result {
    write_fate(submitted, w);
    write_json(cx, transaction, submitted, w)
}

fn write_fate(submitted: &Submitted, w: &mut Writer<'_>) {
    let Submitted { applied, broadcast, queued, kept, .. } = *submitted;
    w.field("accepted", applied || broadcast || queued || kept)
        .field("applied", applied)
        .field("broadcast", broadcast)
        .field("queued", queued)
        .field("kept", kept)
        .field("account_sequence_next", submitted.account_sequence_next)
        .field("account_sequence_available", submitted.account_sequence_available)
        .field("open_ledger_cost", Quoted(submitted.open_ledger_cost_drops))
        .field("validated_ledger_index", submitted.validated_ledger_index);
}

/// Says where a transaction that is sent again was validated, if that is known without the disk.
fn write_earlier_validation(cx: &Context<'_>, id: Hash256, result: Ter, version: u32, w: &mut Writer<'_>) {
    if matches!(result, Ter::tefPAST_SEQ | Ter::tefNO_TICKET | Ter::tefMAX_LEDGER | Ter::tefALREADY)
        && let Ok(Some(stored)) = cx.ledgers.store().transaction(&id)
    {
        w.optional("ctid", transaction::ctid(cx, &stored));
        transaction::write_ledger_index(stored.ledger_index, version, w);
    }
}
