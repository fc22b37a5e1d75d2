//! What enters or leaves a vault is what its totals, its shares and the other party all show.

use super::vaults::{is_empty, slack};
use super::{Audit, Verdict, Violation, ensure};
use crate::prelude::*;
use crate::tokens::Side;

type Checked<T> = Result<T, Violation>;

const UNMOVED: Violation = Violation("a balance that a vault transaction should change was left alone");

/// The change in one balance.
#[derive(Clone, Copy, Default)]
struct Movement {
    gain: Number,
    /// The exponent of the balance's last digit, before or after, whichever is coarser.
    scale: i32,
}

/// A transaction on a vault that exists before and after it.
pub(super) struct Flow<'a> {
    pub audit: &'a Audit<'a>,
    pub before: &'a Entry,
    pub after: &'a Entry,
    /// How many shares there were, if their issuance was touched.
    pub old_supply: Option<u64>,
}

impl Flow<'_> {
    pub fn moves_nothing(&self) -> Verdict {
        let same = |field: Field<Number>| self.before.at(field) == self.after.at(field);
        let is_still = self.vault_movement()?.is_none()
            && same(sf::AssetsTotal)
            && same(sf::AssetsAvailable)
            && self.minted().is_none_or(|minted| minted == 0);
        ensure(is_still, "a change of settings moved a vault's assets or shares")?;
        // Interest may have carried the total past a maximum that this transaction leaves alone.
        let leaves_maximum = !self.audit.tx.has(sf::AssetsMaximum) && same(sf::AssetsMaximum);
        if leaves_maximum && self.audit.enabled(Amendment::fixCleanup3_4_0) {
            Ok(())
        } else {
            self.is_within_maximum()
        }
    }

    pub fn is_deposit(&self) -> Verdict {
        let depositor = self.audit.tx.account();
        let (gain, scale) = self.booked(self.vault_movement()?.ok_or(UNMOVED)?)?;
        let offered = self.round(self.audit.tx.at(sf::Amount), scale)?;
        ensure(gain.is_positive() && gain <= offered, "a vault gained nothing, or more than was deposited")?;
        if !self.is_issuer(depositor) {
            let paid = self.party_movement(depositor)?.ok_or(UNMOVED)?;
            let scale = scale.max(paid.scale);
            let cost = -self.round(paid.gain, scale)?;
            let matches = cost.is_positive() && self.agree(self.round(gain, scale)?, cost, scale)?;
            ensure(matches, "a depositor did not pay what the vault gained")?;
        }
        self.is_within_maximum()?;
        ensure(self.shares_gained(depositor)? > 0, "a depositor got no shares")
    }

    pub fn is_withdrawal(&self) -> Verdict {
        let (tx, movement) = (self.audit.tx, self.vault_movement()?);
        ensure(self.shares_gained(tx.account())? < 0, "a withdrawal burnt no shares")?;
        let is_worthless = self.audit.enabled(Amendment::fixCleanup3_4_0)
            && movement.is_none()
            && self.before.at(sf::AssetsTotal) == self.before.at(sf::LossUnrealized);
        let movement = movement.or(is_worthless.then(Movement::default)).ok_or(UNMOVED)?;
        let (gain, scale) = self.booked(movement)?;
        ensure(gain.is_negative() || is_worthless, "a withdrawal took nothing from the vault")?;

        let destination = tx.get(sf::Destination).unwrap_or(tx.account());
        if self.is_issuer(destination) {
            return Ok(());
        }
        let pays_one = destination == tx.account() || self.party_movement(tx.account())?.is_none();
        ensure(pays_one, "a withdrawal paid two accounts")?;
        let Some(receipt) = self.party_movement(destination)? else { return ensure(is_worthless, UNMOVED.0) };
        let scale = scale.max(receipt.scale);
        let received = self.round(receipt.gain, scale)?;
        // A large balance on a trust line may be too coarse to show all of a small payout.
        let may_absorb = self.audit.enabled(Amendment::fixCleanup3_2_0) && !self.asset().is_integral();
        ensure(received.is_positive() || (may_absorb && received.is_zero()), "a withdrawal paid nothing")?;
        let (math, lost) = (self.math(), self.math().of(-movement.gain) - receipt.gain);
        let is_absorbed = may_absorb
            && math
                .rounding(Rounding::Down)
                .round_to_asset_scale(self.asset(), lost, receipt.scale)?
                .is_zero();
        let matches = is_absorbed || self.agree(-self.round(gain, scale)?, received, scale)?;
        ensure(matches, "a withdrawal did not pay what the vault lost")
    }

    pub fn is_clawback(&self) -> Verdict {
        let (sender, was_empty) = (self.audit.tx.account(), is_empty(self.before));
        let burns_strays = was_empty && sender == self.before.at(sf::Owner) && self.old_supply > Some(0);
        ensure(self.is_issuer(sender) || burns_strays, "a clawback came from neither issuer nor owner")?;
        match self.vault_movement()? {
            Some(movement) => ensure(self.booked(movement)?.0.is_negative(), "a clawback took nothing")?,
            None => ensure(was_empty, UNMOVED.0)?,
        }
        ensure(self.shares_gained(self.audit.tx.at(sf::Holder))? < 0, "a clawback burnt no shares")
    }

    fn asset(&self) -> Asset {
        self.after.at(sf::Asset)
    }

    fn math(&self) -> Math {
        self.audit.view.math()
    }

    /// An issuer has no balance to show a flow.
    fn is_issuer(&self, account: AccountId) -> bool {
        !self.asset().is_xrp() && account == self.asset().issuer()
    }

    fn is_within_maximum(&self) -> Verdict {
        let maximum = self.after.at(sf::AssetsMaximum);
        ensure(maximum.is_zero() || self.after.at(sf::AssetsTotal) <= maximum, "a vault is over its maximum")
    }

    fn round(&self, value: impl Operand, scale: i32) -> Checked<Number> {
        Ok(self.math().round_to_asset_scale(self.asset(), value, scale)?)
    }

    fn agree(&self, left: Number, right: Number, scale: i32) -> Checked<bool> {
        Ok(left == right || self.math().sub(left, right)?.abs() <= slack(self.audit, self.asset(), scale)?)
    }

    /// Checks that both totals followed the vault's balance. Gives its gain, at the scale of the totals.
    fn booked(&self, movement: Movement) -> Checked<(Number, i32)> {
        let (math, totals) = (self.math(), [sf::AssetsTotal, sf::AssetsAvailable]);
        let mut scale = math.scale(self.asset(), self.after.at(sf::AssetsTotal))?;
        if !self.audit.enabled(Amendment::fixCleanup3_2_0) {
            scale = scale.max(movement.scale);
            for value in totals.into_iter().flat_map(|field| [self.before.at(field), self.after.at(field)]) {
                scale = scale.max(math.scale(self.asset(), value)?);
            }
        }
        let gain = self.round(movement.gain, scale)?;
        for field in totals {
            let change = self.round(math.of(self.after.at(field)) - self.before.at(field), scale)?;
            ensure(self.agree(change, gain, scale)?, "a vault's totals did not follow its balance")?;
        }
        Ok((gain, scale))
    }

    /// `None` if the account's holding of the asset was not touched.
    fn movement(&self, account: AccountId) -> Checked<Option<Movement>> {
        let asset = self.asset();
        let Some(change) = self.audit.change_at(tokens::holding_keylet(account, asset)) else {
            return Ok(None);
        };
        let held = |holding: &Entry| match asset {
            Asset::Xrp => holding.at(sf::Balance),
            Asset::Iou(issue) => Side::of(account, issue.issuer).orient(holding.at(sf::Balance)),
            Asset::Mpt(id) => Amount::mpt(id, holding.at(sf::MPTAmount).cast_signed()),
        };
        let [before, after] =
            [change.before.as_ref(), change.live()].map(|one| one.map_or(Amount::zero(asset), held));
        Ok(Some(Movement {
            gain: self.math().sub(after, before)?,
            scale: before.exponent().max(after.exponent()),
        }))
    }

    fn vault_movement(&self) -> Checked<Option<Movement>> {
        self.movement(self.after.at(sf::Account))
    }

    /// As [`Self::movement`], apart from the fee. An account that only paid that has not moved.
    fn party_movement(&self, account: AccountId) -> Checked<Option<Movement>> {
        let (tx, movement) = (self.audit.tx, self.movement(account)?);
        let paid_fee = account == tx.fee_payer();
        let nets = (paid_fee && account == tx.account()) || self.audit.enabled(Amendment::fixCleanup3_4_0);
        let Some(gross) = movement.filter(|_| nets && self.asset().is_xrp()) else { return Ok(movement) };
        let gain = self.math().add(gross.gain, if paid_fee { self.audit.fee_drops } else { 0 })?;
        Ok((!gain.is_zero()).then_some(Movement { gain, ..gross }))
    }

    fn units_gained(&self, keylet: Keylet, field: Field<u64>) -> Option<i128> {
        let (change, units) = (self.audit.change_at(keylet)?, |entry: &Entry| i128::from(entry.at(field)));
        Some(change.live().map_or(0, units) - change.before.as_ref().map_or(0, units))
    }

    fn minted(&self) -> Option<i128> {
        self.units_gained(Keylet::mpt_issuance(self.after.at(sf::ShareMPTID)), sf::OutstandingAmount)
    }

    /// The holder's gain in shares, which must be the whole change in their number.
    fn shares_gained(&self, holder: AccountId) -> Checked<i128> {
        let token = Keylet::mptoken(self.after.at(sf::ShareMPTID), holder);
        let gained = self.units_gained(token, sf::MPTAmount).ok_or(UNMOVED)?;
        ensure(self.minted() == Some(gained), "a holder's shares did not follow the vault's").map(|()| gained)
    }
}
