//! Runs a call: at once on the shard if it can be, and otherwise with the help of another thread.

use std::sync::{Arc, OnceLock};

use millrace_protocol::json::Writer;
use millrace_storage::Fault;

use crate::call::Call;
use crate::meter::Cost;
use crate::methods::Handler;
use crate::submission::Offer;
use crate::unread::NO_ROOM;
use crate::{Api, Code, Context, Error, Params, Result};

/// How often a call on a blocking thread starts over because a ledger was pruned under it.
pub(crate) const REPEATS_AFTER_PRUNING: usize = 4;

/// How a method ended. If it failed, what it wrote is to be discarded.
#[derive(Clone)]
pub(crate) struct Outcome {
    pub result: Result,
    pub cost: Cost,
}

/// What a call waits for.
pub(crate) enum Wait {
    BlockingThread,
    /// A thread that may wait for a bucket of history shards.
    HistoryThread,
    Background,
    /// A ledger was pruned under it, so it needs a newer snapshot.
    Repeat,
    Submission(Offer),
    Close {
        close_time: Option<u32>,
    },
}

/// Where a call can run off its shard, in the order in which it learns that it must.
#[derive(Clone, Copy)]
enum Pool {
    Disk,
    History,
    Background,
}

/// A call that has ended away from its output buffer.
pub(crate) struct Finished {
    members: Vec<u8>,
    outcome: Outcome,
}

impl Finished {
    pub fn failed(error: impl Into<Error>) -> Self {
        Self { members: Vec::new(), outcome: Outcome { result: Err(error.into()), cost: Cost::Light } }
    }

    pub fn write(self, w: &mut Writer<'_>) -> Outcome {
        if self.outcome.result.is_ok() {
            w.splice(&self.members);
        }
        self.outcome
    }
}

impl Api {
    /// Writes the result's members, unless the call has to wait. Then what it wrote is to be discarded.
    pub(crate) fn attempt(&self, call: &Call, may_block: bool, w: &mut Writer<'_>) -> Result<Outcome, Wait> {
        attempt(&Context::new(self, call, may_block), call, w).inspect(|outcome| call.ended(outcome))
    }

    /// As `attempt`, into a buffer of the call's own.
    pub(crate) fn attempt_aside(&self, call: &Call, may_block: bool) -> Result<Finished, Wait> {
        attempt_aside(&Context::new(self, call, may_block), call)
            .inspect(|finished| call.ended(&finished.outcome))
    }

    pub(crate) async fn run(&self, call: &Arc<Call>) -> Finished {
        match self.attempt_aside(call, false) {
            Ok(finished) => finished,
            Err(wait) => self.finish(call, wait).await,
        }
    }

    pub(crate) async fn finish(&self, call: &Arc<Call>, wait: Wait) -> Finished {
        let finished = self.wait_for(call, wait).await;
        call.ended(&finished.outcome);
        finished
    }

    async fn wait_for(&self, call: &Arc<Call>, mut wait: Wait) -> Finished {
        // A call may need the disk to learn that it belongs in the background.
        for pool in [Pool::Disk, Pool::History, Pool::Background] {
            if matches!(
                (&wait, pool),
                (Wait::BlockingThread, Pool::Disk)
                    | (Wait::HistoryThread, Pool::History)
                    | (Wait::Background, Pool::Background)
            ) {
                match self.attempt_off_shard(call, pool).await {
                    Ok(finished) => return finished,
                    Err(next) => wait = next,
                }
            }
        }
        let mut members = Vec::new();
        let w = &mut Writer::new(&mut members);
        let outcome = match wait {
            Wait::BlockingThread | Wait::HistoryThread | Wait::Background => {
                return Finished::failed(Code::Internal);
            }
            Wait::Repeat => return Finished::failed(Code::LgrNotFound),
            Wait::Submission(offer) => {
                let submitted = self.submit(&[(call, &offer)]).await.pop();
                offer.answer(self, call, submitted.unwrap_or_else(|| Err(Code::Internal.into())), w)
            }
            Wait::Close { close_time } => match self.node.accept_ledger(close_time).await {
                Some(index) => {
                    w.field("ledger_current_index", index);
                    Outcome { result: Ok(()), cost: Cost::Light }
                }
                None => return Finished::failed(Code::TooBusy),
            },
        };
        Finished { members, outcome }
    }

