//! Path finding for clients. Every search runs in the background, within a budget.

mod books;
mod listing;
mod query;
mod watch;

use millrace_engine::paths::{Alternative, BookIndex, Finder, Request};
use millrace_protocol::{Asset, PathSet};

use books::Books;
pub(crate) use query::Query;
pub(crate) use watch::Watch;
use watch::Watches;

use crate::Api;
use crate::prelude::*;

/// What one search may do, in reads of the ledger and paths considered.
const BUDGET_STEPS: u32 = 500_000;

/// What the searches of one node share.
#[derive(Default)]
pub(crate) struct Paths {
    pub books: Books,
    watches: Watches,
}

/// Runs `search` over the ledger. Only for a background thread: the first call scans the whole state.
fn with_finder<T>(api: &Api, view: &View<'_>, search: impl FnOnce(&Finder<'_>) -> Result<T>) -> Result<T> {
    let is_enabled = api.config.path_search.max > 0;
    let mut books = if is_enabled { api.paths.books.current(&*api.node)? } else { BookIndex::default() };
    if let Some(open) = view.open_ledger() {
        books = books.with_open(open);
    }
    search(&Finder::new(view, &books, BUDGET_STEPS))
}

/// The `Paths` for a payment with `build_path`, which spends `source`. They may be none.
pub(crate) fn build(cx: &Context<'_>, request: &Request, source: Asset) -> Result<PathSet> {
    cx.charge(Cost::Heavy);
    cx.leave_for_background()?;
    let level = cx.config().path_search.old;
    with_finder(cx.api, &cx.ledgers.current(), |finder| Ok(finder.paths(request, source, level)))
}

/// The answer of `ripple_path_find`, but for which ledger it is about.
pub(crate) fn answer_once(api: &Api, view: &View<'_>, query: &Query, w: &mut Writer<'_>) -> Result {
    with_finder(api, view, |finder| {
        let found = query.search(view, finder, api.config.path_search.normal, &[])?;
        query.write(&found, true, w, |w| w.key("paths_canonical").array(|_| ()));
        listing::write_receivable(&finder.receivable(query.request.to), w);
        Ok(())
    })
}

fn search(
    api: &Api,
    view: &View<'_>,
    query: &Query,
    level: u32,
    earlier: &[Alternative],
) -> Result<Vec<Alternative>> {
    with_finder(api, view, |finder| query.search(view, finder, level, earlier))
}
