//! After a close: one thread makes the ledger durable, and another tells the subscribers.

use millrace_api::Api;
use millrace_runtime::{Receiver, Sender};

use crate::Result;
use crate::published::Published;
use crate::threads::{Closed, News};

pub fn write(closed: &Receiver<Closed>, published: &Published, news: &Sender<News>) -> Result {
    while let Some(Closed { record, stored, accepted }) = closed.recv_blocking() {
        let ledger = published.store.commit(&record.ledger, &record.changes, &record.applied)?;
        published.set_validated(&ledger)?;
        stored.send(ledger.clone());
        let (index, hash) = (ledger.index(), ledger.hash());
        news.send_blocking(News::Validated { ledger, changes: record.changes, accepted })?;
        match record.applied.len() {
            0 => tracing::debug!(index, %hash, "validated an empty ledger"),
            transactions => tracing::info!(index, %hash, transactions, "validated a ledger"),
        }
    }
    Ok(())
}

/// `ledger_accept` is answered from here, so that by then its stream messages are on their way.
pub fn publish(news: &Receiver<News>, api: &Api) -> Result {
    while let Some(news) = news.recv_blocking() {
        match news {
            News::Proposed(applied) => {
                api.publish_proposed(applied.iter().map(|(tx, result)| (&**tx, *result)))
            }
            News::Load => api.publish_load(),
            News::Validated { ledger, changes, accepted } => {
                api.publish_ledger(&ledger, &changes);
                if let Some(reply) = accepted {
                    reply.send(ledger.index().saturating_add(1));
                }
            }
        }
    }
    Ok(())
}
