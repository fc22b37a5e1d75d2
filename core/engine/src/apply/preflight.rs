//! The checks that need no ledger.

use super::{Options, delegation};
use crate::TOTAL_DROPS;
use crate::prelude::*;
use crate::transactions::{is_in_force, transactor};

pub(crate) fn preflight(tx: &Transaction, rules: Rules, options: Options) -> TxResult {
    let (ctx, transactor) = (Preflight { tx, rules, options }, transactor(tx.kind())?);
    if tx.is_pseudo() {
        require(!tx.has_flag(tfInnerBatchTxn), temINVALID_FLAG)?;
        check_network_and_flags(&ctx, transactor)?;
        return transactor.preflight(&ctx);
    }
    require(is_in_force(tx.kind(), rules) && transactor.enabled(&ctx), temDISABLED)?;
    delegation::preflight(&ctx)?;
    check_network_and_flags(&ctx, transactor)?;
    check_common_fields(&ctx)?;
    transactor.preflight(&ctx)?;
    check_signatures(&ctx)?;
    transactor.preflight_signed(&ctx)
}

fn check_network_and_flags(ctx: &Preflight<'_>, transactor: &dyn Transactor) -> TxResult {
    let network = ctx.rules.network_id();
    match ctx.tx.get(sf::NetworkID) {
        Some(_) if network <= Transaction::LAST_LEGACY_NETWORK => {
            return Err(telNETWORK_ID_MAKES_TX_NON_CANONICAL);
        }
        Some(named) => require(named == network, telWRONG_NETWORK)?,
        None => require(
            network <= Transaction::LAST_LEGACY_NETWORK || ctx.tx.is_pseudo(),
            telREQUIRES_NETWORK_ID,
        )?,
    }
    let universal = if ctx.tx.kind() == TxType::Batch { tfFullyCanonicalSig } else { tfUniversal };
    require(ctx.tx.flags() & !(universal | transactor.flags(ctx)) == 0, temINVALID_FLAG)
}

fn check_common_fields(ctx: &Preflight<'_>) -> TxResult {
    let tx = ctx.tx;
    require(!tx.account().is_zero(), temBAD_SRC_ACCOUNT)?;
    require(tx.at(sf::Fee).drops().is_some_and(|fee| (0..=TOTAL_DROPS).contains(&fee)), temBAD_FEE)?;
    require(tx.at(sf::SigningPubKey).is_empty() || tx.signer().is_some(), temBAD_SIGNATURE)?;
    require(!(tx.turn().is_ticket() && tx.has(sf::AccountTxnID)), temINVALID)?;
    let is_inner = tx.has_flag(tfInnerBatchTxn);
    require(!is_inner || ctx.enabled(Amendment::BatchV1_1), temINVALID_FLAG)?;
    require(is_inner == ctx.options.parent_batch.is_some(), temINVALID_INNER_BATCH)?;
    let illegal_amount = || tx.iter().any(|(_, value)| value.holds_illegal_amount());
    require(!(ctx.enabled(Amendment::fixCleanup3_2_0) && illegal_amount()), temBAD_AMOUNT)
}

fn check_signatures(ctx: &Preflight<'_>) -> TxResult {
    if ctx.options.dry_run {
        return check_unsigned(ctx.tx);
    }
    // The signatures on its batch stand for an inner transaction's.
    if ctx.options.parent_batch.is_some() {
        return Ok(());
    }
    ctx.tx.check_signatures(ctx.rules).or(Err(temINVALID))
}

/// A dry run must carry no signature, so that it can never be a transaction someone could submit.
pub(crate) fn check_unsigned(holder: &Object) -> TxResult {
    let unsigned = |holder: &Object| holder.at(sf::TxnSignature).is_empty();
    require(unsigned(holder), temINVALID)?;
    let Some(signers) = holder.get(sf::Signers) else { return Ok(()) };
    require(
        signers.iter().all(|signer| unsigned(signer)) && holder.at(sf::SigningPubKey).is_empty(),
        temINVALID,
    )
}
