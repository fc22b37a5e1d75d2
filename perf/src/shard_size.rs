//! Seals the ledgers of a store, and counts everything that is then in the bucket.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;

use millrace_engine::{Fees, Ledger};
use millrace_protocol::Rules;
use millrace_shards::{Kind, Layout, verify};
use millrace_storage::{Location, Store};

use crate::Result;
use crate::sealed::{Bucket, NETWORK_ID};
use crate::state::STORE_FOLDER;

const STORE_BUDGET_BYTES: u64 = 4 << 30;

#[derive(clap::Args)]
pub struct Options {
    /// The `[node_db] path` of a node that is not running. Its history must fit in memory
    #[arg(long)]
    store: PathBuf,
    /// The sizes of shard to try
    #[arg(long, value_delimiter = ',', default_value = "4,8,16")]
    ledgers_per_shard: Vec<NonZeroU32>,
}

pub fn run(options: &Options) -> Result {
    let ledgers = read_ledgers(options)?;
    let (first, others) = ledgers.split_first().ok_or("the store has no ledger")?;
    for &shard_ledgers in &options.ledgers_per_shard {
        let mut bucket = Bucket::starting_at(first.clone(), Layout::new(shard_ledgers))?;
        others.iter().try_for_each(|ledger| bucket.add(ledger.clone()))?;
        bucket.complete_run()?;
        bucket.update_indexes()?;
        let history = bucket.history();
        for object in history.objects() {
            verify(NETWORK_ID, &bucket, object, &mut Cursor::new(Vec::new()))?;
        }
        let last = history.spans().last().map_or(first.index(), |span| *span.end());
        history.reader(&bucket).verify_state(last)?;
        print!("{shard_ledgers} ledgers a shard, up to ledger {last}: ");
        report(&bucket);
    }
    Ok(())
}

/// Oldest first.
fn read_ledgers(options: &Options) -> Result<Vec<Arc<Ledger>>> {
    let folder = options.store.join(STORE_FOLDER);
    if !folder.is_dir() {
        return Err(format!("{} has no store", options.store.display()).into());
    }
    let store = Store::open(&millrace_storage::Options {
        location: Location::Folder(folder),
        memory_budget_bytes: STORE_BUDGET_BYTES,
        rules: Rules::new(NETWORK_ID, []),
        fees: Fees::default(),
    })?;
    let mut ledgers = Vec::new();
    for index in store.range().into_iter().flatten().rev() {
        let child = &ledgers[ledgers.len().saturating_sub(1)..];
        ledgers.push(store.rebuild(index, child, usize::MAX)?.ok_or("a stored ledger cannot be rebuilt")?);
    }
    ledgers.reverse();
    Ok(ledgers)
}

fn report(bucket: &Bucket) {
    let summaries = || bucket.objects.values().map(|(summary, _)| summary);
    let shards = || summaries().filter(|summary| summary.object.id.kind == Kind::Shard);
    let transactions: u64 = shards().map(|shard| shard.transactions).sum();
    let each = |bytes: u64| bytes as f64 / transactions.max(1) as f64;
    let total = each(summaries().map(|summary| summary.object.bytes).sum());
    println!("{transactions} transactions, {total:.1} bytes each");
    let mut parts = BTreeMap::<_, u64>::new();
    for summary in summaries() {
        for &(table, bytes) in summary.table_bytes.iter().filter(|(_, bytes)| *bytes > 0) {
            *parts.entry((summary.object.id.kind, table)).or_default() += bytes;
        }
    }
    for ((kind, table), bytes) in parts.into_iter().filter(|(_, bytes)| each(*bytes) >= 0.05) {
        println!("  {:12}{table:16}{:7.1}", format!("{kind:?}"), each(bytes));
    }
}
