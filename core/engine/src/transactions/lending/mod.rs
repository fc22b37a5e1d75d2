//! The lending protocol. A broker lends out a vault's assets at fixed terms, and keeps cover in a
//! pseudo-account to take the first loss when a loan defaults.

mod amortization;
mod books;
mod broker;
mod cover;
mod manage;
mod originate;
mod pay;
mod repayment;

pub(super) use broker::{LoanBrokerDelete, LoanBrokerSet};
pub(super) use cover::{LoanBrokerCoverClawback, LoanBrokerCoverDeposit, LoanBrokerCoverWithdraw};
pub(super) use manage::{LoanDelete, LoanManage};
pub(super) use originate::LoanSet;
pub(super) use pay::LoanPay;

use crate::prelude::*;

/// 100%. Rates are in tenths of a basis point.
const FULL_RATE: u32 = 100_000;

fn portion(value: Expr, rate: impl Into<u32>) -> Expr {
    value * rate.into() / FULL_RATE
}

fn vaults_are_enabled(ctx: &Preflight<'_>) -> bool {
    ctx.enabled(Amendment::SingleAssetVault) && ctx.enabled(Amendment::MPTokensV1)
}

fn check_id(tx: &Transaction, field: Field<Hash256>) -> TxResult {
    require(tx.get(field).is_none_or(|id| !id.is_zero()), temINVALID)
}

fn check_at_most_one_flag(tx: &Transaction) -> TxResult {
    require((tx.flags() & !tfUniversal).count_ones() <= 1, temINVALID_FLAG)
}

/// Checks that each of these fields of the transaction could be an amount of the asset.
fn require_representable(ctx: &Preclaim<'_>, asset: Asset, fields: &[Field<Number>]) -> TxResult {
    for value in fields.iter().filter_map(|field| ctx.tx.get(*field)) {
        require(ctx.view.math().round_to_asset(asset, value)? == value, tecPRECISION_LOSS)?;
    }
    Ok(())
}

/// Whether a deadline has been missed. Until `fixCleanup3_4_0`, reaching it was enough.
fn is_past(view: &dyn ReadView, deadline: u32) -> bool {
    if view.enabled(Amendment::fixCleanup3_4_0) { view.now() > deadline } else { view.now() >= deadline }
}

fn is_late(view: &dyn ReadView, loan: &Entry) -> bool {
    is_past(view, loan.at(sf::NextPaymentDueDate))
}
