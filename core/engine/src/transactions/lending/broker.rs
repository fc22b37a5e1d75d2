//! LoanBrokerSet and LoanBrokerDelete.

use super::books::Broker;
use super::{FULL_RATE, check_id, require_representable, vaults_are_enabled};
use crate::directory::EmptyRoot;
use crate::owned;
use crate::prelude::*;
use crate::tokens::TransferFee;
use crate::transactions::vault::{MAX_DATA_BYTES, Vault, erase_pseudo_account, open_pseudo_account};

/// 10% of the interest.
const MAX_MANAGEMENT_FEE_RATE: u16 = 10_000;
const MAX_DEBT: Number = Number::new(i64::MAX, 0);
/// What cannot change once a broker exists.
const RATES: [FieldId; 3] =
    [sf::ManagementFeeRate.id(), sf::CoverRateMinimum.id(), sf::CoverRateLiquidation.id()];

pub(crate) struct LoanBrokerSet;

impl Transactor for LoanBrokerSet {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        check_id(tx, sf::LoanBrokerID)?;
        check_id(tx, sf::VaultID)?;
        let (minimum, liquidation) = (tx.at(sf::CoverRateMinimum), tx.at(sf::CoverRateLiquidation));
        let well_formed = tx.at(sf::Data).len() <= MAX_DATA_BYTES
            && tx.at(sf::ManagementFeeRate) <= MAX_MANAGEMENT_FEE_RATE
            && minimum.max(liquidation) <= FULL_RATE
            && (minimum == 0) == (liquidation == 0)
            && (Number::ZERO..=MAX_DEBT).contains(&tx.at(sf::DebtMaximum))
            && !(tx.has(sf::LoanBrokerID) && RATES.iter().any(|rate| tx.has(*rate)));
        require(well_formed, temINVALID)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        let vault = Vault::read(view, tx.at(sf::VaultID)).ok_or(tecNO_ENTRY)?;
        require(tx.account() == vault.owner(), tecNO_PERMISSION)?;
        if tx.has(sf::LoanBrokerID) {
            let (broker, maximum) = (Broker::owned(view, tx)?, tx.at(sf::DebtMaximum));
            require(broker.vault.key() == vault.key(), tecNO_PERMISSION)?;
            require(maximum.is_zero() || maximum >= broker.at(sf::DebtTotal), tecLIMIT_EXCEEDED)?;
        } else {
            tokens::can_add_holding(view, vault.asset())?;
            tokens::require_unfrozen(view, vault.account(), vault.asset())?;
        }
        require_representable(ctx, vault.asset(), &[sf::DebtMaximum])
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let id = ctx.tx.get(sf::LoanBrokerID).map_or_else(|| create(ctx), Ok)?;
        let broker = Broker::read(&ctx.view, id)?;
        let entry = broker.edit(&mut ctx.view)?;
        entry.copy_from(ctx.tx, sf::Data);
        entry.copy_from(ctx.tx, sf::DebtMaximum);
        broker.round(&mut ctx.view, &[broker.keylet()])
    }
}

fn create(ctx: &mut Apply<'_>) -> TxResult<Hash256> {
    let (tx, owner, sequence) = (ctx.tx, ctx.tx.account(), ctx.tx.turn().number());
    let vault = Vault::read(&ctx.view, tx.at(sf::VaultID)).ok_or(tefBAD_LEDGER)?;
    let keylet = Keylet::loan_broker(owner, sequence);
    let mut broker = Entry::new(keylet)
        .with(sf::OwnerNode, directory::link(&mut ctx.view, owner, keylet.key)?)
        .with(sf::VaultNode, directory::link(&mut ctx.view, vault.account(), keylet.key)?)
        .with(sf::Account, open_pseudo_account(ctx, sf::LoanBrokerID, keylet.key, vault.asset())?)
        .with(sf::Owner, owner)
        .with(sf::Sequence, sequence)
        .with(sf::VaultID, vault.key())
        .with(sf::LoanSequence, 1);
    for rate in RATES {
        broker.copy_from(tx, rate);
    }
    ctx.view.insert(broker).map(|()| keylet.key)
}

pub(crate) struct LoanBrokerDelete;

impl Transactor for LoanBrokerDelete {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        vaults_are_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_id(ctx.tx, sf::LoanBrokerID)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, broker) = (ctx.view, Broker::owned(ctx.view, ctx.tx)?);
        require(broker.at(sf::OwnerCount) == 0, tecHAS_OBLIGATIONS)?;
        let debt = broker.vault_grid()?.round(broker.at(sf::DebtTotal), Rounding::TowardZero)?;
        require(debt.is_zero(), tecHAS_OBLIGATIONS)?;
        if cover(&broker)?.is_positive() {
            tokens::require_not_deep_frozen(view, broker.owner(), broker.asset())?;
            if view.enabled(Amendment::fixCleanup3_2_0) {
                tokens::require_unfrozen(view, broker.account(), broker.asset())?;
            }
        }
        Ok(())
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let view = &mut ctx.view;
        let broker = Broker::named(view, ctx.tx)?;
        broker.round(view, &[broker.keylet()])?;
        owned::erase(view, broker.owner(), &broker, 2, EmptyRoot::Erase)?;
        directory::unlink(
            view,
            broker.vault.account(),
            broker.at(sf::VaultNode),
            broker.key(),
            EmptyRoot::Erase,
        )?;
        tokens::send(view, broker.account(), broker.owner(), cover(&broker)?, TransferFee::Waived)?;
        tokens::remove_holding(view, broker.account(), broker.asset())?;
        erase_pseudo_account(view, broker.account())
    }
}

fn cover(broker: &Broker) -> TxResult<Amount> {
    Ok(broker.math.amount(broker.asset(), broker.at(sf::CoverAvailable))?)
}
