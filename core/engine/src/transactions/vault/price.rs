//! What a vault's shares are worth.

use super::Vault;
use crate::prelude::*;

/// How a count of shares is made whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Whole {
    Nearest,
    Truncated,
}

impl Whole {
    /// Until `fixCleanup3_4_0`, the shares redeemed for an amount could be worth more than it.
    pub fn for_redemption(view: &dyn ReadView) -> Self {
        if view.enabled(Amendment::fixCleanup3_4_0) { Self::Truncated } else { Self::Nearest }
    }
}

/// So many assets for so many shares.
pub(super) struct Price {
    asset: Asset,
    share: MptId,
    assets: Number,
    shares: u64,
    math: Math,
}

impl Price {
    /// Ignores any unrealized loss, as deposits do.
    pub fn gross(view: &dyn ReadView, vault: &Vault) -> TxResult<Self> {
        let (assets, shares) = (vault.at(sf::AssetsTotal), vault.issuance(view)?.at(sf::OutstandingAmount));
        Ok(Self { asset: vault.asset(), share: vault.share(), assets, shares, math: view.math() })
    }

    /// Net of the unrealized loss. Once `waiver` is enabled, a holder of every share gets the gross
    /// price, or it could redeem them all and leave assets that nobody owns.
    pub fn for_holder(
        view: &dyn ReadView,
        vault: &Vault,
        holder: AccountId,
        waiver: Amendment,
    ) -> TxResult<Self> {
        let gross = Self::gross(view, vault)?;
        if view.enabled(waiver) && gross.shares > 0 && gross.is_every_share(vault.shares_of(view, holder)?) {
            return Ok(gross);
        }
        Ok(Self { assets: gross.math.sub(gross.assets, vault.at(sf::LossUnrealized))?, ..gross })
    }

    pub fn is_zero(&self) -> bool {
        self.assets.is_zero()
    }

    pub fn is_every_share(&self, shares: Amount) -> bool {
        shares.units().map(i64::cast_unsigned) == Some(self.shares)
    }

    pub fn shares_for(&self, assets: Amount, whole: Whole) -> Result<Amount, ArithError> {
        if self.is_zero() {
            return Ok(Amount::zero(self.share));
        }
        let exact = self.math.of(self.shares) * assets / self.assets;
        if whole == Whole::Truncated { exact.truncate() } else { exact }.to_amount(self.share)
    }

    pub fn value_of(&self, shares: Amount) -> Result<Amount, ArithError> {
        if self.is_zero() {
            return Ok(Amount::zero(self.asset));
        }
        (self.math.of(self.assets) * shares / self.shares).to_amount(self.asset)
    }
}
