//! Makes the same kinds of read from a short history and from one ten times as long.

use std::hint::black_box;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Instant;

use millrace_engine::{Fees, Ledger};
use millrace_protocol::{AccountId, Hash256, Keylet, Rules, Transaction};
use millrace_shards::{AccountQuery, Error, Layout, Reader};

use crate::Result;
use crate::accounts::Account;
use crate::sealed::{Bucket, NETWORK_ID, close};

const GROWTH: u32 = 10;
const FUNDS_DROPS: i64 = 1_000_000_000_000;
const PAGE_TRANSACTIONS: usize = 20;
const PAGE_ENTRIES: usize = 256;
/// A time is the least of this many rounds.
const ROUNDS: usize = 3;

#[derive(clap::Args)]
pub struct Options {
    /// The shards of the short history
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    shards: u32,
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u32).range(4..=16_384))]
    ledgers_per_shard: u32,
    /// Payments in each ledger
    #[arg(long, default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..))]
    per_ledger: u32,
    /// How many accounts pay each other. As many again are funded and never used
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u32).range(2..))]
    accounts: u32,
    /// Reads of each kind
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    reads: u32,
}

/// What one read asks about, drawn evenly from the whole history.
struct Sample {
    index: u32,
    ledger_hash: Hash256,
    transaction: Hash256,
    busy: AccountId,
    idle: AccountId,
    noise: Hash256,
}

/// Says whether the answer is the expected one.
type Read = fn(Reader, &Sample) -> std::result::Result<bool, Error>;

const READS: [(&str, Read); 11] = [
    ("header", |reader, at| Ok(reader.header(at.index)?.is_some())),
    ("ledger by hash", |reader, at| Ok(reader.index_of(&at.ledger_hash)? == Some(at.index))),
    ("ledger's transactions", |reader, at| Ok(!reader.transactions(at.index)?.is_empty())),
    ("tx by position", |reader, at| Ok(reader.transaction_at(at.index, 0)?.is_some())),
    ("tx by ID", |reader, at| Ok(reader.transaction(&at.transaction)?.is_some())),
    ("missing ID", |reader, at| Ok(reader.transaction(&at.noise)?.is_none())),
    ("account_tx", |reader, at| Ok(page(reader, at.busy)? > 0)),
    ("account_tx, idle", |reader, at| Ok(page(reader, at.idle)? == 1)),
    ("entry", |reader, at| Ok(reader.entry(at.index, &Keylet::account(at.busy).key)?.is_some())),
    ("entry, idle", |reader, at| Ok(reader.entry(at.index, &Keylet::account(at.idle).key)?.is_some())),
    ("page of entries", |reader, at| {
        reader.entries_from(at.index, &at.noise).take(PAGE_ENTRIES).try_for_each(|entry| entry.map(drop))?;
        Ok(true)
    }),
];

fn page(reader: Reader, account: AccountId) -> std::result::Result<usize, Error> {
    let (ledgers, limit) = (0..=u32::MAX, PAGE_TRANSACTIONS);
    let query = AccountQuery { account, ledgers, start: None, forward: false, limit, tx_type: None };
    Ok(reader.account_transactions(&query)?.transactions.len())
}

struct Network {
    newest: Arc<Ledger>,
    bucket: Bucket,
    /// The first half are busy.
    accounts: Vec<Account>,
    /// Each ledger of payments: its index, its hash and one of its transactions.
    closed: Vec<(u32, Hash256, Hash256)>,
    random: fastrand::Rng,
}

impl Network {
    fn new(options: &Options) -> Result<Self> {
        let newest = Arc::new(Ledger::genesis(Rules::new(NETWORK_ID, []), Fees::default(), &[])?);
        let layout = Layout::new(NonZeroU32::try_from(options.ledgers_per_shard)?);
        let numbers = 0..2 * options.accounts as usize;
        let accounts: Vec<_> =
            numbers.map(|number| Account::numbered(number).funded_in(newest.index() + 1)).collect();
        let mut genesis = Account::genesis();
        let funding: Vec<_> =
            accounts.iter().map(|account| genesis.payment(account.id, FUNDS_DROPS)).collect();
        let (bucket, random) = (Bucket::starting_at(newest.clone(), layout)?, fastrand::Rng::with_seed(1));
        let mut network = Self { newest, bucket, accounts, closed: Vec::new(), random };
        network.close(&funding)?;
        Ok(network)
    }

