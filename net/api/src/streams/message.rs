//! The message about a transaction, and the topics that it concerns.

use std::cell::OnceCell;

use bytes::Bytes;
use millrace_protocol::json::stored_value;
use millrace_protocol::{Book, Element, Object, Ter, Transaction, Value};
use millrace_storage::Place;

use super::table::Listener;
use crate::prelude::*;
use crate::render::{Ctid, IsoTime, Meta, transaction, write_engine_result};

/// A transaction as its subscribers hear of it. Each API version's text is written at most once.
pub(super) struct Message<'a> {
    ledger: &'a View<'a>,
    id: Hash256,
    blob: &'a [u8],
    standing: Standing<'a>,
    texts: [OnceCell<Option<Bytes>>; 2],
}

enum Standing<'a> {
    Proposed(Ter),
    Validated { meta: &'a [u8] },
}

impl<'a> Message<'a> {
    pub fn proposed(ledger: &'a View<'a>, transaction: &'a Transaction, result: Ter) -> Self {
        let (id, blob) = (transaction.id(), transaction.bytes());
        Self { ledger, id, blob, standing: Standing::Proposed(result), texts: Default::default() }
    }

    pub fn validated(ledger: &'a View<'a>, id: Hash256, blob: &'a [u8], meta: &'a [u8]) -> Self {
        Self { ledger, id, blob, standing: Standing::Validated { meta }, texts: Default::default() }
    }

    pub fn send(&self, listeners: &[std::sync::Arc<Listener>]) {
        for listener in listeners {
            let version = listener.version();
            if let Some(text) =
                self.texts[usize::from(version > 1)].get_or_init(|| self.text(version, |_| ()))
            {
                listener.send(text.clone());
            }
        }
    }

    /// Sends the message with further members that are for this listener alone.
    pub fn send_with(&self, listener: &Listener, members: impl FnOnce(&mut Writer<'_>)) {
        self.text(listener.version(), members).into_iter().for_each(|text| listener.send(text));
    }

    fn text(&self, version: u32, members: impl FnOnce(&mut Writer<'_>)) -> Option<Bytes> {
        render(|w| self.write(version, w).map(|()| members(w)))
    }

    fn write(&self, version: u32, w: &mut Writer<'_>) -> Result {
        let (ledger_index, close_time) = (self.ledger.index(), self.ledger.header().close_time);
        let validated = matches!(self.standing, Standing::Validated { .. });
        w.field("type", "transaction")
            .field("validated", validated)
            .optional("hash", (version > 1).then_some(self.id));
        w.key(if version == 1 { "transaction" } else { "tx_json" }).object(|w| {
            transaction::write_owner_funds(self.ledger, self.blob, w);
            transaction::write_fields(
                self.id,
                self.blob,
                version,
                w.optional("date", validated.then_some(close_time)),
            )
        })?;
        let result = match self.standing {
            Standing::Proposed(result) => {
                w.field("status", "proposed").field("ledger_current_index", ledger_index);
                result
            }
            Standing::Validated { meta: bytes } => {
                let place =
                    Place { ledger_index, position: stored_value(bytes, sf::TransactionIndex).unwrap_or(0) };
                w.field("status", "closed")
                    .field("ledger_index", ledger_index)
                    .field("ledger_hash", self.ledger.hash());
                w.field("close_time_iso", IsoTime(close_time));
                w.optional("ctid", Ctid::of(self.blob, place, self.ledger.rules().network_id()));
                let meta = Meta { transaction: self.blob, bytes, ledger_index, close_time };
                meta.write(w.key("meta"))?;
                meta.result().ok_or(Code::Internal)?
            }
        };
        write_engine_result(result, w);
        Ok(())
    }
}

/// A stream's message, or `None` if it cannot be made.
pub(super) fn render(members: impl FnOnce(&mut Writer<'_>) -> Result) -> Option<Bytes> {
    let mut text = Vec::with_capacity(2048);
    let written = Writer::document(&mut text, members);
    written.inspect_err(|error| tracing::error!(?error, "a stream's message cannot be written")).ok()?;
    Some(text.into())
}

/// The accounts that a transaction's own fields name. Some may come twice.
pub(super) fn mentioned_accounts(transaction: &Object) -> impl Iterator<Item = AccountId> {
    transaction.iter().filter_map(|(_, value)| match value {
        Value::Account(account) => Some(*account),
        Value::Amount(amount) if !amount.is_xrp() => Some(amount.issuer()),
        _ => None,
    })
}

/// The books whose subscribers hear of these changes. A subscriber's `taker_pays` is matched
/// against an offer's `TakerGets`, as clients have come to expect.
pub(super) fn affected_books(nodes: &[Element]) -> impl Iterator<Item = Book> {
    nodes.iter().filter(|node| node.at(sf::LedgerEntryType) == EntryType::Offer.code()).filter_map(|node| {
        let offer = node.at(match node.name {
            name if name == sf::CreatedNode => sf::NewFields,
            name if name == sf::ModifiedNode => sf::PreviousFields,
            _ => sf::FinalFields,
        });
        let (pays, gets) = (offer.get(sf::TakerGets)?.asset(), offer.get(sf::TakerPays)?.asset());
        Some(Book { pays, gets, domain: offer.get(sf::DomainID) })
    })
}
