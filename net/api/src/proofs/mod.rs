//! `"proof": true`, and the trees that it takes. `docs/proofs.md` is the manual.

mod audit;
pub(crate) mod finality;

use std::sync::Arc;
use std::time::{Duration, Instant};

use millrace_engine::Ledger;
use millrace_proof::Proof;
use parking_lot::Mutex;

pub use self::audit::{additions, check_additions, check_request};
use crate::prelude::*;

/// How many changed entries may lie between an old ledger and a tree in memory.
const MAX_REBUILD_CHANGES: usize = 100_000;
const KEPT_LEDGERS: usize = 2;
const KEPT_FOR: Duration = Duration::from_secs(60);

/// The old ledgers that were last rebuilt, since a client that wants one proof in a ledger wants more.
#[derive(Default)]
pub(crate) struct Rebuilt(Mutex<Vec<(Arc<Ledger>, Instant)>>);

impl Rebuilt {
    fn all(&self) -> Vec<Arc<Ledger>> {
        self.0.lock().iter().map(|(ledger, _)| ledger.clone()).collect()
    }

    fn get(&self, index: u32) -> Option<Arc<Ledger>> {
        let mut kept = self.0.lock();
        let (ledger, asked_at) = kept.iter_mut().find(|(ledger, _)| ledger.index() == index)?;
        *asked_at = Instant::now();
        Some(ledger.clone())
    }

    fn add(&self, ledger: Arc<Ledger>) {
        let mut kept = self.0.lock();
        kept.insert(0, (ledger, Instant::now()));
        let length = kept.len().min(KEPT_LEDGERS);
        let freed = kept.split_off(length);
        drop(kept);
        drop(freed);
    }

    /// Frees those that nobody asks for, and with them their hold on the store's old rows.
    pub fn expire(&self) {
        let freed: Vec<_> =
            self.0.lock().extract_if(.., |(_, asked_at)| asked_at.elapsed() > KEPT_FOR).collect();
        drop(freed);
    }
}

pub(crate) fn not_validated(what: &str) -> Error {
    Code::LgrNotValidated.because(format!("{what} Only what is in a validated ledger can be proven."))
}

/// Reads the `proof` parameter of a request about this ledger.
pub(crate) fn is_asked(params: Params<'_>, ledger: &View<'_>) -> Result<bool> {
    match params.flag("proof")? {
        true if !ledger.is_validated() => Err(ledger.error(not_validated(
            "That ledger is not validated; name one that is, as with 'ledger_index': 'validated'.",
        ))),
        is_asked => Ok(is_asked),
    }
}

/// Of the entry at `key` in a validated ledger, or of its absence.
pub(crate) fn of_entry(cx: &Context<'_>, index: u32, key: &Hash256) -> Result<Proof> {
    let ledger = in_memory(cx, index).map_or_else(|| rebuild(cx, index), Ok)?;
    let state = if cx.ledgers.may_block() { ledger.state().clone() } else { ledger.state().cache_only() };
    Ok(Proof { header: *ledger.header(), path: cx.ledgers.check(state.path_to(key))? })
}

pub(crate) fn of_transaction(cx: &Context<'_>, index: u32, id: &Hash256) -> Result<Proof> {
    let (header, tree) = match in_memory(cx, index) {
        Some(ledger) => (*ledger.header(), ledger.transactions().clone()),
        None => {
            cx.charge(Cost::Medium);
            cx.leave_shard()?;
            let header = cx.ledgers.history(|store| store.header(index))?.ok_or(Code::LgrNotFound)?;
            (header, cx.ledgers.history(|store| store.transaction_tree(&header))?)
        }
    };
    Ok(Proof { header, path: cx.ledgers.check(tree.path_to(id))? })
}

fn in_memory(cx: &Context<'_>, index: u32) -> Option<Arc<Ledger>> {
    let validated = cx.ledgers.snapshot().validated_ledger().filter(|ledger| ledger.index() == index);
    validated.cloned().or_else(|| cx.ledgers.store().recent(index)).or_else(|| cx.api.rebuilt.get(index))
}

fn rebuild(cx: &Context<'_>, index: u32) -> Result<Arc<Ledger>> {
    cx.charge(Cost::Heavy);
    cx.leave_for_background()?;
    let starts = cx.api.rebuilt.all();
    let ledger = match cx.ledgers.history(|store| store.rebuild(index, &starts, MAX_REBUILD_CHANGES))? {
        Some(ledger) => ledger,
        None if cx.role.is_unlimited() => {
            cx.ledgers.history(|store| store.rebuild_by_scan(index))?.ok_or(Code::LgrNotFound)?
        }
        None => {
            return Err(Code::TooBusy.because(
                "Too much has changed since that ledger for this server to rebuild its state for a metered client.",
            ));
        }
    };
    cx.api.rebuilt.add(ledger.clone());
    Ok(ledger)
}
