//! Crypto-conditions, by way of an escrow that is created and then finished.

use std::sync::Arc;

use millrace_engine::{Fees, Ledger, OpenLedger, Options};
use millrace_protocol::*;
use millrace_simd::hex;

use crate::{Recordings, Target};

/// The length of a condition, the condition, and its fulfillment: the empty secret.
const SEED: &str = "27A0258020E3B0C44298FC1C149AFBF4C8996FB92427AE41E4649B934CA495991B7852B855810100A0028000";

pub fn prepare(_: &Recordings) -> Target {
    let keys = KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase"));
    let genesis = Ledger::genesis(Rules::new(0, []), Fees::default(), &[]).unwrap();
    let (open, owner) = (OpenLedger::new(Arc::new(genesis)), keys.public().account_id());
    Target::new(hex::decode(SEED), move |input| {
        let split = input.split_first().and_then(|(length, rest)| rest.split_at_checked((*length).into()));
        let Some((condition, fulfillment)) = split else { return false };
        let fields = |kind: TxType, sequence| {
            Object::new()
                .with(sf::TransactionType, kind.code())
                .with(sf::Account, owner)
                .with(sf::Sequence, sequence)
                .with(sf::Fee, Amount::xrp(100_000))
                .with(sf::SigningPubKey, keys.public().as_bytes().to_vec())
                .with(sf::Condition, condition.to_vec())
        };
        let create = fields(TxType::EscrowCreate, 1)
            .with(sf::Destination, owner)
            .with(sf::Amount, Amount::xrp(1))
            .with(sf::CancelAfter, u32::MAX);
        let finish = fields(TxType::EscrowFinish, 2)
            .with(sf::Owner, owner)
            .with(sf::OfferSequence, 1)
            .with(sf::Fulfillment, fulfillment.to_vec());
        let mut open = open.clone();
        [create, finish].into_iter().all(|fields| {
            let signature = keys.sign(&single_signing_message(&fields));
            let tx = Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap();
            open.apply(&Arc::new(tx), Options::default()).unwrap().result == Ter::tesSUCCESS
        })
    })
}
