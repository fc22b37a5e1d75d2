//! Moving a bridge's funds: to and from its door, and the witnesses' rewards.

use super::End;
use crate::directory::EmptyRoot;
use crate::flow::{self, Failure};
use crate::owned;
use crate::prelude::*;

#[derive(Clone, Copy)]
pub(super) struct Transfer {
    pub from: AccountId,
    pub to: AccountId,
    pub amount: Amount,
    pub has_tag: bool,
    /// The receiver asked for it, so deposit authorization does not apply.
    pub is_welcome: bool,
    pub may_create: bool,
    /// What the payer counts as holding, if not its present balance.
    pub balance_drops: Option<i64>,
}

impl Transfer {
    pub fn new(from: AccountId, to: AccountId, amount: Amount) -> Self {
        Self { from, to, amount, has_tag: false, is_welcome: false, may_create: false, balance_drops: None }
    }

    /// Changes nothing if it fails.
    pub fn make(&self, view: &mut Sandbox<'_>) -> TxResult {
        if self.from == self.to {
            return Ok(());
        }
        let is_new = self.may_create && self.amount.is_xrp() && view.account(self.to).is_none();
        if !is_new {
            let root = accounts::tagged_destination(view, self.to, self.has_tag)?;
            let is_closed = root.has_flag(lsfDepositAuth) && !self.is_welcome;
            require(
                !is_closed || view.exists(Keylet::deposit_preauth(self.to, self.from)),
                tecNO_PERMISSION,
            )?;
        }
        let Some(drops) = self.amount.drops() else { return self.ripple(view) };
        let payer = view.account(self.from).ok_or(tecINTERNAL)?;
        let needed = self
            .amount
            .plus(&Amount::xrp(view.fees().reserve_drops(payer.at(sf::OwnerCount))), view.math())?;
        let held = self.balance_drops.unwrap_or(accounts::balance_drops(&payer));
        require(Some(held) >= needed.drops(), tecUNFUNDED_PAYMENT)?;
        if is_new {
            require(drops >= view.fees().account_reserve_drops, tecNO_DST_INSUF_XRP)?;
            view.insert(accounts::new_root(self.to, view.index()))?;
        }
        accounts::add_drops(view.edit_account(self.from)?, -drops)?;
        accounts::add_drops(view.edit_account(self.to)?, drops)
    }

    fn ripple(&self, view: &mut Sandbox<'_>) -> TxResult {
        match flow::Transfer::new(self.from, self.to, self.amount).apply(view) {
            Ok(_) => Ok(()),
            Err(Failure::Exception) => Err(tefEXCEPTION),
            Err(Failure::Refused { result, .. }) => match result.class() {
                TerClass::Claimed | TerClass::Retry => Err(result),
                _ => Err(tecXCHAIN_PAYMENT_FAILED),
            },
        }
    }
}

/// The end of a transfer: the door pays, and the claim's owner rewards the witnesses.
pub(super) struct Payout {
    pub transfer: Transfer,
    rewarder: AccountId,
    reward: Amount,
    payees: Vec<AccountId>,
}

impl Payout {
    pub fn new(end: &End, tx: &Transaction, claim: &Entry, payees: Vec<AccountId>) -> TxResult<Self> {
        let amount = tx.at(sf::Amount).with_asset(end.asset()?);
        Ok(Self {
            transfer: Transfer {
                may_create: true,
                ..Transfer::new(end.door(), tx.at(sf::Destination), amount)
            },
            rewarder: claim.at(sf::Account),
            reward: claim.get(sf::SignatureReward).unwrap_or(tx.at(sf::SignatureReward)),
            payees,
        })
    }

    /// Pays everything and erases the claim, or changes nothing.
    pub fn settle(&self, view: &mut Sandbox<'_>, claim: &Entry) -> TxResult {
        view.attempt(|view| {
            self.transfer.make(view)?;
            self.pay_rewards(view)?;
            erase_claim(view, claim)
        })
    }

    /// Goes ahead even if the destination refuses, so that one account cannot hold up the rest.
    pub fn settle_regardless(&self, view: &mut Sandbox<'_>, claim: Option<&Entry>) -> TxResult {
        match (self.transfer.make(view), self.pay_rewards(view)) {
            (Err(code @ (tefEXCEPTION | tecINTERNAL)), _) | (_, Err(code @ (tefEXCEPTION | tecINTERNAL))) => {
                Err(code)
            }
            (Err(code @ tecUNFUNDED_PAYMENT), _) | (Ok(()), Err(code)) => Err(code),
            _ => claim.map_or(Ok(()), |claim| erase_claim(view, claim)),
        }
    }

    /// A witness that cannot receive its share goes without.
    fn pay_rewards(&self, view: &mut Sandbox<'_>) -> TxResult {
        let (math, asset) = (view.math(), self.reward.asset());
        let rounding =
            if view.enabled(Amendment::fixXChainRewardRounding) { Rounding::Down } else { Rounding::Nearest };
        let share =
            self.reward.divide(&Amount::xrp(self.payees.len() as i64), asset, math.rounding(rounding))?;
        let mut paid = Amount::zero(asset);
        for payee in &self.payees {
            match Transfer::new(self.rewarder, *payee, share).make(view) {
                Ok(()) => paid = paid.plus(&share, math)?,
                Err(code @ (tecUNFUNDED_PAYMENT | tecINTERNAL | tefEXCEPTION)) => return Err(code),
                Err(_) => {}
            }
        }
        require(!self.reward.lt(&paid)?, tecINTERNAL)
    }
}

fn erase_claim(view: &mut Sandbox<'_>, claim: &Entry) -> TxResult {
    owned::erase(view, claim.at(sf::Account), claim, 1, EmptyRoot::Keep)
}
