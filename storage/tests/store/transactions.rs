//! Finding transactions by ID, by place and by account.

use millrace_engine::ReadView;
use millrace_protocol::TxType;
use millrace_storage::{AccountQuery, Fault, Place, Store, StoredTransaction};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::chain::{Chain, Deed, FIRST_INDEX, ROOMY_BYTES, account, fill, key_of};

const TYPES: &[TxType] = &[TxType::AccountSet, TxType::SetRegularKey, TxType::DIDSet, TxType::DIDDelete];
const ACCOUNTS: &[u8] = &[0, 1, 2, 255];

/// A read, and whether its answer is right.
type Check<'a> = &'a dyn Fn(&Store) -> Result<bool, Fault>;

fn deeds() -> impl Strategy<Value = Vec<Deed>> {
    prop_oneof![Just(Vec::new()), vec((select(TYPES), subsequence(ACCOUNTS, 0..3)), 0..20)]
}

fn queries() -> impl Strategy<Value = AccountQuery> {
    let index = || FIRST_INDEX - 2..FIRST_INDEX + 16;
    let ledgers = prop_oneof![Just(0..=u32::MAX), (index(), index()).prop_map(|(first, last)| first..=last)];
    let place = (index(), 0..20u32).prop_map(|(ledger_index, position)| Place { ledger_index, position });
    let tx_type = prop::option::of(select(TYPES).prop_map(TxType::code));
    (select(ACCOUNTS), ledgers, prop::option::of(place), any::<bool>(), 1..12usize, tx_type).prop_map(
        |(number, ledgers, start, forward, limit, tx_type)| AccountQuery {
            account: account(number),
            ledgers,
            start,
            forward,
            limit,
            tx_type,
        },
    )
}

fn place(transaction: &StoredTransaction) -> Place {
    Place { ledger_index: transaction.ledger_index, position: transaction.position }
}

fn matches_in_model(chain: &Chain, query: &AccountQuery) -> Vec<StoredTransaction> {
    let started =
        |at: Place| query.start.is_none_or(|start| if query.forward { at >= start } else { at <= start });
    let all = chain.ledgers.iter().flat_map(|ledger| &ledger.transactions);
    let mut matches: Vec<_> = all
        .filter(|(_, (_, accounts))| accounts.iter().any(|&number| account(number) == query.account))
        .filter(|(_, (kind, _))| query.tx_type.is_none_or(|code| code == kind.code()))
        .filter(|(stored, _)| query.ledgers.contains(&stored.ledger_index) && started(place(stored)))
        .map(|(stored, _)| stored.clone())
        .collect();
    if !query.forward {
        matches.reverse();
    }
    matches
}

fn everything_of(number: u8) -> AccountQuery {
    let (account, ledgers) = (account(number), 0..=u32::MAX);
    AccountQuery { account, ledgers, start: None, forward: false, limit: usize::MAX, tx_type: None }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn pages_of_an_account_match_the_model(ledgers in vec(deeds(), 1..16), queries in vec(queries(), 40)) {
        let mut chain = Chain::in_memory();
        ledgers.iter().for_each(|deeds| chain.close(&[], deeds));
        for mut query in queries {
            let expected = matches_in_model(&chain, &query);
            let mut rest = &expected[..];
            loop {
                let page = chain.store().account_transactions(&query).unwrap();
                assert_eq!(page.transactions, rest.split_off(..query.limit.min(rest.len())).unwrap());
                assert_eq!(page.next, rest.first().map(place));
                query.start = page.next;
                if page.next.is_none() {
                    break;
                }
            }
        }
    }
}

#[test]
fn each_transaction_is_found_by_id_and_by_place_after_a_restart() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    for count in [0, 1, 7, 8, 9, 16, 300] {
        chain.close(&fill(0..2, count as u8), &vec![(TxType::AccountSet, vec![1]); count]);
    }
    chain.restart().unwrap();
    chain.assert_intact();
    let store = chain.store();
    for ledger in &chain.ledgers {
        let index = ledger.header.index;
        for (expected, _) in &ledger.transactions {
            assert_eq!(store.transaction(&expected.id).unwrap().as_ref(), Some(expected));
            assert_eq!(store.transaction_at(index, expected.position).unwrap().as_ref(), Some(expected));
        }
        for beyond in [ledger.transactions.len() as u32, u32::MAX] {
            assert_eq!(store.transaction_at(index, beyond), Ok(None));
        }
    }
    assert_eq!(store.transaction(&key_of(1)), Ok(None));
    let id = chain.ledgers[1].transactions[0].0.id;
    let holds = |index| store.view(index).unwrap().unwrap().holds_transaction(&id);
    assert!(holds(FIRST_INDEX + 1) && !holds(FIRST_INDEX + 2));
}

#[test]
fn a_cache_only_read_misses_until_a_blocking_one_has_been() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    (0..12).for_each(|version| chain.close(&fill(0..500, version), &vec![(TxType::DIDSet, vec![1]); 100]));
    chain.restart().unwrap();
    let expected = &chain.ledgers[3].transactions[50].0;
    let first_ledger = |store: &Store| store.view(FIRST_INDEX).map(Option::unwrap);
    let reads: [Check; 4] = [
        &|store| Ok(store.transaction(&expected.id)?.as_ref() == Some(expected)),
        &|store| Ok(store.account_transactions(&everything_of(1))?.transactions.len() == 1200),
        &|store| first_ledger(store)?.run(|view| view.entry_bytes(&key_of(7)) == fill([7], 0)[0].1),
        &|store| Ok(first_ledger(store)?.entries_from(&key_of(0)).collect::<Result<Vec<_>, _>>()?.len() > 1),
    ];
    for read in reads {
        assert_eq!(read(&chain.store().cache_only()), Err(Fault::WouldBlock));
        assert_eq!(read(chain.store()), Ok(true));
        assert_eq!(read(&chain.store().cache_only()), Ok(true));
    }
}

#[test]
fn a_cache_only_page_whose_index_is_warm_and_whose_transactions_are_not_is_a_miss() {
    let mut chain = Chain::on_disk(ROOMY_BYTES);
    for accounts in [vec![1], vec![], vec![], vec![], vec![2]] {
        let count = if accounts.is_empty() { 500 } else { 1 };
        chain.close(&[], &vec![(TxType::DIDSet, accounts); count]);
    }
    // The first start moves the log into a file, and caches that.
    (0..2).for_each(|_| chain.restart().unwrap());
    let found = |store: &Store, number| {
        store.account_transactions(&everything_of(number)).map(|page| page.transactions.len())
    };
    // The start read the newest ledger, and the two accounts' rows share a block.
    assert_eq!(found(chain.store(), 2), Ok(1));
    assert_eq!(found(&chain.store().cache_only(), 1), Err(Fault::WouldBlock));
    assert_eq!(found(chain.store(), 1), Ok(1));
    assert_eq!(found(&chain.store().cache_only(), 1), Ok(1));
}
