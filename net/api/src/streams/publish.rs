//! Tells subscribers what has happened.

use millrace_engine::{Ledger, StateChange};
use millrace_protocol::flags::tfInnerBatchTxn;
use millrace_protocol::json::stored_value;
use millrace_protocol::{Object, Ter, Transaction};

use super::message::{self, Message, affected_books, mentioned_accounts};
use super::{Stream, Streams, Topic};
use crate::Api;
use crate::ledgers::Ledgers;
use crate::load::{Load, clipped};
use crate::prelude::*;
use crate::render::{book_changes, ledger};
use crate::view::Row;

impl Api {
    /// Announces a validated ledger and its transactions. Call it for each ledger in order, once
    /// [`Node::snapshot`](crate::Node::snapshot) shows it, on a thread that may wait for the disk.
    pub fn publish_ledger(&self, ledger: &Ledger, changes: &[StateChange]) {
        self.paths.books.follow(ledger.index(), changes);
        self.update_watches();
        self.agreement.note_ledger(ledger.index(), ledger.hash());
        let streams = &self.streams;
        let whole = [Stream::Ledger, Stream::BookChanges, Stream::Transactions, Stream::ProposedTransactions];
        if whole.into_iter().any(|stream| streams.has(stream)) || streams.has_narrow_topics() {
            match Row::all_of(ledger) {
                Ok(rows) => self.publish_rows(ledger, rows),
                Err(fault) => tracing::error!(%fault, "a validated ledger cannot be published"),
            }
        }
        self.publish_load();
        self.rebuilt.expire();
    }

    /// Announces transactions that the open ledger took. It never waits.
    ///
    /// The API does this itself for what it submits; the node calls it for those that it had held.
    pub fn publish_proposed<'a>(&self, applied: impl IntoIterator<Item = (&'a Transaction, Ter)>) {
        let streams = &self.streams;
        if streams.has(Stream::ProposedTransactions) || streams.has_narrow_topics() {
            let ledgers = Ledgers::new(self, false);
            let open = ledgers.current();
            for (transaction, result) in applied.into_iter().filter(|(one, _)| !one.has_flag(tfInnerBatchTxn))
            {
                let message = Message::proposed(&open, transaction, result);
                message.send(&streams.listeners([Topic::Stream(Stream::ProposedTransactions)]));
                message.send(&streams.listeners(mentioned_accounts(transaction).map(Topic::ProposedAccount)));
            }
        }
        self.publish_load();
    }

    fn publish_rows(&self, ledger: &Ledger, mut rows: Vec<Row>) {
        self.streams.announce(Stream::Ledger, |w| {
            ledger::write_news(
                ledger,
                &self.node.snapshot().history_text(self.node.store()),
                w.field("type", "ledgerClosed"),
            );
            w.field("txn_count", rows.len());
            Ok(())
        });
        self.streams.announce(Stream::BookChanges, |w| {
            book_changes::write(ledger.header(), ledger.hash(), true, &rows, w)
        });

        rows.sort_by_cached_key(|row| stored_value(row.meta.as_deref()?, sf::TransactionIndex));
        let ledgers = Ledgers::new(self, true);
        let view = View::closed(&ledgers, ledger);
        for (position, row) in rows.iter().enumerate() {
            let meta = row.meta.as_deref().unwrap_or_default();
            let message = Message::validated(&view, row.id, &row.blob, meta);
            for stream in [Stream::Transactions, Stream::ProposedTransactions] {
                message.send(&self.streams.listeners([Topic::Stream(stream)]));
            }
            if self.streams.has_narrow_topics()
                && let Ok(meta) = Object::decode_recorded(meta)
            {
                self.streams.publish_narrowly(&message, &meta, ledger.index(), position + 1 == rows.len());
            }
        }
    }

    /// Tells the `server` stream if the cost of a transaction or the node's mode has changed.
    pub fn publish_load(&self) {
        if !self.streams.has(Stream::Server) {
            return;
        }
        let mut announced = self.streams.announced_load.lock();
        let load = Load::of(&self.node.snapshot());
        if announced.replace(load) != Some(load) {
            self.streams.announce(Stream::Server, |w| {
                w.field("type", "serverStatus").field("server_status", load.state);
                load.write_levels(w.field("base_fee", clipped(load.base_fee_drops)));
                Ok(())
            });
        }
    }
}

impl Streams {
    pub(super) fn announce(&self, stream: Stream, members: impl FnOnce(&mut Writer<'_>) -> Result) {
        let listeners = self.listeners([Topic::Stream(stream)]);
        if !listeners.is_empty()
            && let Some(text) = message::render(members)
        {
            listeners.iter().for_each(|listener| listener.send(text.clone()));
        }
    }

    /// Sends a validated transaction to those who follow one of its books or accounts.
    fn publish_narrowly(&self, message: &Message<'_>, meta: &Object, ledger_index: u32, is_last: bool) {
        let nodes = meta.at(sf::AffectedNodes);
        if i32::from(meta.at(sf::TransactionResult)) == Ter::tesSUCCESS.code() {
            message.send(&self.listeners(affected_books(nodes).map(Topic::Book)));
        }
        let accounts = meta.affected_accounts();
        message
            .send(&self.listeners(
                accounts.iter().flat_map(|id| [Topic::Account(*id), Topic::ProposedAccount(*id)]),
            ));
        for account in accounts {
            for listener in self.listeners([Topic::AccountHistory(account)]) {
                let history = listener.histories.lock().get(&account).cloned();
                history.inspect(|history| history.send_new(&listener, message, ledger_index, is_last));
            }
        }
    }
}
