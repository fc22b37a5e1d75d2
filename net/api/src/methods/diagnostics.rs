//! `get_counts`, `print` and `blacklist`: what the node holds, for its operator.

use std::time::Duration;

use super::server_info::BUILD_VERSION;
use crate::meter::WARNING_BALANCE;
use crate::prelude::*;

const DEFAULT_MIN_COUNT: u32 = 10;
const TIME_UNITS: [(&str, u64); 5] =
    [("year", 365 * 24 * 3600), ("day", 24 * 3600), ("hour", 3600), ("minute", 60), ("second", 1)];

type Section = fn(&Context<'_>, &mut Writer<'_>);

const SECTIONS: [(&str, Section); 4] = [
    ("ledgercleaner", |cx, w| cx.api.cleaner.write_status(w)),
    ("ledgers", write_ledgers),
    ("resource", |cx, w| write_clients(cx, 0, w)),
    ("store", write_store),
];

pub(super) fn counts(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let least = params.get("min_count").map_or(Ok(DEFAULT_MIN_COUNT), Loose::loose_u32)?;
    cx.leave_shard()?;
    let (snapshot, store) = (cx.ledgers.snapshot(), cx.node().store());
    let in_memory = snapshot.history().rev().take_while(|index| store.recent(*index).is_some());
    let objects = [
        ("Ledger", in_memory.count()),
        ("OpenTransaction", snapshot.open.transaction_count()),
        ("QueuedTransaction", snapshot.queue_status().queued_count),
        ("MeteredClient", cx.api.meter.balances().len()),
    ];
    for (name, count) in objects {
        w.optional(name, (count >= least as usize).then_some(count));
    }
    w.field("state_resident_bytes", Quoted(snapshot.validated.state().resident_bytes()))
        .field("write_load", snapshot.closed.index().saturating_sub(snapshot.validated.index()))
        .field("uptime", in_words(cx.node().status().uptime));
    Ok(())
}

/// `2 days, 1 hour, 5 seconds`.
fn in_words(duration: Duration) -> String {
    let mut left_s = duration.as_secs();
    let parts = TIME_UNITS.into_iter().filter_map(|(unit, unit_s)| {
        let count = left_s / unit_s;
        left_s %= unit_s;
        (count > 0).then(|| format!("{count} {unit}{}", if count > 1 { "s" } else { "" }))
    });
    parts.collect::<Vec<_>>().join(", ")
}

/// The first of `params` may name one section, as `store` or `app.store`.
pub(super) fn print(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    cx.leave_shard()?;
    let path = params.get("params").and_then(|list| list.get(0)?.as_str()).unwrap_or_default();
    let wanted = path.trim_start_matches("app").trim_matches(['.', '/', '*']);
    let write = |w: &mut Writer<'_>| {
        for (name, write) in SECTIONS.into_iter().filter(|(name, _)| wanted.is_empty() || wanted == *name) {
            w.key(name).object(|w| write(cx, w));
        }
    };
    match wanted {
        "" => w.key("app").object(|w| write(w.field("version", BUILD_VERSION))),
        _ => write(w),
    }
    Ok(())
}

pub(super) fn blacklist(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let threshold = params.get("threshold").map(Loose::loose_i32).transpose()?;
    cx.leave_shard()?;
    write_clients(cx, threshold.map_or(WARNING_BALANCE, |least| least.try_into().unwrap_or(0)), w);
    Ok(())
}

fn write_clients(cx: &Context<'_>, least_balance: u64, w: &mut Writer<'_>) {
    for (address, balance) in
        cx.api.meter.balances().into_iter().filter(|(_, balance)| *balance >= least_balance)
    {
        w.key_from(address.to_string());
        w.object(|w| _ = w.field("local", balance).field("remote", 0u32).field("type", "inbound"));
    }
}

fn write_ledgers(cx: &Context<'_>, w: &mut Writer<'_>) {
    let snapshot = cx.ledgers.snapshot();
    w.field("open", snapshot.open.header().index)
        .field("closed", snapshot.closed.index())
        .field("validated", snapshot.validated.index())
        .field("complete", snapshot.history_text(cx.ledgers.store()));
}

fn write_store(cx: &Context<'_>, w: &mut Writer<'_>) {
    let (config, storage) = (cx.config(), &cx.config().storage);
    w.optional("path", (!storage.in_memory).then(|| storage.path.display().to_string()))
        .field("memory_budget_bytes", Quoted(config.memory_budget_bytes))
        .optional("online_delete", storage.online_delete);
}
