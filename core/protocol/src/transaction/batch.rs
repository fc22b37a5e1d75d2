//! The transactions inside a Batch, and what its other accounts sign.

use std::sync::Arc;

use super::Transaction;
use crate::{DecodeError, HashPrefix, Object, Turn, sf, transaction_id};

impl Transaction {
    pub const MAX_INNER: usize = 8;
    pub const MAX_BATCH_SIGNERS: usize = 3 * Self::MAX_INNER;

    /// The `RawTransactions`, of which only a Batch has any.
    pub fn inner(&self) -> Result<&[Arc<Transaction>], DecodeError> {
        let parse = || {
            let raw = self.at(sf::RawTransactions);
            if raw.len() > Self::MAX_INNER {
                return Err(DecodeError::Invalid("a batch holds at most eight transactions"));
            }
            raw.iter().map(|inner| Self::from_object(inner.object.clone()).map(Arc::new)).collect()
        };
        self.inner.get_or_init(parse).as_deref().map_err(|error| *error)
    }
}

/// What a batch's other accounts sign. Each adds its own ID, and each of its signers then theirs.
pub fn batch_signing_message(batch: &Object) -> Vec<u8> {
    let raw = batch.at(sf::RawTransactions);
    let mut message = [&HashPrefix::BATCH[..], &batch.at(sf::Account).0].concat();
    for number in [Turn::of(batch).number(), batch.flags(), raw.len() as u32] {
        message.extend_from_slice(&number.to_be_bytes());
    }
    message.extend(raw.iter().flat_map(|inner| transaction_id(&inner.to_bytes()).0));
    message
}
