//! `path_find`: a search that is run again for each new ledger, until its connection ends it.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use millrace_config::PathSearch;
use millrace_engine::paths::Alternative;
use millrace_runtime::Outbox;
use parking_lot::Mutex;

use super::Query;
use crate::Api;
use crate::ledgers::Ledgers;
use crate::meter::billed_as;
use crate::prelude::*;

const MAX_WATCHES: usize = 1024;
/// For a client that is metered.
const MAX_WATCHES_PER_CLIENT: usize = 32;

/// One connection's search. Dropping it ends the updates.
pub(crate) struct Watch {
    query: Query,
    client: IpAddr,
    outbox: Outbox,
    /// The ledger of the last full answer; zero before the first.
    answered_ledger: AtomicU32,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    level: u32,
    is_full: bool,
    found: Result<Vec<Alternative>>,
}

/// All open searches. They are updated one at a time, the stalest first, and each update queues
/// behind other background work. When they cannot keep up, they skip ledgers.
#[derive(Default)]
pub(super) struct Watches(Mutex<Registry>);

#[derive(Default)]
struct Registry {
    open: Vec<Weak<Watch>>,
    is_updating: bool,
}

impl Watch {
    /// Writes the answer of a first, quick search. The full one follows as an update.
    pub fn start(cx: &Context<'_>, query: Query, outbox: Outbox, w: &mut Writer<'_>) -> Result<Arc<Self>> {
        let (api, level) = (cx.api, cx.config().path_search.fast);
        let found = search_closed(api, &query, level, &[]).1?;
        query.write(&found, false, w, |_| ());
        let state = Mutex::new(State { level, is_full: false, found: Ok(found) });
        let watch = Arc::new(Self {
            query,
            client: billed_as(cx.caller.address),
            outbox,
            answered_ledger: 0.into(),
            state,
        });
        api.paths.watches.add(&watch, cx.role)?;
        api.update_watches();
        Ok(watch)
    }

    /// Writes the latest answer.
    pub fn write(&self, w: &mut Writer<'_>) -> Result {
        let State { is_full, found, .. } = self.state.lock().clone();
        found.map(|found| self.query.write(&found, is_full, w, |_| ()))
    }

    fn update(self: Arc<Self>, api: &Api) {
        let last = self.state.lock().clone();
        let level = last.next_level(api.config.path_search);
        let (ledger_index, found) =
            search_closed(api, &self.query, level, last.found.as_deref().unwrap_or(&[]));
        *self.state.lock() = State { level, is_full: true, found };
        self.answered_ledger.store(ledger_index, Relaxed);
        let mut text = Vec::new();
        Writer::document(&mut text, |w| {
            let _ = self.write(w.field("type", "path_find")).inspect_err(|error| error.write_members(w));
        });
        // The connection holds the only other reference, unless it has closed this search meanwhile.
        if Arc::strong_count(&self) > 1 {
            self.outbox.send([text.into()]);
        }
    }
}

impl State {
    /// A search digs deeper for as long as it finds nothing.
    fn next_level(&self, levels: PathSearch) -> u32 {
        match &self.found {
            _ if !self.is_full => levels.normal,
            Ok(found) if !found.is_empty() => self.level - u32::from(self.level > levels.normal),
            _ => self.level + u32::from(self.level < levels.max),
        }
    }
}

/// Searches the last closed ledger, and gives its index too.
fn search_closed(
    api: &Api,
    query: &Query,
    level: u32,
    earlier: &[Alternative],
) -> (u32, Result<Vec<Alternative>>) {
    let ledgers = Ledgers::new(api, true);
    let closed = &ledgers.snapshot().closed;
    let found = super::search(api, &View::closed(&ledgers, closed), query, level, earlier);
    let fault =
        ledgers.take_fault().inspect(|fault| tracing::error!(%fault, "a path search failed on the store"));
    (closed.index(), fault.map_or(found, |_| Err(Code::Internal.into())))
}

impl Watches {
    fn add(&self, watch: &Arc<Watch>, role: Role) -> Result {
        let open = &mut self.0.lock().open;
        open.retain(|known| known.strong_count() > 0);
        let own = open.iter().filter_map(Weak::upgrade).filter(|known| known.client == watch.client).count();
        if open.len() >= MAX_WATCHES || (own >= MAX_WATCHES_PER_CLIENT && !role.is_unlimited()) {
            return Err(Code::TooBusy.because("Too many path searches are open."));
        }
        open.push(Arc::downgrade(watch));
        Ok(())
    }
}

impl Api {
    /// Sets the open searches going, unless they are already or are all up to date.
    pub(crate) fn update_watches(&self) {
        let mut registry = self.paths.watches.0.lock();
        if registry.is_updating || registry.open.is_empty() {
            return;
        }
        registry.open.retain(|known| known.strong_count() > 0);
        let closed = self.node.snapshot().closed.index();
        let answered =
            |known: &Weak<Watch>| known.upgrade().map_or(closed, |watch| watch.answered_ledger.load(Relaxed));
        let stalest = registry.open.iter().min_by_key(|known| answered(known));
        let Some(due) = stalest.filter(|known| answered(known) < closed).cloned() else { return };
        let api = self.clone();
        registry.is_updating = self.node.start_in_background(Box::new(move || {
            if let Some(watch) = due.upgrade() {
                watch.update(&api);
            }
            api.paths.watches.0.lock().is_updating = false;
            api.update_watches();
        }));
    }
}
