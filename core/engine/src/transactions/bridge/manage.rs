//! XChainCreateBridge and XChainModifyBridge, which a door sends.

use super::{Chain, is_reward};
use crate::owned;
use crate::prelude::*;

/// The chain on which the sender is the door.
fn own_chain(tx: &Transaction) -> TxResult<Chain> {
    let spec = tx.at(sf::XChainBridge);
    let own = [Chain::Locking, Chain::Issuing].into_iter().find(|chain| chain.door(&spec) == tx.account());
    own.ok_or(temXCHAIN_BRIDGE_NONDOOR_OWNER)
}

fn own_keylet(tx: &Transaction) -> TxResult<Keylet> {
    own_chain(tx)?.keylet(&tx.at(sf::XChainBridge))
}

fn check_terms(tx: &Transaction) -> TxResult {
    require(tx.get(sf::SignatureReward).is_none_or(is_reward), temXCHAIN_BRIDGE_BAD_REWARD_AMOUNT)?;
    let Some(minimum) = tx.get(sf::MinAccountCreateAmount) else { return Ok(()) };
    let spec = tx.at(sf::XChainBridge);
    let creates_with_xrp = minimum.is_xrp()
        && minimum.is_positive()
        && Chain::Locking.asset(&spec)?.is_xrp()
        && Chain::Issuing.asset(&spec)?.is_xrp();
    require(creates_with_xrp, temXCHAIN_BRIDGE_BAD_MIN_ACCOUNT_CREATE_AMOUNT)
}

fn set_terms(bridge: &mut Entry, tx: &Transaction) {
    bridge.copy_from(tx, sf::SignatureReward);
    bridge.copy_from(tx, sf::MinAccountCreateAmount);
}

pub(crate) struct CreateBridge;

impl Transactor for CreateBridge {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let spec = ctx.tx.at(sf::XChainBridge);
        let (locking_door, issuing_door) = (Chain::Locking.door(&spec), Chain::Issuing.door(&spec));
        require(locking_door != issuing_door, temXCHAIN_EQUAL_DOOR_ACCOUNTS)?;
        own_chain(ctx.tx)?;
        let (locked, issued) = (Chain::Locking.asset(&spec)?, Chain::Issuing.asset(&spec)?);
        require(locked.is_xrp() == issued.is_xrp(), temXCHAIN_BRIDGE_BAD_ISSUES)?;
        check_terms(ctx.tx)?;
        // The issuing door must never run out, and the locking door must really hold what it locks.
        let source = if issued.is_xrp() { accounts::genesis() } else { issued.issuer() };
        require(issuing_door == source && locking_door != locked.issuer(), temXCHAIN_BRIDGE_BAD_ISSUES)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let spec = ctx.tx.at(sf::XChainBridge);
        for chain in [Chain::Locking, Chain::Issuing] {
            require(!ctx.view.exists(chain.keylet(&spec)?), tecDUPLICATE)?;
        }
        if let Some(issue) = own_chain(ctx.tx)?.asset(&spec)?.issue() {
            let issuer = ctx.account(issue.issuer).ok_or(tecNO_ISSUER)?;
            require(!issuer.has_flag(lsfAllowTrustLineClawback), tecNO_PERMISSION)?;
        }
        ctx.require_reserve()
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let mut bridge = Entry::new(own_keylet(ctx.tx)?).with(sf::Account, ctx.tx.account());
        bridge.copy_from(ctx.tx, sf::XChainBridge);
        set_terms(&mut bridge, ctx.tx);
        owned::add(&mut ctx.view, ctx.tx.account(), bridge)
    }
}

pub(crate) struct ModifyBridge;

impl Transactor for ModifyBridge {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfClearAccountCreateAmount
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        let (sets, clears) = (tx.has(sf::MinAccountCreateAmount), tx.has_flag(tfClearAccountCreateAmount));
        require(sets != clears || (!sets && tx.has(sf::SignatureReward)), temMALFORMED)?;
        own_chain(tx)?;
        check_terms(tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        require(ctx.view.exists(own_keylet(ctx.tx)?), tecNO_ENTRY)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let bridge = ctx.view.edit(own_keylet(ctx.tx)?).ok_or(tecINTERNAL)?;
        set_terms(bridge, ctx.tx);
        if ctx.tx.has_flag(tfClearAccountCreateAmount) {
            bridge.remove(sf::MinAccountCreateAmount);
        }
        Ok(())
    }
}
