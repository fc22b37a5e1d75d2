//! A broker with its vault, and the precision at which their totals are kept.

use std::ops::Deref;

use super::portion;
use crate::prelude::*;
use crate::transactions::vault::{Vault, round_to_asset};

/// The multiples of `10^scale` that an amount of the asset can be. XRP and MPTs are always whole.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub asset: Asset,
    pub scale: i32,
    pub math: Math,
}

impl Grid {
    /// The grid of an amount the size of `value`.
    pub fn of(asset: Asset, value: Number, math: Math) -> TxResult<Self> {
        Ok(Self { asset, scale: math.scale(asset, value)?, math })
    }

    pub fn of_loan(loan: &Entry, asset: Asset, math: Math) -> Self {
        Self { asset, scale: loan.at(sf::LoanScale), math }
    }

    pub fn round(self, value: impl Operand, mode: Rounding) -> TxResult<Number> {
        Ok(self.math.rounding(mode).round_to_asset_scale(self.asset, value, self.scale)?)
    }

    pub fn nearest(self, value: impl Operand) -> TxResult<Number> {
        self.round(value, Rounding::Nearest)
    }

    pub fn up(self, value: impl Operand) -> TxResult<Number> {
        self.round(value, Rounding::Up)
    }

    pub fn down(self, value: impl Operand) -> TxResult<Number> {
        self.round(value, Rounding::Down)
    }

    /// Changes a total over loans of many scales, which rounding must not take below zero.
    pub fn adjust(self, entry: &mut Entry, field: Field<Number>, change: Number) -> TxResult {
        entry.set(field, self.nearest(self.math.of(entry.at(field)) + change)?.max(Number::ZERO));
        Ok(())
    }
}

/// A broker and its vault as they were when they were read.
pub(super) struct Broker {
    entry: Entry,
    pub vault: Vault,
    pub math: Math,
}

impl Broker {
    pub fn read(view: &dyn ReadView, id: Hash256) -> TxResult<Self> {
        let entry = view.read(Keylet::new(EntryType::LoanBroker, id)).ok_or(tecNO_ENTRY)?;
        let vault = Vault::read(view, entry.at(sf::VaultID)).ok_or(tefBAD_LEDGER)?;
        Ok(Self { entry, vault, math: view.math() })
    }

    /// The broker that a transaction or a loan names.
    pub fn named(view: &dyn ReadView, fields: &Object) -> TxResult<Self> {
        Self::read(view, fields.at(sf::LoanBrokerID))
    }

    /// The broker that a transaction names, which must be its sender's.
    pub fn owned(view: &dyn ReadView, tx: &Transaction) -> TxResult<Self> {
        let broker = Self::named(view, tx)?;
        require(tx.account() == broker.owner(), tecNO_PERMISSION).map(|()| broker)
    }

    pub fn edit<'v>(&self, view: &'v mut Sandbox<'_>) -> TxResult<&'v mut Entry> {
        view.edit(self.keylet()).ok_or(tefBAD_LEDGER)
    }

    pub fn asset(&self) -> Asset {
        self.vault.asset()
    }

    /// The pseudo-account, which holds the cover.
    pub fn account(&self) -> AccountId {
        self.at(sf::Account)
    }

    pub fn owner(&self) -> AccountId {
        self.at(sf::Owner)
    }

    pub fn vault_grid(&self) -> TxResult<Grid> {
        Grid::of(self.asset(), self.vault.at(sf::AssetsTotal), self.math)
    }

    /// The cover that this much debt calls for, before it is put on any grid.
    pub fn cover_for(&self, debt: Number) -> Expr {
        portion(self.math.rounding(Rounding::Up).of(debt), self.at(sf::CoverRateMinimum))
    }

    /// The least cover for this much debt. Until `fixCleanup3_2_0`, each type of transaction
    /// rounded that in a way of its own, which `legacy` gives.
    pub fn minimum_cover(
        &self,
        view: &dyn ReadView,
        debt: Number,
        legacy: impl FnOnce(Number) -> TxResult<Number>,
    ) -> TxResult<Number> {
        let cover = self.cover_for(debt).get()?;
        if !view.enabled(Amendment::fixCleanup3_2_0) {
            return legacy(cover);
        }
        let up = self.math.rounding(Rounding::Up);
        Grid::of(self.asset(), self.vault.at(sf::AssetsTotal), up)?.up(cover)
    }

    /// Rounds the totals of each of these entries to the vault's asset.
    pub fn round(&self, view: &mut Sandbox<'_>, keylets: &[Keylet]) -> TxResult {
        keylets.iter().try_for_each(|keylet| {
            round_to_asset(view.edit(*keylet).ok_or(tefBAD_LEDGER)?, self.asset(), self.math)
        })
    }
}

impl Deref for Broker {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.entry
    }
}

pub(super) fn named_loan(view: &dyn ReadView, tx: &Transaction) -> TxResult<Entry> {
    view.read(Keylet::new(EntryType::Loan, tx.at(sf::LoanID))).ok_or(tecNO_ENTRY)
}

/// Marks a loan as owing nothing more.
pub(super) fn close_loan(loan: &mut Entry) {
    for field in [sf::TotalValueOutstanding, sf::PrincipalOutstanding, sf::ManagementFeeOutstanding] {
        loan.remove(field);
    }
    loan.remove(sf::PaymentRemaining);
    loan.remove(sf::NextPaymentDueDate);
}
