//! A peer's transactions: each is parsed and verified once, whoever else sends it.

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use millrace_protocol::flags::tfInnerBatchTxn;
use millrace_protocol::{Hash256, Rules, Transaction, sf, transaction_ids};

use super::inbound::{Inbound, Outcome, Refusal, require};
use crate::budget::Work;
use crate::spans::Arrivals;
use crate::{Dropped, Event};

/// With a validated ledger older than this, the node could not apply a transaction anyway.
const MAX_LEDGER_AGE_S: u32 = 240;
const BYTES_PER_UNIT: usize = 512;

impl Inbound<'_> {
    pub fn verify_transactions(&mut self) {
        let (batch, chain) = (mem::take(&mut self.transactions), self.host.chain());
        let Some(validated) = chain.validated_within(MAX_LEDGER_AGE_S).filter(|_| !self.is_diverged()) else {
            return self.overlay.counters.count_drops(Dropped::OutOfSync, batch.len());
        };
        // Nearly every copy is in canonical form, so a duplicate is known by its hash before it is parsed.
        let hashes = transaction_ids(batch.iter().map(|(bytes, _)| &bytes[..]));
        let mut sampled = Arrivals::default();
        let admit = |((bytes, trace), hash): (&(bytes::Bytes, _), _)| {
            let admitted = self.admit(bytes, hash, validated);
            let transaction = admitted.map_err(|refusal| self.settle(Err(refusal))).ok()?;
            sampled.add(&transaction, *trace, self.now);
            Some(transaction)
        };
        let mut fresh: Vec<_> = batch.iter().zip(hashes).filter_map(admit).collect();

        let checked_from = Instant::now();
        Transaction::verify_together(fresh.iter().map(|transaction| &**transaction));
        self.overlay.counters.verified.add(fresh.len());
        fresh.retain(|transaction| {
            check(transaction, chain.rules).map_err(|refusal| self.settle(Err(refusal))).is_ok()
        });
        sampled.end(self.peer.id, checked_from, |transaction| Some(check(transaction, chain.rules).err()?.0));
        let ids: Vec<_> = fresh.iter().map(|transaction| transaction.id()).collect();
        self.deliver_claimed(Event::Transactions(fresh), &self.overlay.seen.transactions, &ids);
    }

    fn admit(&self, bytes: &[u8], hash: Hash256, validated: u32) -> Result<Arc<Transaction>, Refusal> {
        let table = &self.overlay.seen.transactions;
        if let Some(record) = table.lock().get(&hash).filter(|record| !record.is_due(self.now)) {
            record.hold(self.peer.id);
            return Err(Dropped::Duplicate.into());
        }
        self.afford(Work::Transactions, 1 + bytes.len() / BYTES_PER_UNIT)?;
        // A newer peer may relay a type or a field that we do not know.
        let transaction = Transaction::decode(bytes).map_err(|_| Dropped::Unusable)?;
        self.claim(table, transaction.id())?;
        require(!transaction.is_pseudo() && !transaction.has_flag(tfInnerBatchTxn), Dropped::Unusable)?;
        require(
            transaction.get(sf::LastLedgerSequence).is_none_or(|last| last >= validated),
            Dropped::Stale,
        )?;
        Ok(Arc::new(transaction))
    }
}

fn check(transaction: &Transaction, rules: Rules) -> Outcome {
    require(transaction.check_signatures(rules).is_ok(), Dropped::BadSignature)?;
    require(transaction.check(rules).is_ok(), Dropped::Unusable)
}
