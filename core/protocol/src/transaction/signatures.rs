//! Which signatures a transaction carries, and whether they hold. Whether the keys may sign for
//! their accounts is the engine's question.

use super::{InvalidTransaction, Transaction, batch_signing_message};
use crate::flags::tfInnerBatchTxn;
use crate::{
    AccountId, Amendment, Element, Hash256, HashPrefix, Object, PublicKey, Rules, SignatureCheck, sf,
    verify_many,
};

const SIGNER_COUNT: std::ops::RangeInclusive<usize> = 1..=32;
/// Each signer has its own copy of the message, so they are verified whenever this much has gathered.
const MAX_PENDING_BYTES: usize = 2 << 20;
const INVALID: InvalidTransaction = InvalidTransaction("Invalid signature.");
const BOTH_WAYS: InvalidTransaction = InvalidTransaction("Cannot both single- and multi-sign.");

fn message(prefix: &[u8; 4], transaction: &Object) -> Vec<u8> {
    let mut message = Vec::with_capacity(256);
    message.extend_from_slice(prefix);
    transaction.encode_signed_fields(&mut message);
    message
}

/// What a payment channel's key signs to let its destination have this much in all.
pub fn channel_claim_message(channel: Hash256, drops: u64) -> Vec<u8> {
    [&HashPrefix::CHANNEL_CLAIM[..], &channel.0, &drops.to_be_bytes()].concat()
}

/// What a single key signs.
pub fn single_signing_message(transaction: &Object) -> Vec<u8> {
    message(HashPrefix::SINGLE_SIGNATURE, transaction)
}

/// What `signer` signs as one of several.
pub fn multi_signing_message(transaction: &Object, signer: AccountId) -> Vec<u8> {
    let mut message = message(HashPrefix::MULTI_SIGNATURE, transaction);
    message.extend_from_slice(&signer.0);
    message
}

/// What a counterparty's single key signs, or `signer` as one of several for it. Until
/// `fixCleanup3_4_0` that is what the sender signs, so a signature can be moved between the two.
pub fn counterparty_signing_message(
    transaction: &Object,
    signer: Option<AccountId>,
    rules: Rules,
) -> Vec<u8> {
    let mut message = sender_message(transaction, signer);
    if rules.enabled(Amendment::fixCleanup3_4_0) {
        message[..4].copy_from_slice(match signer {
            None => HashPrefix::COUNTERPARTY_SIGNATURE,
            Some(_) => HashPrefix::COUNTERPARTY_MULTI_SIGNATURE,
        });
    }
    message
}

fn sender_message(transaction: &Object, signer: Option<AccountId>) -> Vec<u8> {
    signer.map_or_else(|| single_signing_message(transaction), |id| multi_signing_message(transaction, id))
}

/// A signature still to be verified.
struct Pending<'a> {
    key: PublicKey,
    message: Vec<u8>,
    signature: &'a [u8],
}

impl<'a> Pending<'a> {
    fn new(holder: &'a Object, message: Vec<u8>) -> Result<Self, InvalidTransaction> {
        let key = PublicKey::from_slice(holder.at(sf::SigningPubKey)).ok_or(INVALID)?;
        Ok(Self { key, message, signature: holder.at(sf::TxnSignature) })
    }
}

/// Gives signatures their verdicts, in order and many at a time.
#[derive(Default)]
struct Verifier<'a> {
    verdicts: Vec<bool>,
    pending: Vec<Pending<'a>>,
    pending_bytes: usize,
}

impl<'a> Verifier<'a> {
    fn count(&self) -> usize {
        self.verdicts.len() + self.pending.len()
    }

    fn push(&mut self, one: Pending<'a>) {
        self.pending_bytes += one.message.len();
        self.pending.push(one);
        if self.pending_bytes >= MAX_PENDING_BYTES {
            self.flush();
        }
    }

    /// Forgets all but the first `count`.
    fn truncate(&mut self, count: usize) {
        self.verdicts.truncate(count);
        let dropped = self.pending.drain(count - self.verdicts.len()..);
        self.pending_bytes -= dropped.map(|one| one.message.len()).sum::<usize>();
    }

    fn flush(&mut self) {
        let checks: Vec<_> = self
            .pending
            .iter()
            .map(|one| SignatureCheck { key: one.key, message: &one.message, signature: one.signature })
            .collect();
        self.verdicts.extend(verify_many(&checks));
        self.pending.clear();
        self.pending_bytes = 0;
    }
}

