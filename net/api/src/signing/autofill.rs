//! The fields that the server fills in where a client has left them out.

use millrace_config::Config;
use millrace_engine::{FeeLevel, base_fee_drops};
use millrace_protocol::{Transaction, mul_div};
use serde_json::Value;

use super::Draft;
use crate::prelude::*;

const DEFAULT_FEE_MULTIPLIER: u64 = 10;

/// The first sequence that is neither used nor queued, or zero beside a ticket.
pub(crate) fn sequence(cx: &Context<'_>, draft: &mut Draft) -> Result {
    if draft.has("Sequence") {
        return Ok(());
    }
    let address = draft.required("Account")?.as_str().ok_or_else(|| Error::invalid("tx_json.Account"))?;
    let account = AccountId::from_address(address).ok_or(Code::SrcActMalformed)?;
    let sequence = if draft.has("TicketSequence") {
        0
    } else {
        let root = cx.ledgers.current().account(account).ok_or(Code::SrcActNotFound)?;
        cx.ledgers.snapshot().queue.free_sequence(account, root.at(sf::Sequence))
    };
    draft.fill("Sequence", sequence);
    Ok(())
}

pub(crate) fn required_network_id(config: &Config) -> Option<u32> {
    Some(config.network_id).filter(|id| *id > Transaction::LAST_LEGACY_NETWORK)
}

pub(crate) fn network_id(cx: &Context<'_>, draft: &mut Draft) {
    if let Some(id) = required_network_id(cx.config()) {
        draft.fill("NetworkID", id);
    }
}

pub(super) fn check_network_id(cx: &Context<'_>, draft: &Draft) -> Result {
    match required_network_id(cx.config()) {
        Some(id) if draft.required("NetworkID")?.as_u32() != Some(id) => {
            Err(Error::expected("tx_json.NetworkID", "this network's"))
        }
        _ => Ok(()),
    }
}

/// The fee that gets the transaction into the open ledger now, unless that is more than
/// `fee_mult_max / fee_div_max` times its base fee.
pub(crate) fn fee(cx: &Context<'_>, limits: Params<'_>, draft: &mut Draft) -> Result {
    if draft.has("Fee") {
        return Ok(());
    }
    let times = factor(limits, "fee_mult_max", 0)?.unwrap_or(DEFAULT_FEE_MULTIPLIER);
    let over = factor(limits, "fee_div_max", 1)?.unwrap_or(1);
    let (snapshot, reference_drops) = (cx.ledgers.snapshot(), cx.config().fees.reference_fee_drops);
    let base_drops = own_base_drops(cx, draft).unwrap_or(reference_drops.try_into().unwrap_or(i64::MAX));
    let loaded_drops =
        snapshot.load.for_client(cx.role.is_unlimited()).scale(base_drops).ok_or(Code::Internal)?;
    let just_too_low = FeeLevel(snapshot.queue_status().open_ledger_level.0.saturating_sub(1));
    let escalated_drops = just_too_low.drops(snapshot.open.parent().fees().base_drops).saturating_add(1);
    let drops = loaded_drops.max(escalated_drops).unsigned_abs();
    let limit_drops = mul_div(base_drops.unsigned_abs(), times, over).ok_or(Code::Internal)?;
    if drops > limit_drops {
        return Err(
            Code::HighFee.because(format!("Fee of {drops} exceeds the requested tx limit of {limit_drops}"))
        );
    }
    draft.fill("Fee", i32::try_from(drops).unwrap_or(i32::MAX));
    Ok(())
}

/// As in xrpld, a limit that is no integer at all is a `highFee` error.
fn factor(limits: Params<'_>, name: &str, least: i32) -> Result<Option<u64>> {
    let read = |value: &Value| match value.as_i64().map(i32::try_from) {
        Some(Ok(factor)) if factor >= least => Ok(factor.unsigned_abs().into()),
        Some(Ok(_)) => Err(Error::expected(name, "a positive integer")),
        _ => Err(Code::HighFee.because(format!("Invalid field '{name}', not a positive integer."))),
    };
    limits.get(name).map(read).transpose()
}

/// `None` if the draft is no transaction yet. What is wrong with it is reported later.
fn own_base_drops(cx: &Context<'_>, draft: &Draft) -> Option<i64> {
    const MAX_SIGNERS: usize = 32;
    let mut trial = draft.clone();
    trial.fill("Fee", 0);
    trial.fill("Sequence", 0);
    trial.fill_signatures(false).ok()?;
    let transaction = Transaction::from_object(trial.parse().ok()?).ok()?;
    let is_sound = transaction.at(sf::Signers).len() <= MAX_SIGNERS && transaction.check_locally().is_ok();
    is_sound.then(|| base_fee_drops(&cx.ledgers.current(), &transaction).ok())?
}
