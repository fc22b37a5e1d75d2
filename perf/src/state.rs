//! A large state, written straight into a store.

use std::path::Path;
use std::sync::Arc;

use millrace_engine::{Fees, Ledger, ReadView, TOTAL_DROPS};
use millrace_protocol::{AccountId, Amount, Entry, Keylet, LedgerHeader, Rules, sf};
use millrace_storage::{Location, Options, Store};

use crate::Result;
use crate::accounts::Account;

/// Where a node keeps its store, below `[node_db] path`.
pub const STORE_FOLDER: &str = "millrace";
const FUNDS_DROPS: i64 = 100_000_000;
const ENTRIES_PER_WRITE: usize = 100_000;
const BUILDER_BUDGET_BYTES: u64 = 1 << 30;

/// Stores a first ledger with `count` funded accounts. Only the `signers` among them have keys.
pub fn build(home: &Path, count: u32, signers: &[Account]) -> Result {
    let (rules, fees, location) =
        (Rules::new(0, []), Fees::default(), Location::Folder(home.join(STORE_FOLDER)));
    let store = Store::open(&Options { location, memory_budget_bytes: BUILDER_BUDGET_BYTES, rules, fees })?;
    let genesis = Ledger::genesis(rules, fees, &[])?;
    let root = genesis.view().run(|view| view.read(Keylet::account(Account::genesis().id)))?;
    let left = Amount::xrp(TOTAL_DROPS - i64::from(count) * FUNDS_DROPS);
    let root = root.ok_or("the genesis ledger has no account")?.with(sf::Balance, left);
    let mut state = genesis.state().clone();
    state.set(root.key(), root.to_bytes().into())?;

    // In key order, each write touches a new part of the tree and of the tables.
    let id = |number: u32| signers.get(number as usize).map_or_else(|| keyless(number), |signer| signer.id);
    let leading =
        |number| Keylet::account(id(number)).key.0.first_chunk().map_or(0, |key| u32::from_be_bytes(*key));
    let mut order: Vec<_> = (0..count).map(|number| (leading(number), number)).collect();
    order.sort_unstable();
    for part in order.chunks(ENTRIES_PER_WRITE) {
        for entry in part.iter().map(|&(_, number)| funded(id(number))) {
            state.set(entry.key(), entry.to_bytes().into())?;
        }
        store.save_draft(genesis.index(), &mut state)?;
    }
    let header = LedgerHeader { state_hash: state.hash(), ..*genesis.header() };
    store.commit(
        &Arc::new(Ledger::new(header, state, genesis.transactions().clone(), rules, fees)?),
        &[],
        &[],
    )?;
    Ok(())
}

fn keyless(number: u32) -> AccountId {
    let mut id = AccountId::ZERO;
    fastrand::Rng::with_seed(number.into()).fill(&mut id.0);
    id
}

/// As hard to compress as a real account, whose last transaction's ID is noise.
fn funded(id: AccountId) -> Entry {
    let keylet = Keylet::account(id);
    let mut last_transaction = keylet.key;
    last_transaction.0.reverse();
    Entry::new(keylet)
        .with(sf::Account, id)
        .with(sf::Sequence, 1)
        .with(sf::Balance, Amount::xrp(FUNDS_DROPS))
        .with(sf::PreviousTxnID, last_transaction)
        .with(sf::PreviousTxnLgrSeq, 1)
}
