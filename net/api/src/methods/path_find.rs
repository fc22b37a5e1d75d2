//! `ripple_path_find` and `path_find`.

use crate::paths::{self, Query, Watch};
use crate::prelude::*;
use crate::streams::Subscriber;

/// An open search keeps its request's `id`, and repeats it with each ledger.
const MAX_ID_BYTES: usize = 1024;

fn require_enabled(cx: &Context<'_>) -> Result {
    match cx.config().path_search.max {
        0 => Err(Code::NotSupported.because("Path finding is turned off on this server.")),
        _ => Ok(()),
    }
}

pub(super) fn once(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    require_enabled(cx)?;
    cx.charge(Cost::Heavy);
    let ledger = cx.ledgers.select(params)?;
    let query = Query::parse(params).and_then(|query| query.check(&ledger).map(|()| query));
    let query = query.map_err(|error| ledger.error(error))?;
    cx.leave_for_background()?;
    ledger.write_identity(w);
    paths::answer_once(cx.api, &ledger, &query, w).map_err(|error| ledger.error(error))
}

pub(super) fn ongoing(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    require_enabled(cx)?;
    let subcommand = params.required_text("subcommand")?;
    let subscriber = cx.subscriber.ok_or(Code::NoEvents)?;
    subscriber.set_version(cx.version);
    match subcommand {
        "create" => create(cx, params, subscriber, w),
        "status" => {
            let watch = subscriber.path_watch.lock().clone();
            watch.ok_or(Code::NoPathRequest)?.write(w.field("status", "success"))
        }
        "close" => {
            let watch = subscriber.path_watch.lock().take();
            watch.ok_or(Code::NoPathRequest)?.write(w.field("closed", true))
        }
        _ => Err(Error::expected("subcommand", "create, status or close")),
    }
}

/// The connection's earlier search ends, even if the new one is refused.
fn create(cx: &Context<'_>, params: Params<'_>, subscriber: &Subscriber, w: &mut Writer<'_>) -> Result {
    cx.charge(Cost::Heavy);
    subscriber.path_watch.lock().take();
    let query = Query::parse(params)?;
    if params.get("id").is_some_and(|id| id.to_string().len() > MAX_ID_BYTES) {
        return Err(Error::expected("id", &format!("at most {MAX_ID_BYTES} bytes")));
    }
    cx.leave_for_background()?;
    let watch = Watch::start(cx, query, subscriber.outbox().clone(), w)?;
    *subscriber.path_watch.lock() = Some(watch);
    Ok(())
}
