//! What the store alone costs: `cargo run --release -p millrace-storage --example cost [PAYMENT_LEDGERS]`.
//!
//! The engine first builds ledgers that fund 50,000 accounts, and then ledgers of payments among
//! them. Only committing and reading those is measured, as CPU time of all threads.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use millrace_engine::{Close, ClosedLedger, Fees, Ledger};
use millrace_protocol::{
    AccountId, Amount, KeyPair, KeyType, Object, Rules, Seed, Transaction, TxType, sf, sha512_half,
    single_signing_message,
};
use millrace_storage::{AccountQuery, Location, Options, Store};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const ACCOUNTS: usize = 50_000;
/// The accounts that receive payments.
const PAYEES: usize = 2000;
const PER_LEDGER: usize = 2000;

struct Wallet {
    keys: KeyPair,
    id: AccountId,
    sequence: u32,
}

impl Wallet {
    fn new(kind: KeyType, passphrase: &str, sequence: u32) -> Self {
        let keys = KeyPair::from_seed(kind, &Seed::from_passphrase(passphrase));
        Self { id: keys.public().account_id(), keys, sequence }
    }

    fn pay(&mut self, to: AccountId, drops: i64) -> Result<Arc<Transaction>> {
        let fields = Object::new()
            .with(sf::TransactionType, TxType::Payment.code())
            .with(sf::Account, self.id)
            .with(sf::Destination, to)
            .with(sf::Amount, Amount::xrp(drops))
            .with(sf::Fee, Amount::xrp(10))
            .with(sf::Sequence, self.sequence)
            .with(sf::SigningPubKey, self.keys.public().as_bytes().to_vec());
        self.sequence += 1;
        let signature = self.keys.sign(&single_signing_message(&fields));
        Ok(Arc::new(Transaction::from_object(fields.with(sf::TxnSignature, signature))?))
    }
}

fn random(draw: usize, below: usize) -> usize {
    let [a, b, c, d, ..] = sha512_half(&[&draw.to_be_bytes()]).0;
    u32::from_be_bytes([a, b, c, d]) as usize % below
}

fn build(genesis: &Arc<Ledger>, payment_ledgers: usize) -> Result<(Vec<ClosedLedger>, Vec<AccountId>)> {
    let mut root = Wallet::new(KeyType::Secp256k1, "masterpassphrase", 1);
    let mut wallets: Vec<_> = (0..ACCOUNTS)
        .map(|number| Wallet::new(KeyType::Ed25519, &number.to_string(), 2 + (number / PER_LEDGER) as u32))
        .collect();
    let ids: Vec<_> = wallets.iter().map(|wallet| wallet.id).collect();
    let mut ledgers = Vec::<ClosedLedger>::new();
    for first in (0..ACCOUNTS + payment_ledgers * PER_LEDGER).step_by(PER_LEDGER) {
        let set = (first..first + PER_LEDGER).map(|number| match ids.get(number) {
            Some(&unfunded) => root.pay(unfunded, 10_000_000_000),
            None => wallets[PAYEES + random(3 * number, ACCOUNTS - PAYEES)]
                .pay(ids[random(3 * number + 1, PAYEES)], 1 + random(3 * number + 2, 1_000_000) as i64),
        });
        let parent = ledgers.last().map_or(genesis, |last| &last.ledger);
        let close = Close::new(set.collect::<Result<_>>()?, 10 * parent.index());
        let closed = parent.close_next(close)?.finish();
        assert_eq!(closed.applied.len(), PER_LEDGER);
        ledgers.push(closed);
    }
    Ok((ledgers, ids))
}

/// CPU microseconds for each of `count` things that `work` does, with the compaction that follows.
fn microseconds_each(count: usize, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let used_ns = || -> Result<u64> {
        let mut total = 0;
        for task in fs::read_dir("/proc/self/task")? {
            let line = fs::read_to_string(task?.path().join("schedstat"))?;
            total += line.split(' ').next().unwrap_or_default().parse::<u64>()?;
        }
        Ok(total)
    };
    let before_ns = used_ns()?;
    work()?;
    thread::sleep(Duration::from_secs(2));
    Ok((used_ns()? - before_ns) as f64 / 1000.0 / count as f64)
}

fn folder_bytes(folder: &Path) -> Result<u64> {
    fs::read_dir(folder.join("tables"))?.map(|file| Ok(file?.metadata()?.len())).sum()
}

fn main() -> Result<()> {
    let payment_ledgers = env::args().nth(1).map_or(Ok(30), |count| count.parse())?;
    let (rules, fees) = (Rules::new(0, []), Fees::default());
    let genesis = Arc::new(Ledger::genesis(rules, fees, &[])?);
    let (ledgers, ids) = build(&genesis, payment_ledgers)?;
    let folder = tempfile::tempdir()?;
    let location = Location::Folder(folder.path().into());
    let options = Options { location, memory_budget_bytes: 2 << 30, rules, fees };

    let began = Instant::now();
    let store = Store::open(&options)?;
    println!("create: {:.0?}", began.elapsed());
    store.commit(&genesis, &[], &[])?;
    let (funding, payments) = ledgers.split_at(ACCOUNTS / PER_LEDGER);
    for (name, ledgers) in [("funding", funding), ("payment", payments)] {
        let commit = |one: &ClosedLedger| store.commit(&one.ledger, &one.changes, &one.applied).map(drop);
        let each =
            microseconds_each(ledgers.len() * PER_LEDGER, || Ok(ledgers.iter().try_for_each(commit)?))?;
        println!("{name}: {each:.1} µs");
    }
    println!(
        "disk: {} bytes a transaction",
        folder_bytes(folder.path())? as usize / (ledgers.len() * PER_LEDGER)
    );
    for caches in ["cold", "warm"] {
        let page = |&account: &AccountId| {
            let ledgers = 0..=u32::MAX;
            let query =
                AccountQuery { account, ledgers, start: None, forward: false, limit: 20, tx_type: None };
            store.account_transactions(&query).map(drop)
        };
        let each = microseconds_each(PAYEES, || Ok(ids[..PAYEES].iter().try_for_each(page)?))?;
        println!("account_tx page of 20, {caches}: {each:.0} µs");
    }
    drop(store);
    let began = Instant::now();
    let _store = Store::open(&options)?;
    println!("restart: {:.0?}", began.elapsed());
    Ok(())
}
