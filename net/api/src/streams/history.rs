//! `account_history_tx_stream`: an account's past transactions, newest first, and its new ones as they come.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::thread;
use std::time::Duration;

use millrace_engine::accounts;
use millrace_protocol::Object;
use millrace_storage::{AccountQuery, Place, StoredTransaction};
use parking_lot::Mutex;

use super::message::{self, Message};
use super::table::Listener;
use super::{Subscriber, Topic};
use crate::Api;
use crate::ledgers::Ledgers;
use crate::meter::billed_as;
use crate::prelude::*;
use crate::render::nodes_of;

const MAX_BACKFILLS: usize = 256;
/// Over all of a client's connections, so that one that stops reading leaves room for the others.
const BACKFILLS_PER_CLIENT: usize = 16;
const BACKFILLS_PER_UNLIMITED_CLIENT: usize = 64;
const PAGE_TRANSACTIONS: usize = 200;
/// A backfill pauses while this much waits to be sent to its client.
const MAX_QUEUED_BYTES: usize = 256 << 10;
const PAUSE: Duration = Duration::from_millis(20);

/// One subscriber's place in one account's history.
pub(super) struct History {
    /// The newest ledger that counts as past.
    last_past_ledger: u32,
    has_past: bool,
    next_new_index: AtomicU32,
    backfill_stopped: AtomicBool,
}

impl History {
    pub fn stop_backfill(&self) {
        self.backfill_stopped.store(true, Ordering::Relaxed);
    }

    pub fn send_new(&self, listener: &Listener, message: &Message<'_>, ledger_index: u32, ends_ledger: bool) {
        if ledger_index > self.last_past_ledger {
            let index = self.next_new_index.fetch_add(1, Ordering::Relaxed);
            message.send_with(listener, |w| {
                write_marks(index.into(), ends_ledger, index == 0 && !self.has_past, w)
            });
        }
    }
}

fn write_marks(index: i64, is_boundary: bool, is_first: bool, w: &mut Writer<'_>) {
    w.field("account_history_tx_index", index)
        .optional("account_history_boundary", is_boundary.then_some(true))
        .optional("account_history_tx_first", is_first.then_some(true));
}

impl Subscriber {
    /// Needs a thread that may block.
    pub fn follow_history(&self, cx: &Context<'_>, account: AccountId) -> Result {
        // The publisher waits on this lock, so no ledger falls between the past and the new.
        let mut histories = self.listener.histories.lock();
        if histories.contains_key(&account) {
            return Err(
                Code::InvalidParams.because("This connection already follows that account's history.")
            );
        }
        self.follow(Topic::AccountHistory(account), cx.role.is_unlimited())?;
        let started =
            self.start_history(cx, account).inspect_err(|_| self.leave(Topic::AccountHistory(account)))?;
        histories.insert(account, started);
        Ok(())
    }

    pub fn leave_history(&self, account: AccountId, past_only: bool) {
        let mut histories = self.listener.histories.lock();
        histories.get(&account).inspect(|history| history.stop_backfill());
        if !past_only {
            histories.remove(&account);
            self.leave(Topic::AccountHistory(account));
        }
    }

    fn start_history(&self, cx: &Context<'_>, account: AccountId) -> Result<Arc<History>> {
        let ledgers = Ledgers::new(cx.api, true);
        let root = ledgers.validated().account(account);
        cx.ledgers.check(ledgers.take_fault().map_or(Ok(()), Err))?;
        let is_genesis = account == accounts::genesis();
        let history = Arc::new(History {
            last_past_ledger: ledgers.snapshot().validated.index(),
            has_past: root.is_some_and(|root| !is_genesis || root.at(sf::Sequence) > 1),
            next_new_index: AtomicU32::new(0),
            backfill_stopped: AtomicBool::new(false),
        });
        if history.has_past {
            let (listener, history) = (self.listener.clone(), history.clone());
            let client = billed_as(cx.caller.address);
            let backfill = Backfill { listener, client, history, account, is_genesis, next: None, index: 0 };
            Backfills::add(cx.api, backfill, cx.role.is_unlimited())?;
        }
        Ok(history)
    }
}

/// The backfills under way. One thread serves them in turn, and lives only while there are any.
#[derive(Default)]
pub(super) struct Backfills(Mutex<Rota>);

#[derive(Default)]
struct Rota {
    waiting: VecDeque<Backfill>,
    is_served: bool,
}

/// `waiting` has the client of each backfill that waits for its turn.
fn has_room(waiting: impl ExactSizeIterator<Item = IpAddr>, client: IpAddr, is_unlimited: bool) -> bool {
    let share = if is_unlimited { BACKFILLS_PER_UNLIMITED_CLIENT } else { BACKFILLS_PER_CLIENT };
    waiting.len() < MAX_BACKFILLS && waiting.filter(|other| *other == client).count() < share
}

