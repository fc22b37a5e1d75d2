//! A state that is larger than the memory allowed for it.

use millrace_storage::Fault;

use crate::chain::{Chain, FIRST_INDEX, fill, key_of};

const BUDGET_BYTES: u64 = 1 << 20;

#[test]
fn a_large_state_is_served_and_changed_within_the_budget() {
    let mut chain = Chain::on_disk(BUDGET_BYTES);
    for round in 0..8 {
        let mut edits = fill(2000 * round..2000 * (round + 1), 0);
        edits.extend(fill((0..2000 * round).step_by(41), round as u8));
        edits.extend((round..2000 * round).step_by(67).map(|number| (key_of(number), None)));
        chain.close(&edits, &[]);
        assert!(chain.store().newest().unwrap().state().resident_bytes() as u64 <= BUDGET_BYTES / 4);
    }
    assert!(chain.store().recent(FIRST_INDEX + 6).is_none());
    let state = chain.store().newest().unwrap().state().cache_only();
    assert!(state.iter().any(|leaf| leaf == Err(Fault::WouldBlock)));
    drop(state);
    chain.assert_intact();
    chain.restart().unwrap();
    chain.assert_intact();
}

#[test]
fn a_snapshot_still_loads_its_own_entries_after_they_are_overwritten() {
    let mut chain = Chain::on_disk(BUDGET_BYTES);
    chain.close(&fill(0..4000, 0), &[]);
    let snapshot = chain.store().newest().unwrap();
    (1..4).for_each(|version| chain.close(&fill(0..4000, version), &[]));
    assert!(snapshot.state().iter().map(Result::unwrap).eq(chain.ledgers[0].state.clone()));
}
