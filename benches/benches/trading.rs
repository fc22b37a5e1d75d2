//! The engine's time for a ledger of trades, beside one of XRP payments. Signatures are already verified
//! and nothing is hashed. Two fifths of the trades bid, two fifths ask, and the rest pay dollars.

use std::sync::Arc;

use criterion::{Throughput, criterion_group, criterion_main};
use millrace_benches::CpuTime;
use millrace_engine::{Close, Fees, Ledger, OpenLedger, Options, ReadView};
use millrace_protocol::flags::asfDefaultRipple;
use millrace_protocol::*;

const TRADERS: usize = 2000;
const LEDGER_TRANSACTIONS: usize = 2000;
/// Ledgers of trades that fill the book before it is timed.
const WARM_LEDGERS: usize = 4;
const GENESIS: usize = 0;
const ISSUER: usize = 1;

struct Market {
    ledger: Arc<Ledger>,
    keys: Vec<KeyPair>,
    /// How many transactions each account has signed since the last close.
    pending: Vec<u32>,
    noise: u64,
}

impl Market {
    fn new() -> Self {
        let rules = Rules::new(
            0,
            Amendment::ALL.iter().copied().filter(|one| one.is_supported() && one.on_mainnet()),
        );
        let genesis = KeyPair::from_seed(KeyType::Secp256k1, &Seed::from_passphrase("masterpassphrase"));
        let named =
            |place: usize| KeyPair::from_seed(KeyType::Ed25519, &Seed::from_passphrase(&place.to_string()));
        let keys: Vec<_> = [genesis].into_iter().chain((0..=TRADERS).map(named)).collect();
        let ledger = Arc::new(Ledger::genesis(rules, Fees::default(), &[]).unwrap());
        let mut market = Self { ledger, pending: vec![0; keys.len()], keys, noise: 1 };
        market.close(ISSUER + TRADERS, |market, at| {
            market.pay(GENESIS, ISSUER + at, Amount::xrp(10_000_000_000))
        });
        market.close(1, |market, _| {
            market.sign(ISSUER, TxType::AccountSet, Object::new().with(sf::SetFlag, asfDefaultRipple))
        });
        let limit = Object::new().with(sf::LimitAmount, market.usd(1_000_000_000));
        market.close(TRADERS, |market, at| market.sign(ISSUER + 1 + at, TxType::TrustSet, limit.clone()));
        market.close(TRADERS, |market, at| market.pay(ISSUER, ISSUER + 1 + at, market.usd(1_000_000)));
        (0..WARM_LEDGERS).for_each(|_| market.close(LEDGER_TRANSACTIONS, |market, _| market.trade()));
        market
    }

    fn id(&self, account: usize) -> AccountId {
        self.keys[account].public().account_id()
    }

    fn usd(&self, value: i64) -> Amount {
        let issue = Issue { currency: Currency::from_code(*b"USD"), issuer: self.id(ISSUER) };
        Amount::new(issue, value, 0, Math::LATEST).unwrap()
    }

    fn below(&mut self, bound: usize) -> usize {
        self.noise = self.noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.noise >> 33) as usize % bound
    }

    fn two_traders(&mut self) -> (usize, usize) {
        let first = self.below(TRADERS);
        (ISSUER + 1 + first, ISSUER + 1 + (first + 1 + self.below(TRADERS - 1)) % TRADERS)
    }

    fn sign(&mut self, sender: usize, kind: TxType, fields: Object) -> Arc<Transaction> {
        let sequence =
            self.ledger.view().account(self.id(sender)).unwrap().at(sf::Sequence) + self.pending[sender];
        self.pending[sender] += 1;
        let fields = fields
            .with(sf::TransactionType, kind.code())
            .with(sf::Account, self.id(sender))
            .with(sf::Sequence, sequence)
            .with(sf::Fee, Amount::xrp(10))
            .with(sf::SigningPubKey, self.keys[sender].public().as_bytes().to_vec());
        let signature = self.keys[sender].sign(&single_signing_message(&fields));
        Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature)).unwrap())
    }

    fn pay(&mut self, from: usize, to: usize, amount: Amount) -> Arc<Transaction> {
        self.sign(
            from,
            TxType::Payment,
            Object::new().with(sf::Destination, self.id(to)).with(sf::Amount, amount),
        )
    }

    fn trade(&mut self) -> Arc<Transaction> {
        let ((trader, other), size) = (self.two_traders(), 1 + self.below(50) as i64);
        let (usd, xrp) = (self.usd(size), Amount::xrp(size * (490_000 + self.below(20_001) as i64)));
        let (pays, gets) = match self.below(5) {
            0 => return self.pay(trader, other, usd),
            1 | 2 => (xrp, usd),
            _ => (usd, xrp),
        };
        self.sign(
            trader,
            TxType::OfferCreate,
            Object::new().with(sf::TakerPays, pays).with(sf::TakerGets, gets),
        )
    }

    fn set(&mut self, count: usize, mut next: impl FnMut(&mut Self, usize) -> Arc<Transaction>) -> Close {
        let set: Vec<_> = (0..count).map(|at| next(self, at)).collect();
        self.pending.fill(0);
        Transaction::verify_together(set.iter().map(|one| &**one));
        Close::new(set, self.ledger.header().close_time + 10)
    }

    fn close(&mut self, count: usize, next: impl FnMut(&mut Self, usize) -> Arc<Transaction>) {
        let set = self.set(count, next);
        let closed = self.ledger.close_next(set).unwrap().finish();
        assert_eq!(closed.applied.iter().filter(|one| one.result.is_success()).count(), count);
        self.ledger = closed.ledger;
    }
}

fn ledgers(criterion: &mut criterion::Criterion<CpuTime>) {
    let mut market = Market::new();
    let trades = market.set(LEDGER_TRANSACTIONS, |market, _| market.trade());
    let payments = market.set(LEDGER_TRANSACTIONS, |market, _| {
        let (from, to) = market.two_traders();
        market.pay(from, to, Amount::xrp(1_000))
    });
    let mut group = criterion.benchmark_group("engine");
    group.throughput(Throughput::Elements(LEDGER_TRANSACTIONS as u64));
    for (name, set) in [("XRP payments", payments), ("order book mix", trades)] {
        group.bench_function(format!("{name}, open"), |bencher| {
            bencher.iter(|| {
                let mut open = OpenLedger::new(market.ledger.clone());
                set.transactions
                    .iter()
                    .for_each(|one| assert!(open.apply(one, Options::default()).unwrap().applied));
            });
        });
        group.bench_function(format!("{name}, close"), |bencher| {
            bencher.iter(|| {
                market.ledger.close_next(Close { transactions: set.transactions.clone(), ..set }).unwrap()
            });
        });
    }
}

criterion_group! { name = benches; config = millrace_benches::configuration(); targets = ledgers }
criterion_main!(benches);
