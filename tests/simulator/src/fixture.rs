//! What all runs share: a first ledger with some accounts, and their signed payments.

use std::sync::{Arc, LazyLock};

use millrace_engine::{Close, FeeQueue, Fees, Ledger, QueueSettings, ReadView};
use millrace_protocol::{
    AccountId, Amendment, Amount, KeyPair, KeyType, Object, PublicKey, Rules, Seed, Transaction, TxType, sf,
    single_signing_message,
};

pub(crate) const ACCOUNTS: usize = 6;
const PAYMENTS_PER_ACCOUNT: u32 = 40;
/// Close enough to a flag ledger that most runs hold a vote.
const FIRST_INDEX: u32 = 250;
pub(crate) const START_TIME: u32 = 800_000_000;

pub(crate) static FIXTURE: LazyLock<Fixture> = LazyLock::new(Fixture::new);

pub(crate) struct Fixture {
    pub ledger: Arc<Ledger>,
    /// For each account and sequence, two payments that exclude each other.
    payments: Vec<Vec<[Arc<Transaction>; 2]>>,
}

fn keys(key_type: KeyType, name: &str) -> KeyPair {
    KeyPair::from_seed(key_type, &Seed::from_passphrase(name))
}

fn pay(from: &KeyPair, sequence: u32, to: AccountId, drops: i64) -> Arc<Transaction> {
    let fields = Object::new()
        .with(sf::TransactionType, TxType::Payment.code())
        .with(sf::Account, from.public().account_id())
        .with(sf::Destination, to)
        .with(sf::Amount, Amount::xrp(drops))
        .with(sf::Fee, Amount::xrp(100))
        .with(sf::Sequence, sequence)
        .with(sf::SigningPubKey, from.public().as_bytes().to_vec());
    let signature = from.sign(&single_signing_message(&fields));
    Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature)).expect("a payment"))
}

impl Fixture {
    fn new() -> Self {
        let genesis = keys(KeyType::Secp256k1, "masterpassphrase");
        let owners: Vec<_> =
            (0..ACCOUNTS).map(|number| keys(KeyType::Ed25519, &number.to_string())).collect();
        let fund = |(sequence, owner): (u32, &KeyPair)| {
            pay(&genesis, sequence, owner.public().account_id(), 1 << 40)
        };
        let mut funding: Vec<_> = (1..).zip(&owners).map(fund).collect();
        let first = Ledger::genesis(Rules::new(0, []), Fees::default(), &[Amendment::XRPFees]);
        let mut ledger = Arc::new(first.expect("a ledger in memory"));
        while ledger.index() < FIRST_INDEX {
            let time = START_TIME - 10 * (FIRST_INDEX - ledger.index() - 1);
            let closing = ledger.close_next(Close::new(std::mem::take(&mut funding), time));
            ledger = closing.expect("a ledger in memory").finish().ledger;
        }
        // An account's first sequence is the index of the ledger that made it.
        let payments = |owner| {
            let pair =
                |sequence| [1, 2].map(|drops| pay(owner, sequence, genesis.public().account_id(), drops));
            (2..2 + PAYMENTS_PER_ACCOUNT).map(pair).collect()
        };
        Self { ledger, payments: owners.iter().map(payments).collect() }
    }

    /// The account's next payment in this view, and its rival.
    pub fn next_payments(&self, view: &dyn ReadView, account: usize) -> Option<&[Arc<Transaction>; 2]> {
        let payments = &self.payments[account];
        let sequence = view.read(payments[0][0].account_keylet())?.at(sf::Sequence);
        payments.iter().find(|pair| pair[0].turn().number() == sequence)
    }
}

/// Nothing is signed with it, so it need not be on the curve.
pub fn validator_key(number: usize) -> PublicKey {
    let mut bytes = [2; 33];
    bytes[1] = number as u8;
    PublicKey::from_slice(&bytes).expect("it begins like a key")
}

pub(crate) fn fee_queue() -> FeeQueue {
    FeeQueue::new(QueueSettings::default())
}
