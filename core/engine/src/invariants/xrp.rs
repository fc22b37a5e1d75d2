//! XRP is never created.

use super::{Audit, Verdict, ensure};
use crate::TOTAL_DROPS;
use crate::prelude::*;

pub(super) fn fee_is_within_bounds(audit: &Audit<'_>) -> Verdict {
    let fee = audit.fee_drops;
    ensure((0..TOTAL_DROPS).contains(&fee) && fee <= audit.tx.fee_drops(), "the fee charged is out of bounds")
}

pub(super) fn balances_are_in_range(audit: &Audit<'_>) -> Verdict {
    let in_range =
        |root: &Entry| root.at(sf::Balance).drops().is_some_and(|d| (0..=TOTAL_DROPS).contains(&d));
    let mut roots = audit.changes_of(EntryType::AccountRoot);
    ensure(
        roots.all(|change| change.before.iter().all(in_range) && in_range(&change.after)),
        "an XRP balance is out of range",
    )
}

/// The sum is wider than any balance, so that it cannot wrap.
pub(super) fn only_the_fee_is_destroyed(audit: &Audit<'_>) -> Verdict {
    let mut created = 0;
    for change in audit.changes() {
        created -= change.before.as_ref().map_or(0, held_drops);
        // An erased escrow or channel still shows what it paid out. An erased account must not.
        if !change.erased || change.kind() == EntryType::AccountRoot {
            created += held_drops(&change.after);
        }
    }
    ensure(created == -i128::from(audit.fee_drops), "XRP was created, or destroyed beyond the fee")
}

fn held_drops(entry: &Entry) -> i128 {
    let drops = |field| i128::from(entry.at::<Amount>(field).drops().unwrap_or(0));
    match entry.kind() {
        EntryType::AccountRoot => drops(sf::Balance),
        EntryType::PayChannel => drops(sf::Amount) - drops(sf::Balance),
        EntryType::Escrow => drops(sf::Amount),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transactions::stub;
    use crate::{Fees, Ledger};

    #[test]
    fn new_xrp_that_adds_up_to_two_to_the_64_is_seen() -> Verdict {
        let ledger = Ledger::genesis(Rules::new(0, []), Fees::default(), &[]).unwrap();
        let tx = stub(TxType::AMMDelete, Object::new());
        let genesis = ledger.view();
        let mut view = Sandbox::new(&genesis);
        for number in 0..=u8::MAX {
            let root = Entry::new(Keylet::account(AccountId([number; 20])));
            view.insert(root.with(sf::Balance, Amount::xrp(1 << 56)))?;
        }
        let audit = Audit { view: &view, tx: &tx, result: tesSUCCESS, fee_drops: 0 };
        assert!(balances_are_in_range(&audit).is_ok() && only_the_fee_is_destroyed(&audit).is_err());
        Ok(())
    }
}
