//! A transaction's fields, as each API version names them.

use millrace_engine::tokens::{self, Counting};
use millrace_protocol::json::{PaymentAmount, stored_value};
use millrace_storage::{Place, StoredTransaction};

use super::{Ctid, Meta};
use crate::prelude::*;

/// Writes a transaction's fields into the open object. Version 1 also has its `hash` there.
pub(crate) fn write_fields(id: Hash256, blob: &[u8], version: u32, w: &mut Writer<'_>) -> Result {
    let naming = if version == 1 { PaymentAmount::Both } else { PaymentAmount::DeliverMax };
    w.stored_transaction_fields(blob, naming)?;
    w.optional("hash", (version == 1).then_some(id));
    Ok(())
}

/// Writes where a validated transaction stands, as it appears among the transaction's own fields.
pub(crate) fn write_ledger_index(ledger_index: u32, version: u32, w: &mut Writer<'_>) {
    w.field("ledger_index", ledger_index).optional("inLedger", (version == 1).then_some(ledger_index));
}

pub(crate) fn place(stored: &StoredTransaction) -> Place {
    Place { ledger_index: stored.ledger_index, position: stored.position }
}

pub(crate) fn ctid(cx: &Context<'_>, stored: &StoredTransaction) -> Option<Ctid> {
    Ctid::of(&stored.blob, place(stored), cx.config().network_id)
}

pub(crate) fn meta(stored: &StoredTransaction, close_time: u32) -> Meta<'_> {
    Meta { transaction: &stored.blob, bytes: &stored.meta, ledger_index: stored.ledger_index, close_time }
}

/// For an `OfferCreate` that sells another's asset, writes how much of it the seller holds, frozen or not.
/// It is left out if it could not be read.
pub(crate) fn write_owner_funds(view: &View<'_>, blob: &[u8], w: &mut Writer<'_>) {
    if stored_value(blob, sf::TransactionType) == Some(TxType::OfferCreate.code())
        && let Some((owner, sold)) = stored_value(blob, sf::Account).zip(stored_value(blob, sf::TakerGets))
        && owner != sold.issuer()
        && let Ok(funds) = tokens::funds(view, owner, sold, Counting::All)
        && view.fault().is_none()
    {
        w.field("owner_funds", AmountText(&funds));
    }
}