impl Backfills {
    fn add(api: &Api, backfill: Backfill, is_unlimited: bool) -> Result {
        let mut rota = api.streams.backfills.0.lock();
        if !has_room(rota.waiting.iter().map(|one| one.client), backfill.client, is_unlimited) {
            return Err(Code::TooBusy.into());
        }
        if !rota.is_served {
            let api = api.clone();
            let thread = thread::Builder::new().name("account-history".to_owned());
            thread.spawn(move || api.streams.backfills.serve(&api)).map_err(|_| Code::TooBusy)?;
            rota.is_served = true;
        }
        rota.waiting.push_back(backfill);
        Ok(())
    }

    fn serve(&self, api: &Api) {
        let mut passed_over = 0;
        while let Some(mut backfill) = self.next() {
            let is_ready = backfill.listener.outbox.queued_bytes() < MAX_QUEUED_BYTES;
            let is_stopped = backfill.history.backfill_stopped.load(Ordering::Relaxed);
            if is_stopped || (is_ready && !backfill.advance(api)) {
                continue;
            }
            let mut rota = self.0.lock();
            rota.waiting.push_back(backfill);
            passed_over = if is_ready { 0 } else { passed_over + 1 };
            if passed_over >= rota.waiting.len() {
                drop(rota);
                passed_over = 0;
                thread::sleep(PAUSE);
            }
        }
    }

    fn next(&self) -> Option<Backfill> {
        let mut rota = self.0.lock();
        rota.is_served = !rota.waiting.is_empty();
        rota.waiting.pop_front()
    }
}

struct Backfill {
    listener: Arc<Listener>,
    client: IpAddr,
    history: Arc<History>,
    account: AccountId,
    is_genesis: bool,
    next: Option<Place>,
    /// That of the last message sent. The past counts down from -1.
    index: i64,
}

impl Backfill {
    /// Sends a page, and says whether there is more.
    fn advance(&mut self, api: &Api) -> bool {
        let ledgers = Ledgers::new(api, true);
        self.send_page(&ledgers).unwrap_or_else(|error| {
            tracing::error!(fault = ?ledgers.take_fault(), "an account's history cannot be read");
            let failure = message::render(|w| {
                error.write_members(w);
                Ok(())
            });
            failure.into_iter().for_each(|text| self.listener.send(text));
            false
        })
    }

    fn send_page(&mut self, ledgers: &Ledgers<'_>) -> Result<bool> {
        let query = AccountQuery {
            account: self.account,
            ledgers: 0..=self.history.last_past_ledger,
            start: self.next,
            forward: false,
            limit: PAGE_TRANSACTIONS,
            tx_type: None,
        };
        let page = ledgers.history(|store| store.account_transactions(&query))?;
        self.next = page.next;
        for rows in page.transactions.chunk_by(|a, b| a.ledger_index == b.ledger_index) {
            let ledger_index = rows[0].ledger_index;
            let view = ledgers.find(Which::Index(ledger_index))?;
            let goes_on = page.next.is_some_and(|next| next.ledger_index == ledger_index);
            for (count, row) in (1..).zip(rows) {
                let (is_first, is_boundary) = (self.is_first(row), count == rows.len() && !goes_on);
                self.index -= 1;
                let message = Message::validated(&view, row.id, &row.blob, &row.meta);
                message.send_with(&self.listener, |w| write_marks(self.index, is_boundary, is_first, w));
                if is_first {
                    return Ok(false);
                }
            }
        }
        Ok(page.next.is_some())
    }

    /// Whether the account's history begins here: with its creation, or the genesis account's first transaction.
    fn is_first(&self, row: &StoredTransaction) -> bool {
        let is_own = |fields: &Object| fields.get(sf::Account) == Some(self.account);
        let created = Object::decode_recorded(&row.meta).is_ok_and(|meta| {
            let mut roots = nodes_of(meta.at(sf::AffectedNodes), sf::CreatedNode, EntryType::AccountRoot);
            roots.any(|root| is_own(root.at(sf::NewFields)))
        });
        created
            || (self.is_genesis
                && Object::decode(&row.blob).is_ok_and(|tx| is_own(&tx) && tx.at(sf::Sequence) == 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_whose_backfills_never_end_takes_only_its_share() {
        let mut waiting = Vec::new();
        let mut take_all = |number: u8, is_unlimited| {
            let (client, before) = (IpAddr::from([192, 0, 2, number]), waiting.len());
            while has_room(waiting.iter().copied(), client, is_unlimited) {
                waiting.push(client);
            }
            waiting.len() - before
        };
        assert_eq!([take_all(1, false), take_all(1, false), take_all(2, false)], [16, 0, 16]);
        assert_eq!([3, 4, 5, 6, 7].map(|number| take_all(number, true)), [64, 64, 64, 32, 0]);
    }
}
