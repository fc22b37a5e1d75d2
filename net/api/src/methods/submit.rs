//! `submit`: hands a signed transaction to the node.

use std::sync::Arc;

use millrace_protocol::json::parse_blob;
use millrace_protocol::{Ter, Transaction};

use crate::Submitted;
use crate::prelude::*;
use crate::render::{transaction, write_engine_result};
use crate::submission::{self, Offer};

pub(super) fn offer(cx: &Context<'_>, params: Params<'_>) -> Result<Offer> {
    let fail_hard = params.flag("fail_hard");
    let blob = parse_blob(&params.required("tx_blob")?.loose_text()?).filter(|blob| !blob.is_empty());
    let blob = blob.ok_or_else(|| Error::expected("tx_blob", "hex"))?;
    let transaction = Transaction::decode(&blob).map_err(Error::invalid_transaction)?;
    // What is wrong with the transaction is reported first.
    let fail_hard = fail_hard.or_else(|error| {
        submission::check(&transaction, cx.ledgers.snapshot().open.rules()).and(Err(error))
    })?;
    Ok(Offer { transaction: Arc::new(transaction), fail_hard, write })
}

/// The transaction is shown as API version 1 has it, in every version.
fn write(cx: &Context<'_>, transaction: &Transaction, submitted: &Submitted, w: &mut Writer<'_>) -> Result {
    let Submitted { result, applied, broadcast, queued, kept, .. } = *submitted;
    write_engine_result(result, w);
    w.field("accepted", applied || broadcast || queued || kept)
        .field("applied", applied)
        .field("broadcast", broadcast)
        .field("queued", queued)
        .field("kept", kept)
        .field("account_sequence_next", submitted.account_sequence_next)
        .field("account_sequence_available", submitted.account_sequence_available)
        .field("open_ledger_cost", Quoted(submitted.open_ledger_cost_drops))
        .field("validated_ledger_index", submitted.validated_ledger_index)
        .field("tx_blob", Hex(transaction.bytes()));
    Ok(w.key("tx_json").object(|w| {
        if matches!(result, Ter::tefPAST_SEQ | Ter::tefNO_TICKET | Ter::tefMAX_LEDGER | Ter::tefALREADY) {
            write_earlier_validation(cx, transaction.id(), w);
        }
        w.field("hash", transaction.id()).stored_fields(transaction.bytes())
    })?)
}

/// Says where a transaction that is sent again was validated, if that is known without the disk.
fn write_earlier_validation(cx: &Context<'_>, id: Hash256, w: &mut Writer<'_>) {
    if let Ok(Some(stored)) = cx.ledgers.store().transaction(&id) {
        transaction::write_ledger_index(
            stored.ledger_index,
            1,
            w.optional("ctid", transaction::ctid(cx, &stored)),
        );
    }
}
