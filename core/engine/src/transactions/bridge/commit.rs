//! XChainCommit and XChainAccountCreateCommit: the start of a transfer, on the chain it leaves.

use super::payout::Transfer;
use super::{End, carries, is_reward};
use crate::prelude::*;

fn check_committable(end: &End, tx: &Transaction) -> TxResult {
    require(end.door() != tx.account(), tecXCHAIN_SELF_COMMIT)?;
    require(end.asset()? == tx.at(sf::Amount).asset(), tecXCHAIN_BAD_TRANSFER_ISSUE)
}

fn pay_door(ctx: &mut Apply<'_>, end: &End, amount: Amount) -> TxResult {
    let transfer = Transfer::new(ctx.tx.account(), end.door(), amount);
    Transfer { balance_drops: Some(ctx.prior_balance_drops), ..transfer }.make(&mut ctx.view)
}

pub(crate) struct Commit;

impl Transactor for Commit {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let amount = ctx.tx.at(sf::Amount);
        require(amount.is_positive() && amount.is_legal_xrp(), temBAD_AMOUNT)?;
        require(carries(&ctx.tx.at(sf::XChainBridge), amount.asset())?, temBAD_ISSUER)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        check_committable(&End::read(ctx.view, ctx.tx)?, ctx.tx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        pay_door(ctx, &End::read(&ctx.view, ctx.tx)?, ctx.tx.at(sf::Amount))
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(tx.at(sf::Amount).drops().unwrap_or(0))
    }
}

pub(crate) struct AccountCreateCommit;

impl Transactor for AccountCreateCommit {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let amount = ctx.tx.at(sf::Amount);
        require(
            amount.is_xrp() && amount.is_positive() && is_reward(ctx.tx.at(sf::SignatureReward)),
            temBAD_AMOUNT,
        )
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let end = End::read(ctx.view, ctx.tx)?;
        end.check_reward(ctx.tx)?;
        let minimum = end.entry.get(sf::MinAccountCreateAmount).ok_or(tecXCHAIN_CREATE_ACCOUNT_DISABLED)?;
        require(!ctx.tx.at(sf::Amount).lt(&minimum)?, tecXCHAIN_INSUFF_CREATE_AMOUNT)?;
        check_committable(&end, ctx.tx)?;
        require(end.chain.other().asset(&end.spec)?.is_xrp(), tecXCHAIN_CREATE_ACCOUNT_NONXRP_ISSUE)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let end = End::read(&ctx.view, ctx.tx)?;
        pay_door(ctx, &end, ctx.tx.at(sf::Amount).plus(&ctx.tx.at(sf::SignatureReward), ctx.view.math())?)?;
        let count = end.entry.at(sf::XChainAccountCreateCount).wrapping_add(1);
        end.edit(&mut ctx.view).map(|bridge| bridge.set(sf::XChainAccountCreateCount, count))
    }
}
