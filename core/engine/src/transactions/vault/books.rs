//! A vault's entry, and the running totals that vaults, brokers and loans keep.

use std::ops::Deref;

use crate::prelude::*;
use crate::tokens::{Counting, TransferFee};

/// The totals that are stored to no more digits than an amount of their asset has.
const ASSET_FIELDS: [Field<Number>; 10] = [
    sf::AssetsAvailable,
    sf::AssetsMaximum,
    sf::AssetsTotal,
    sf::LossUnrealized,
    sf::DebtTotal,
    sf::DebtMaximum,
    sf::CoverAvailable,
    sf::PrincipalOutstanding,
    sf::TotalValueOutstanding,
    sf::ManagementFeeOutstanding,
];

/// Adds to a total at full precision. [`round_to_asset`] follows once the entry is complete.
pub(crate) fn add_to(entry: &mut Entry, field: Field<Number>, change: impl Operand, math: Math) -> TxResult {
    entry.set(field, math.add(entry.at(field), change)?);
    Ok(())
}

pub(crate) fn round_to_asset(entry: &mut Entry, asset: Asset, math: Math) -> TxResult {
    for field in ASSET_FIELDS {
        if let Some(value) = entry.get(field) {
            entry.set(field, math.round_to_asset(asset, value)?);
        }
    }
    Ok(())
}

/// A vault as it was when it was read.
pub(crate) struct Vault(Entry);

impl Vault {
    pub fn read(view: &dyn ReadView, id: Hash256) -> Option<Self> {
        view.read(Keylet::new(EntryType::Vault, id)).map(Self)
    }

    pub fn edit<'v>(&self, view: &'v mut Sandbox<'_>) -> TxResult<&'v mut Entry> {
        view.edit(self.keylet()).ok_or(tefINTERNAL)
    }

    pub fn asset(&self) -> Asset {
        self.at(sf::Asset)
    }

    /// The pseudo-account.
    pub fn account(&self) -> AccountId {
        self.at(sf::Account)
    }

    pub fn owner(&self) -> AccountId {
        self.at(sf::Owner)
    }

    pub(super) fn share(&self) -> MptId {
        self.at(sf::ShareMPTID)
    }

    pub(super) fn is_private(&self) -> bool {
        self.has_flag(lsfVaultPrivate)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.at(sf::AssetsTotal).is_zero() && self.at(sf::AssetsAvailable).is_zero()
    }

    pub(super) fn issuance(&self, view: &dyn ReadView) -> TxResult<Entry> {
        view.read(Keylet::mpt_issuance(self.share())).ok_or(tefINTERNAL)
    }

    pub(super) fn shares_of(&self, view: &dyn ReadView, holder: AccountId) -> TxResult<Amount> {
        tokens::balance(view, holder, self.share().into(), Counting::All)
    }

    /// Checks that `account` holds a credential for a private vault's domain.
    pub(super) fn check_member(&self, view: &dyn ReadView, account: AccountId) -> TxResult {
        let domain = self.issuance(view)?.get(sf::DomainID).ok_or(tecNO_AUTH)?;
        crate::credentials::check_domain(view, domain, account)
    }

    /// Books assets as having left.
    pub(super) fn debit(&self, view: &mut Sandbox<'_>, assets: Amount) -> TxResult {
        let (math, entry) = (view.math(), self.edit(view)?);
        add_to(entry, sf::AssetsTotal, -assets, math)?;
        add_to(entry, sf::AssetsAvailable, -assets, math)?;
        round_to_asset(entry, self.asset(), math)
    }

    /// Destroys a holder's shares, and with the last of them its `MPToken`, unless it owns the vault.
    pub(super) fn burn(&self, view: &mut Sandbox<'_>, holder: AccountId, shares: Amount) -> TxResult {
        tokens::send(view, holder, self.account(), shares, TransferFee::Waived)?;
        if holder == self.owner() {
            return Ok(());
        }
        match tokens::remove_holding(view, holder, shares.asset()) {
            Err(tecHAS_OBLIGATIONS) => Ok(()),
            outcome => outcome,
        }
    }

    /// The exponent of the last digit that the total will hold after this change.
    pub(super) fn scale_after(&self, change: Amount, math: Math) -> Result<i32, ArithError> {
        math.scale(self.asset(), math.of(self.at(sf::AssetsTotal)) + change)
    }

    /// Drops the digits of a payout that the total could not record.
    pub(super) fn trim_debit(&self, assets: Amount, math: Math) -> Result<Amount, ArithError> {
        assets.round_to_scale(self.scale_after(-assets, math)?, math.rounding(Rounding::Down))
    }

    /// Whether paying this out would leave the stored total as it is.
    pub(super) fn is_dust(&self, assets: Amount, math: Math) -> Result<bool, ArithError> {
        let (asset, total) = (self.asset(), math.of(self.at(sf::AssetsTotal)));
        Ok(!assets.is_zero() && (total - assets).to_amount(asset)?.equivalent(&total.to_amount(asset)?))
    }
}

impl Deref for Vault {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.0
    }
}
