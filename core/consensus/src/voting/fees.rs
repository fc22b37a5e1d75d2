//! The vote on the base fee and the reserves.

use std::cmp::Reverse;

use millrace_engine::{Fees, Ledger};
use millrace_protocol::{Amendment, Amount, Field, Object, TxType, sf};

use super::pseudo_transaction;

/// What the old form of the transaction says that a plain transaction costs.
const REFERENCE_FEE_UNITS: u32 = 10;

/// One of the three figures, with its field since the XRPFees amendment and its field before.
struct Figure {
    of: fn(Fees) -> i64,
    in_drops: Field<Amount>,
    /// `None` for the base fee, whose old field has 64 bits.
    narrow: Option<Field<u32>>,
}

const FIGURES: [Figure; 3] = [
    Figure { of: |fees| fees.base_drops, in_drops: sf::BaseFeeDrops, narrow: None },
    Figure {
        of: |fees| fees.account_reserve_drops,
        in_drops: sf::ReserveBaseDrops,
        narrow: Some(sf::ReserveBase),
    },
    Figure {
        of: |fees| fees.owner_reserve_drops,
        in_drops: sf::ReserveIncrementDrops,
        narrow: Some(sf::ReserveIncrement),
    },
];

impl Figure {
    fn read(&self, fields: &Object, ledger: &Ledger) -> Option<i64> {
        let drops = match self.narrow {
            _ if ledger.rules().enabled(Amendment::XRPFees) => fields.get(self.in_drops)?.drops()?,
            Some(field) => fields.get(field)?.into(),
            None => fields.get(sf::BaseFee)?.try_into().ok()?,
        };
        (-Amount::MAX_DROPS..=Amount::MAX_DROPS).contains(&drops).then_some(drops)
    }

    /// A figure too large for its field leaves that as it was.
    fn write(&self, fields: &mut Object, ledger: &Ledger, drops: i64) {
        match self.narrow {
            _ if ledger.rules().enabled(Amendment::XRPFees) => fields.set(self.in_drops, Amount::xrp(drops)),
            Some(field) => drops.try_into().into_iter().for_each(|drops| fields.set(field, drops)),
            None => drops.try_into().into_iter().for_each(|drops| fields.set(sf::BaseFee, drops)),
        }
    }
}

/// Adds to our validation of `ledger` the figures that we would change.
pub fn state_wishes(fields: &mut Object, ledger: &Ledger, wanted: Fees) {
    for figure in FIGURES.iter().filter(|figure| (figure.of)(wanted) != (figure.of)(ledger.fees())) {
        figure.write(fields, ledger, (figure.of)(wanted));
    }
}

/// For each figure, the most popular value between today's and ours; the lowest of equals.
pub fn vote(flag_ledger: &Ledger, wanted: Fees, validations: &[&Object]) -> Option<Object> {
    let mut tx = pseudo_transaction(TxType::SetFee, flag_ledger.index().wrapping_add(1));
    let mut has_changed = false;
    for figure in &FIGURES {
        let (current, ours) = ((figure.of)(flag_ledger.fees()), (figure.of)(wanted));
        let theirs = validations.iter().map(|fields| figure.read(fields, flag_ledger).unwrap_or(current));
        let range = current.min(ours)..=current.max(ours);
        let mut wishes: Vec<_> = theirs.chain([ours]).filter(|wish| range.contains(wish)).collect();
        wishes.sort_unstable();
        let chosen = wishes.chunk_by(|a, b| a == b).max_by_key(|same| (same.len(), Reverse(same[0])))?[0];
        has_changed |= chosen != current;
        figure.write(&mut tx, flag_ledger, current);
        figure.write(&mut tx, flag_ledger, chosen);
    }
    if !flag_ledger.rules().enabled(Amendment::XRPFees) {
        tx.set(sf::ReferenceFeeUnits, REFERENCE_FEE_UNITS);
    }
    has_changed.then_some(tx)
}