    async fn attempt_off_shard(&self, call: &Arc<Call>, pool: Pool) -> Result<Finished, Wait> {
        let slot = Arc::new(OnceLock::new());
        let (api, call, filled) = (self.clone(), call.clone(), slot.clone());
        let job = Box::new(move || {
            let attempt = |_| {
                let cx = match pool {
                    Pool::Disk => Context::on_disk_thread(&api, &call),
                    Pool::History => Context::new(&api, &call, true),
                    Pool::Background => Context::in_background(&api, &call),
                };
                attempt_aside(&cx, &call)
            };
            let ended =
                (0..=REPEATS_AFTER_PRUNING).map(attempt).find(|end| !matches!(end, Err(Wait::Repeat)));
            _ = filled.set(ended.unwrap_or(Err(Wait::Repeat)));
        });
        let running = match pool {
            Pool::Disk => self.node.run_blocking(job),
            Pool::History => self.node.run_remote(job),
            Pool::Background => self.node.run_in_background(job),
        };
        running.await;
        let attempt = Arc::into_inner(slot).and_then(OnceLock::into_inner);
        attempt.unwrap_or_else(|| Ok(Finished::failed(Code::TooBusy)))
    }
}

fn attempt(cx: &Context<'_>, call: &Call, w: &mut Writer<'_>) -> Result<Outcome, Wait> {
    let result = match (invoke(cx, call, w), cx.ledgers.take_fault()) {
        _ if cx.wants_background() => return Err(Wait::Background),
        (_, Some(Fault::Pruned(_))) if cx.ledgers.may_block() => return Err(Wait::Repeat),
        (_, Some(Fault::WouldBlock | Fault::Pruned(_))) => return Err(Wait::BlockingThread),
        (_, Some(Fault::Remote)) => return Err(Wait::HistoryThread),
        // The archive logs its own troubles, and they are not the client's doing.
        (_, Some(Fault::Archive(reason))) => {
            let error = Code::Internal.because(format!("Archived history cannot be read: {reason}."));
            return Ok(Outcome { result: Err(error), cost: cx.cost() });
        }
        (_, Some(fault)) => {
            tracing::error!(%fault, "a request failed on the store");
            Err(Code::Internal.into())
        }
        (Ok(Some(wait)), None) => return Err(wait),
        (Ok(None), None) if !cx.api.make_room(cx.caller, cx.role, w.position()) => {
            Err(Code::TooBusy.because(NO_ROOM))
        }
        (Err(error), None) if call.version > 1 && error.is_out_of_step() => Err(Code::NotSynced.into()),
        (result, None) => result.map(drop),
    };
    if result.as_ref().is_err_and(|error| error.code() == Some(Code::Internal)) {
        cx.charge(Cost::Malformed);
    }
    Ok(Outcome { result, cost: cx.cost() })
}

fn attempt_aside(cx: &Context<'_>, call: &Call) -> Result<Finished, Wait> {
    let mut members = Vec::new();
    let outcome = attempt(cx, call, &mut Writer::new(&mut members))?;
    Ok(Finished { members, outcome })
}

fn invoke(cx: &Context<'_>, call: &Call, w: &mut Writer<'_>) -> Result<Option<Wait>> {
    let (method, params) = (call.method.clone()?, Params(&call.params));
    if cx.config().is_read_only() && !matches!(method.handler, Handler::Answer(_)) {
        return Err(
            Code::NotSupported.because("This server is read-only: it serves history, and changes no ledger.")
        );
    }
    if method.needs_current_ledger {
        if cx.node().status().amendment_blocked {
            return Err(Code::AmendmentBlocked.into());
        }
        if cx.is_list_blocked() {
            return Err(Code::UnlBlocked.into());
        }
        cx.node().snapshot().require_current()?;
    }
    match method.handler {
        Handler::Answer(answer) => answer(cx, params, w).map(|()| None),
        Handler::Offer(offer) => {
            cx.charge(Cost::Medium);
            Ok(Some(Wait::Submission(offer(cx, params)?)))
        }
        Handler::Close(close_time) => Ok(Some(Wait::Close { close_time: close_time(cx, params)? })),
    }
}
