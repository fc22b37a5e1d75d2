//! After a close: one thread makes the ledger durable, and another tells the subscribers.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use millrace_api::Api;
use millrace_engine::ClosedLedger;
use millrace_runtime::{Receiver, Sender, block_on};
use millrace_storage::Adopted;

use crate::published::Published;
use crate::threads::{Closed, News};
use crate::{Result, observed};

pub fn write(closed: &Receiver<Closed>, published: &Published, news: &Sender<News>) -> Result {
    let store = &published.store;
    while let Some(Closed { ledger, record, quorums, shown, stored, accepted }) = closed.recv_blocking() {
        quorums.inspect(|quorums| quorums.keep(store));
        let began = Instant::now();
        tracing::debug!(index = ledger.index(), "storing began");
        let is_next = store.newest().is_some_and(|newest| newest.hash() == ledger.header().parent_hash);
        let (count, record) = match record.filter(|_| is_next) {
            Some(record) => store.secure(&record).map(|()| (Some(record.applied.len()), record))?,
            None => {
                let Adopted { ledger, changes } = store.adopt(&ledger)?;
                (None, Arc::new(ClosedLedger { ledger, changes, applied: Vec::new(), retries: Vec::new() }))
            }
        };
        observed::stored(&record, count.is_some(), began);
        if let Some(shown) = shown {
            // If the consensus thread has failed instead, the node is stopping.
            let _ = block_on(shown);
        }
        published.set_validated(&record.ledger)?;
        news.send_blocking(News::Validated { record, accepted })?;

        store.settle()?;
        tracing::debug!("storing ended");
        let ledger = store.newest().unwrap_or(ledger);
        published.set_validated(&ledger)?;
        let (index, hash) = (ledger.index(), ledger.hash());
        stored(ledger);
        match count {
            Some(0) => tracing::debug!(index, %hash, "validated an empty ledger"),
            transactions => tracing::info!(index, %hash, transactions, "validated a ledger"),
        }
    }
    Ok(())
}

/// `ledger_accept` is answered from here, so that by then its stream messages are on their way.
pub fn publish(news: &Receiver<News>, published: &Published, api: &Api) -> Result {
    while let Some(news) = news.recv_blocking() {
        match news {
            News::Proposed(applied) => {
                api.publish_proposed(applied.iter().map(|(tx, result)| (&**tx, *result)))
            }
            News::Load => api.publish_load(),
            News::Phase(phase) => api.publish_phase(phase),
            News::Validation(validation, master) => api.publish_validation(&validation, Some(master)),
            News::Validated { record, accepted } => {
                api.publish_ledger(&record.ledger, &record.changes);
                published.announced_index.store(record.ledger.index(), Ordering::Relaxed);
                if let Some(reply) = accepted {
                    reply.send(record.ledger.index().saturating_add(1));
                }
            }
        }
    }
    Ok(())
}
