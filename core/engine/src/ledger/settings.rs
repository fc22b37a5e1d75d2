//! The fees and amendments that a ledger's own entries set.

use crate::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fees {
    /// The cost of a plain transaction.
    pub base_drops: i64,
    /// What an account must keep.
    pub account_reserve_drops: i64,
    /// What it must keep for each object that it owns.
    pub owner_reserve_drops: i64,
}

impl Default for Fees {
    /// Mainnet's.
    fn default() -> Self {
        Self { base_drops: 10, account_reserve_drops: 1_000_000, owner_reserve_drops: 200_000 }
    }
}

impl Fees {
    /// The reserve of an account that owns this many objects.
    pub fn reserve_drops(&self, owner_count: u32) -> i64 {
        self.account_reserve_drops.saturating_add(self.owner_reserve_drops.saturating_mul(owner_count.into()))
    }

    /// The `FeeSettings` entry, in the form from before or after the XRPFees amendment.
    pub(super) fn to_entry(self, in_drops: bool) -> Entry {
        let mut entry = Entry::new(Keylet::fees());
        if in_drops {
            entry.set(sf::BaseFeeDrops, Amount::xrp(self.base_drops));
            entry.set(sf::ReserveBaseDrops, Amount::xrp(self.account_reserve_drops));
            entry.set(sf::ReserveIncrementDrops, Amount::xrp(self.owner_reserve_drops));
        } else {
            entry.set_or_remove(sf::BaseFee, self.base_drops.try_into().ok());
            entry.set_or_remove(sf::ReserveBase, self.account_reserve_drops.try_into().ok());
            entry.set_or_remove(sf::ReserveIncrement, self.owner_reserve_drops.try_into().ok());
            entry.set(sf::ReferenceFeeUnits, 10);
        }
        entry
    }

    fn overridden_by(self, entry: &Entry) -> Self {
        let drops = |field| entry.get(field).and_then(|amount: Amount| amount.drops());
        let small = |field| entry.get::<u32>(field).map(i64::from);
        let base = drops(sf::BaseFeeDrops).or(entry.get(sf::BaseFee).map(u64::cast_signed));
        let account = drops(sf::ReserveBaseDrops).or(small(sf::ReserveBase));
        let owner = drops(sf::ReserveIncrementDrops).or(small(sf::ReserveIncrement));
        Self {
            base_drops: base.unwrap_or(self.base_drops),
            account_reserve_drops: account.unwrap_or(self.account_reserve_drops),
            owner_reserve_drops: owner.unwrap_or(self.owner_reserve_drops),
        }
    }
}

/// The rules and fees of the state in `view`, given what holds where it is silent.
pub fn read_settings(view: &dyn ReadView, rules: Rules, fees: Fees) -> (Rules, Fees) {
    let amendments = view.read(Keylet::amendments());
    let enabled = amendments.as_ref().map_or(&[][..], |entry| entry.at(sf::Amendments));
    let fees = view.read(Keylet::fees()).map_or(fees, |entry| fees.overridden_by(&entry));
    (rules.with_ledger_amendments(enabled), fees)
}