    /// Gives the ID of one of the transactions.
    fn close(&mut self, blobs: &[Vec<u8>]) -> Result<Hash256> {
        let decoded = blobs.iter().map(|blob| Transaction::decode(blob).map(Arc::new));
        let transactions = decoded.collect::<std::result::Result<Vec<_>, _>>()?;
        Transaction::verify_together(transactions.iter().map(Arc::as_ref));
        let (id, closed) = (transactions[0].id(), close(&self.newest, transactions)?);
        if closed.applied.len() != blobs.len() {
            return Err("a payment failed".into());
        }
        self.newest = closed.ledger;
        self.bucket.add(self.newest.clone())?;
        Ok(id)
    }

    fn grow_to(&mut self, last: u32, options: &Options) -> Result<(Bucket, Vec<Sample>)> {
        let busy = options.accounts as usize;
        while self.newest.index() < last {
            let mut pay = |_| {
                let from = self.random.usize(..busy);
                let to = self.accounts[(from + self.random.usize(1..busy)) % busy].id;
                self.accounts[from].payment(to, self.random.i64(1..1_000_000))
            };
            let payments: Vec<_> = (0..options.per_ledger).map(&mut pay).collect();
            let id = self.close(&payments)?;
            self.closed.push((self.newest.index(), self.newest.hash(), id));
        }
        self.bucket.update_indexes()?;
        let sample = |_| {
            let (index, ledger_hash, transaction) = self.closed[self.random.usize(..self.closed.len())];
            let [busy, idle] = [0, busy].map(|first| self.accounts[first + self.random.usize(..busy)].id);
            let noise = Hash256(std::array::from_fn(|_| self.random.u8(..)));
            Sample { index, ledger_hash, transaction, busy, idle, noise }
        };
        let samples = (0..options.reads).map(sample).collect();
        Ok((self.bucket.clone(), samples))
    }
}

/// For one read: ranges, kilobytes and microseconds when nothing is cached, then microseconds when all is.
fn measure(read: Read, bucket: &Bucket, samples: &[Sample]) -> Result<[f64; 4]> {
    let (mut cold_us, mut warm_us, mut traffic) = (f64::MAX, f64::MAX, (0, 0));
    for _ in 0..ROUNDS {
        bucket.traffic.take();
        let mut total_us = 0.0;
        for sample in samples {
            let history = bucket.history();
            total_us += time_us(read, history.reader(bucket), std::slice::from_ref(sample))?;
        }
        (cold_us, traffic) = (cold_us.min(total_us), bucket.traffic.take());
    }
    let history = bucket.history();
    for _ in 0..=ROUNDS {
        bucket.traffic.take();
        warm_us = warm_us.min(time_us(read, history.reader(bucket), samples)?);
    }
    if bucket.traffic.take() != (0, 0) {
        return Err("a warm read went to the bucket".into());
    }
    Ok([traffic.0 as f64, traffic.1 as f64 / 1000.0, cold_us, warm_us]
        .map(|total| total / samples.len() as f64))
}

fn time_us(read: Read, reader: Reader, samples: &[Sample]) -> Result<f64> {
    let start = Instant::now();
    for sample in samples {
        if !black_box(read(reader, sample)?) {
            return Err("a read gave the wrong answer".into());
        }
    }
    Ok(start.elapsed().as_secs_f64() * 1e6)
}

pub fn run(options: &Options) -> Result {
    let (mut network, ledgers) = (Network::new(options)?, options.shards * options.ledgers_per_shard);
    let (short, long) = (network.grow_to(ledgers, options)?, network.grow_to(GROWTH * ledgers, options)?);
    println!("{ledgers} ledgers, then {}, and the ratio. A warm read fetches nothing.", GROWTH * ledgers);
    println!("{:22}{:>24}{:>24}{:>24}{:>24}", "", "cold ranges", "cold kB", "cold µs", "warm µs");
    for (name, read) in READS {
        let pairs = measure(read, &short.0, &short.1)?.into_iter().zip(measure(read, &long.0, &long.1)?);
        let cells = pairs.map(|(short, long)| format!("{short:9.1}{long:9.1}{:6.2}", long / short));
        println!("{name:22}{}", cells.collect::<String>());
    }
    Ok(())
}
