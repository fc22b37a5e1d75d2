//! `can_delete` and `ledger_cleaner`: an operator's care of the store.

use millrace_storage::CAN_DELETE_SETTING;
use serde_json::Value;

use crate::cleaner::Task;
use crate::prelude::*;

/// Returns once the setting is durable.
pub(super) fn save_setting(cx: &Context<'_>, name: &str, value: &[u8]) -> Result {
    cx.leave_shard()?;
    cx.node().store().set_setting(name, Some(value)).map_err(|error| {
        tracing::error!(%error, name, "a setting cannot be stored");
        Code::Internal.because("The setting cannot be stored.")
    })
}

pub(super) fn can_delete(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let storage = &cx.config().storage;
    if !storage.advisory_delete || storage.online_delete.is_none() {
        return Err(Code::NotEnabled.into());
    }
    cx.leave_shard()?;
    if let Some(value) = params.get("can_delete") {
        save_setting(cx, CAN_DELETE_SETTING, &deletable_index(cx, value)?.to_be_bytes())?;
    }
    let stored = cx.ledgers.history(|store| store.setting(CAN_DELETE_SETTING))?;
    w.field("can_delete", stored.and_then(|bytes| bytes.try_into().ok()).map_or(0, u32::from_be_bytes));
    Ok(())
}

fn deletable_index(cx: &Context<'_>, value: &Value) -> Result<u32> {
    match &*value.loose_text()?.to_ascii_lowercase() {
        "never" => Ok(0),
        "always" => Ok(u32::MAX),
        "now" => {
            let kept = cx.config().storage.online_delete.unwrap_or(u32::MAX);
            let (oldest, newest) = cx.ledgers.snapshot().history().into_inner();
            match oldest < newest {
                true => Ok(newest.saturating_sub(kept).max(oldest)),
                false => Err(Code::NotReady.because("The node has no earlier ledger yet.")),
            }
        }
        text => match (text.parse(), params::hash(text)) {
            (Ok(index), _) => Ok(index),
            (_, Some(hash)) => Ok(cx.ledgers.find(Which::Hash(hash))?.index()),
            _ => Err(Error::invalid("can_delete")),
        },
    }
}

pub(super) fn clean(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let index = |name| params.get(name).map(Loose::loose_u32).transpose();
    let (only, stored) = (index("ledger")?, cx.ledgers.snapshot().history());
    let first = index("min_ledger")?.or(only).unwrap_or(0).max(*stored.start());
    let last = index("max_ledger")?.or(only).unwrap_or(u32::MAX).min(*stored.end());
    let wants = |name| params.get(name).or(params.get("full")).map_or(only.is_some(), Loose::truthy);
    let task = Task { ledgers: first..=last, transactions: wants("fix_txns"), state: wants("check_nodes") };
    let started = cx.api.cleaner.assign(cx.node().store(), (!params.truthy("stop")).then_some(task));
    started.map_err(|error| Code::TooBusy.because(format!("The cleaner cannot start: {error}.")))?;
    w.field("message", "Cleaner configured");
    Ok(())
}
