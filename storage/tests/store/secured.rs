//! Large ledgers, which are durable before their state and indexes are written.

use std::fs::OpenOptions;
use std::sync::Arc;

use millrace_engine::{Close, ClosedLedger, Fees, Ledger};
use millrace_protocol::{
    AccountId, Amount, Hash256, KeyPair, KeyType, Object, Rules, Seed, Transaction, TxType, sf,
    single_signing_message,
};
use millrace_storage::{AccountQuery, Fault, Store};

use crate::chain::{Chain, key_of};

const PAYMENTS: u32 = 300;
const BUDGET_BYTES: u64 = 64 << 10;

fn payee(number: u32) -> AccountId {
    AccountId::from_slice(&key_of(number).0[..20]).unwrap()
}

fn begin() -> Chain {
    let chain = Chain::on_disk(BUDGET_BYTES);
    let genesis = Ledger::genesis(Rules::new(0, []), Fees::default(), &[]).unwrap();
    chain.store().commit(&Arc::new(genesis), &[], &[]).unwrap();
    chain
}

/// Secures a ledger in which the genesis account pays each payee. Returns it without its hold on the store.
fn secure_next(store: &Store) -> Expected {
    let (parent, keys) = (
        store.newest().unwrap(),
        KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase")),
    );
    let pay = |number| {
        let fields = Object::new()
            .with(sf::TransactionType, TxType::Payment.code())
            .with(sf::Account, keys.public().account_id())
            .with(sf::Destination, payee(number))
            .with(sf::Amount, Amount::xrp(1_000_000_000))
            .with(sf::Fee, Amount::xrp(10))
            .with(sf::Sequence, (parent.index() - 1) * PAYMENTS + number + 1)
            .with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
        let signature = keys.sign(&single_signing_message(&fields));
        Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap())
    };
    let close = Close::new((0..PAYMENTS).map(pay).collect(), 10 * parent.index());
    let record: Arc<ClosedLedger> = Arc::new(parent.close_next(close).unwrap().finish());
    store.secure(&record).unwrap();
    Expected {
        index: record.ledger.index(),
        state: record.ledger.state().iter().map(Result::unwrap).collect(),
        last_id: record.applied[PAYMENTS as usize - 1].transaction.id(),
    }
}

struct Expected {
    index: u32,
    state: Vec<(Hash256, bytes::Bytes)>,
    last_id: Hash256,
}

fn assert_holds(store: &Store, ledgers: &[Expected]) {
    for Expected { index, state, last_id } in ledgers {
        let view = store.view(*index).unwrap().unwrap();
        assert!(view.entries_from(&Hash256::ZERO).map(Result::unwrap).eq(state.iter().cloned()));
        let found = store.transaction(last_id).unwrap().unwrap();
        assert_eq!((found.ledger_index, found.position), (*index, PAYMENTS - 1));
    }
    let (account, all) = (payee(7), 0..=u32::MAX);
    let query = AccountQuery { account, ledgers: all, start: None, forward: true, limit: 9, tx_type: None };
    assert_eq!(store.account_transactions(&query).unwrap().transactions.len(), ledgers.len());
}

#[test]
fn a_read_of_the_indexes_waits_for_a_secured_ledger_and_never_misses_it() {
    let chain = begin();
    let (store, ledger) = (chain.store(), secure_next(chain.store()));
    assert_eq!(store.range(), Some(1..=2));
    assert_eq!(store.cache_only().transaction(&ledger.last_id), Err(Fault::WouldBlock));
    assert_holds(store, &[ledger]);
    assert!(store.newest().unwrap().state().resident_bytes() as u64 <= BUDGET_BYTES / 4);
}

#[test]
fn the_next_ledger_or_a_restart_settles_a_secured_one() {
    let mut chain = begin();
    let ledgers = [(); 3].map(|()| secure_next(chain.store()));
    for _ in 0..2 {
        chain.restart().unwrap();
        assert_eq!(chain.store().newest().unwrap().index(), 4);
        assert_holds(chain.store(), &ledgers);
    }
}

#[test]
fn a_ledger_survives_when_its_settling_is_cut_short() {
    let mut chain = begin();
    let ledger = secure_next(chain.store());
    chain.store().settle().unwrap();
    chain.stop();
    let log = OpenOptions::new().write(true).open(chain.files("log").pop().unwrap()).unwrap();
    log.set_len(log.metadata().unwrap().len() - 1000).unwrap();
    chain.restart().unwrap();
    assert_holds(chain.store(), &[ledger]);
}
