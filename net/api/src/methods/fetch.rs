//! `ledger_request` and `fetch_info`: ledgers that are on their way from peers.

use std::sync::Arc;

use millrace_engine::{Ledger, ancestor_hash};
use millrace_protocol::LedgerHeader;
use millrace_sync::Progress;

use crate::Fetcher;
use crate::prelude::*;
use crate::render::ledger::{self, Detail};

pub(super) fn info(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let fetcher = cx.node().fetcher();
    if params.truthy("clear") {
        fetcher.inspect(|fetcher| fetcher.forget_failures());
        w.field("clear", true);
    }
    let mut names = Vec::new();
    w.key("info").object(|w| {
        for progress in fetcher.map(Fetcher::progress).unwrap_or_default() {
            let by_index = progress.index.map(|index| index.to_string()).filter(|name| !names.contains(name));
            let name = by_index.unwrap_or_else(|| progress.hash.to_string());
            if !names.contains(&name) {
                w.key_from(&name).object(|w| write_progress(&progress, w));
                names.push(name);
            }
        }
    });
    Ok(())
}

/// For `server_info`: the ledger that the node is fetching in order to follow the network, if any.
pub(super) fn write_summary(cx: &Context<'_>, w: &mut Writer<'_>) {
    let all = cx.node().fetcher().map(Fetcher::progress).unwrap_or_default();
    let validated_index = cx.ledgers.snapshot().validated_index();
    if let Some(active) = all.iter().find(|one| one.is_active && one.index > Some(validated_index)) {
        w.key("fetching_ledger").object(|w| write_counts(active, w.optional("seq", active.index)));
    }
}

fn write_counts(progress: &Progress, w: &mut Writer<'_>) {
    w.field("percent", u32::from(progress.percent))
        .field("nodes", progress.nodes)
        .field("state_bytes", progress.state_bytes);
}

fn write_progress(progress: &Progress, w: &mut Writer<'_>) {
    w.field("hash", progress.hash);
    if progress.has_failed {
        w.field("failed", true);
        return;
    }
    w.field("peers", progress.peers as u64)
        .field("timeouts", progress.timeouts)
        .field("have_header", progress.has_header);
    let trees = [
        ("have_state", "needed_state_hashes", &progress.missing_state),
        ("have_transactions", "needed_transaction_hashes", &progress.missing_transactions),
    ];
    for (have, needed, missing) in trees.into_iter().filter(|_| progress.has_header) {
        w.field(have, progress.is_active && missing.is_empty());
        if !missing.is_empty() {
            w.key(needed).list(missing.iter().copied());
        }
    }
    if progress.is_active {
        write_counts(progress, w);
    }
}

pub(super) fn request(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let which = match (params.get("ledger_hash"), params.get("ledger_index")) {
        (Some(hash), None) => Which::hash("ledger_hash", hash)?,
        (None, Some(_)) if cx.ledgers.snapshot().is_stale() => return Err(Code::NoCurrent.into()),
        (None, Some(index)) => {
            let earlier = 1..cx.ledgers.snapshot().validated_index();
            let index = index.as_u32().filter(|index| earlier.contains(index));
            Which::Index(index.ok_or_else(|| Error::expected("ledger_index", "that of an earlier ledger"))?)
        }
        _ => return Err(Code::InvalidParams.because("Give one of 'ledger_hash' and 'ledger_index'.")),
    };
    cx.leave_shard()?;
    let write = |view: &View<'_>, w: &mut Writer<'_>| {
        ledger::write_summary(view, Detail::default(), cx.version, w.field("ledger_index", view.index()));
    };
    let (fetcher, (hash, index)) = match (cx.ledgers.find(which), cx.node().fetcher(), which) {
        (Ok(view), ..) => {
            write(&view, w);
            return Ok(());
        }
        (_, Some(fetcher), Which::Hash(hash)) => (fetcher, (hash, None)),
        (_, Some(fetcher), Which::Index(index)) => (fetcher, (hash_of(cx, fetcher, index)?, Some(index))),
        _ => return Err(out_of_reach()),
    };
    match fetch(fetcher, hash, index) {
        Ok(ledger) => write(&View::closed(&cx.ledgers, &ledger), w),
        Err(progress) => write_progress(&progress, w),
    }
    Ok(())
}

fn out_of_reach() -> Error {
    Code::NotReady.because("The server has no way to get that ledger.")
}

fn fetch(fetcher: &dyn Fetcher, hash: Hash256, index: Option<u32>) -> Result<Arc<Ledger>, Box<Progress>> {
    fetcher.request(hash, index).ok_or_else(|| {
        let known = fetcher.progress().into_iter().find(|progress| progress.hash == hash);
        Box::new(known.unwrap_or(Progress { hash, index, ..Progress::default() }))
    })
}

/// The validated ledger lists the last 256 and every flag ledger. The next flag ledger lists any other.
fn hash_of(cx: &Context<'_>, fetcher: &dyn Fetcher, index: u32) -> Result<Hash256> {
    let validated = cx.ledgers.validated();
    if let Some(hash) = ancestor_hash(&validated, index) {
        return Ok(hash);
    }
    let flag_index = index.checked_next_multiple_of(LedgerHeader::FLAG_INTERVAL).ok_or_else(out_of_reach)?;
    if let Ok(flag) = cx.ledgers.find(Which::Index(flag_index)) {
        return ancestor_hash(&flag, index).ok_or_else(out_of_reach);
    }
    let flag_hash = ancestor_hash(&validated, flag_index).ok_or_else(out_of_reach)?;
    let flag = fetch(fetcher, flag_hash, Some(flag_index)).map_err(|progress| {
        let error = Code::LgrNotFound.because("The server is fetching the ledger that lists that one.");
        error.with(|w| w.key("acquiring").object(|w| write_progress(&progress, w)))
    })?;
    ancestor_hash(&View::closed(&cx.ledgers, &flag), index).ok_or_else(out_of_reach)
}