/// Lists the one or several signatures in `holder`. `message` gives what a single key signs, or
/// what one of several signers does. `owner` may not be among those.
fn collect<'a>(
    message: impl Fn(Option<AccountId>) -> Vec<u8>,
    holder: &'a Object,
    owner: Option<AccountId>,
    take: &mut impl FnMut(Pending<'a>),
) -> Result<(), InvalidTransaction> {
    if !holder.at(sf::SigningPubKey).is_empty() {
        if holder.has(sf::Signers) {
            return Err(BOTH_WAYS);
        }
        take(Pending::new(holder, message(None))?);
        return Ok(());
    }
    let signers = holder.get(sf::Signers).ok_or(InvalidTransaction("Empty SigningPubKey."))?;
    if holder.has(sf::TxnSignature) {
        return Err(BOTH_WAYS);
    }
    if !SIGNER_COUNT.contains(&signers.len()) {
        return Err(InvalidTransaction("Invalid Signers array size."));
    }
    let mut previous = AccountId::ZERO;
    for signer in signers {
        let account = signer.at(sf::Account);
        if owner == Some(account) {
            return Err(InvalidTransaction("Invalid multisigner."));
        } else if account == previous {
            return Err(InvalidTransaction("Duplicate Signers not allowed."));
        } else if account < previous {
            return Err(InvalidTransaction("Unsorted Signers array."));
        }
        previous = account;
        take(Pending::new(signer, message(Some(account)))?);
    }
    Ok(())
}

impl Transaction {
    fn collect_signatures<'a>(
        &'a self,
        take: &mut impl FnMut(Pending<'a>),
    ) -> Result<(), InvalidTransaction> {
        if self.has_flag(tfInnerBatchTxn) {
            return Err(InvalidTransaction("An inner transaction is valid only inside its batch."));
        }
        collect(|signer| sender_message(self, signer), self, Some(self.fee_payer()), take)?;
        self.get(sf::BatchSigners).map_or(Ok(()), |signers| self.collect_batch_signatures(signers, take))
    }

    fn collect_batch_signatures<'a>(
        &self,
        signers: &'a [Element],
        take: &mut impl FnMut(Pending<'a>),
    ) -> Result<(), InvalidTransaction> {
        if signers.len() > Self::MAX_BATCH_SIGNERS {
            return Err(InvalidTransaction("A batch has too many signers."));
        }
        let batch = batch_signing_message(self);
        signers.iter().try_for_each(|holder| {
            let account = holder.at(sf::Account);
            let message = |signer: Option<AccountId>| {
                [&batch[..], &account.0, signer.as_ref().map_or(&[], AsRef::as_ref)].concat()
            };
            collect(message, holder, Some(account), take)
        })
    }

    /// Verifies the signatures of many transactions at once, which fills the vector lanes. Each
    /// transaction remembers its own verdict, which [`Self::check_signatures`] then returns.
    pub fn verify_together<'a>(transactions: impl IntoIterator<Item = &'a Transaction>) {
        let (mut verifier, mut spans) = (Verifier::default(), Vec::new());
        for transaction in transactions.into_iter().filter(|one| one.signatures.get().is_none()) {
            let start = verifier.count();
            match transaction.collect_signatures(&mut |one| verifier.push(one)) {
                Ok(()) => spans.push((transaction, start..verifier.count())),
                Err(invalid) => {
                    verifier.truncate(start);
                    transaction.signatures.get_or_init(|| Err(invalid));
                }
            }
        }
        verifier.flush();
        for (transaction, span) in spans {
            let all_hold = verifier.verdicts[span].iter().all(|valid| *valid);
            transaction.signatures.get_or_init(|| if all_hold { Ok(()) } else { Err(INVALID) });
            // Derived here to spare the thread that executes it.
            transaction.signer();
        }
    }

    pub fn check_signatures(&self, rules: Rules) -> Result<(), InvalidTransaction> {
        if self.signatures.get().is_none() {
            Self::verify_together([self]);
        }
        self.signatures.get().copied().unwrap_or(Err(INVALID))?;
        self.check_counterparty(rules)
    }

    fn check_counterparty(&self, rules: Rules) -> Result<(), InvalidTransaction> {
        let Some(holder) = self.get(sf::CounterpartySignature) else { return Ok(()) };
        let verify = || {
            let mut all_hold = true;
            let mut take =
                |one: Pending<'_>| all_hold = all_hold && one.key.verify(&one.message, one.signature);
            collect(|signer| counterparty_signing_message(self, signer, rules), holder, None, &mut take)?;
            if all_hold { Ok(()) } else { Err(InvalidTransaction("Counterparty: Invalid signature.")) }
        };
        *self.counterparty[usize::from(rules.enabled(Amendment::fixCleanup3_4_0))].get_or_init(verify)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{KeyPair, KeyType, Seed};

    #[test]
    fn long_messages_do_not_pile_up_and_each_keeps_its_verdict() {
        let keys = KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase("alice"));
        let message = |byte| vec![byte; MAX_PENDING_BYTES / 3 + 1];
        let (signature, mut verifier) = (keys.sign(&message(1)), Verifier::default());
        // What is forgotten has been verified in part the first time, and not at all the second.
        for (bytes, kept) in [(&[1, 0, 1, 0][..], 2), (&[1, 0], 3), (&[0, 1, 1], 6)] {
            for &byte in bytes {
                verifier.push(Pending { key: keys.public(), message: message(byte), signature: &signature });
                assert!(verifier.pending.len() < 3);
            }
            verifier.truncate(kept);
        }
        verifier.flush();
        assert_eq!(verifier.verdicts, [true, false, true, false, true, true]);
    }
}
