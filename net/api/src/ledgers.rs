//! Finds the ledger that a request names.

use std::cell::{Cell, OnceCell};
use std::ops::RangeInclusive;
use std::sync::Arc;

use millrace_storage::{Fault, Store};
use serde_json::Value;

use crate::prelude::*;
use crate::{Api, Snapshot};

/// A network's history begins after its genesis ledger.
const FIRST_COMPLETE_LEDGER: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Which {
    Current,
    Closed,
    Validated,
    Index(u32),
    Hash(Hash256),
}

impl Which {
    /// Reads `ledger_hash`, `ledger_index` or the older `ledger`. With none, it is the open ledger.
    pub(crate) fn parse(params: Params<'_>) -> Result<Self> {
        match (params.get("ledger"), params.get("ledger_hash"), params.get("ledger_index")) {
            (None, None, None) => Ok(Self::Current),
            (Some(hash), None, None) if hash.as_str().is_some_and(|text| text.len() == 64) => {
                Self::hash("ledger", hash)
            }
            (Some(index), None, None) => Self::index("ledger", index),
            (None, Some(hash), None) => Self::hash("ledger_hash", hash),
            (None, None, Some(index)) => Self::index("ledger_index", index),
            _ => {
                Err(Code::InvalidParams
                    .because("Give only one of 'ledger_hash', 'ledger_index' and 'ledger'."))
            }
        }
    }

    /// Whether the parameters name a ledger at all.
    pub(crate) fn is_given(params: Params<'_>) -> bool {
        ["ledger", "ledger_hash", "ledger_index"].into_iter().any(|name| params.has(name))
    }

    pub(crate) fn hash(field: &str, value: &Value) -> Result<Self> {
        value
            .as_str()
            .and_then(params::hash)
            .map(Self::Hash)
            .ok_or_else(|| Error::expected(field, "hex string"))
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        match name {
            "" | "current" => Some(Self::Current),
            "closed" => Some(Self::Closed),
            "validated" => Some(Self::Validated),
            _ => None,
        }
    }

    fn index(field: &str, value: &Value) -> Result<Self> {
        let which = match value {
            Value::String(text) => Self::named(text).or_else(|| text.parse().ok().map(Self::Index)),
            _ => value.as_u32().map(Self::Index),
        };
        which.ok_or_else(|| Error::expected(field, "string or number"))
    }
}

/// One request's way to the ledgers. It keeps the first failed read, which voids the request's answer.
pub(crate) struct Ledgers<'a> {
    api: &'a Api,
    may_block: bool,
    store: &'a Store,
    snapshot: OnceCell<Arc<Snapshot>>,
    fault: Cell<Option<Fault>>,
}

impl<'a> Ledgers<'a> {
    pub fn new(api: &'a Api, may_block: bool) -> Self {
        let store = if may_block { api.node.store() } else { &api.cached_store };
        Self { api, may_block, store, snapshot: OnceCell::new(), fault: Cell::new(None) }
    }

    /// For a thread that may wait for the disk, but not for a bucket.
    pub fn local(api: &'a Api) -> Self {
        Self { store: &api.local_store, ..Self::new(api, true) }
    }

    pub fn snapshot(&self) -> &Snapshot {
        self.snapshot.get_or_init(|| self.api.node.snapshot())
    }

    pub fn may_block(&self) -> bool {
        self.may_block
    }

    /// Reads history: `cx.ledgers.history(|store| store.transaction(&id))?`.
    pub fn history<T>(&self, read: impl FnOnce(&Store) -> Result<T, Fault>) -> Result<T> {
        self.check(read(self.store()))
    }

    pub fn store(&self) -> &'a Store {
        self.store
    }

    /// Notes a failed read, so that the request is run again or reported.
    pub fn check<T>(&self, read: Result<T, Fault>) -> Result<T> {
        read.map_err(|fault| {
            self.fault.set(self.fault.take().or(Some(fault)));
            Code::Internal.into()
        })
    }

    pub fn take_fault(&self) -> Option<Fault> {
        self.fault.take()
    }

    /// The ledger that the parameters name.
    pub fn select(&self, params: Params<'_>) -> Result<View<'_>> {
        self.find(Which::parse(params)?)
    }

    pub fn current(&self) -> View<'_> {
        View::open(self, &self.snapshot().open)
    }

    pub fn validated(&self) -> View<'_> {
        View::closed(self, &self.snapshot().validated)
    }

    pub fn find(&self, which: Which) -> Result<View<'_>> {
        let snapshot = self.snapshot();
        let validated_index = snapshot.validated_index();
        // A node that lags may have closed, or opened, an index that is validated already.
        let closed = Some(&snapshot.closed).filter(|closed| closed.index() > validated_index);
        let mut at_hand = snapshot.validated_ledger().into_iter().chain(closed);
        let index = match which {
            Which::Current | Which::Closed | Which::Validated if snapshot.is_stale() => {
                return Err(Code::NoNetwork.into());
            }
            Which::Current => return Ok(self.current()),
            Which::Closed => snapshot.closed.index(),
            Which::Validated => validated_index,
            Which::Index(index) if index > validated_index && snapshot.is_stale() => {
                return Err(Code::NoNetwork.into());
            }
            Which::Index(index) if snapshot.complete_ledgers.contains(&index) => index,
            Which::Index(index) if index > validated_index && index == snapshot.open.header().index => {
                return Ok(self.current());
            }
            Which::Index(index) => index,
            Which::Hash(hash) => match at_hand.clone().find(|ledger| ledger.hash() == hash) {
                Some(ledger) => ledger.index(),
                None => self.history(|store| store.index_of(&hash))?.ok_or(Code::LgrNotFound)?,
            },
        };
        if let Some(ledger) = at_hand.find(|ledger| ledger.index() == index) {
            return Ok(View::closed(self, ledger));
        }
        let stored = self.history(|store| Ok(store.view(index)?.zip(store.stamp(index)?)))?;
        stored
            .map(|(view, stamp)| View::stored(self, view, stamp.hash))
            .ok_or_else(|| Code::LgrNotFound.into())
    }
}

impl Snapshot {
    /// The validated ledgers that the node offers.
    pub(crate) fn history(&self) -> RangeInclusive<u32> {
        let (first, last) = (*self.complete_ledgers.start(), *self.complete_ledgers.end());
        first.max(FIRST_COMPLETE_LEDGER.min(last))..=last
    }

    /// Such as `2-17,20,25-30`, or `empty`.
    pub(crate) fn history_text(&self, store: &Store) -> String {
        let (mut spans, newest) = (store.all_spans(), self.history());
        if newest.is_empty() {
            return "empty".to_owned();
        }
        // The store may be ahead of this snapshot at both ends.
        spans.retain(|span| span.end() < newest.start());
        spans.push(newest);
        let text = |span: &RangeInclusive<u32>| match (FIRST_COMPLETE_LEDGER.max(*span.start()), *span.end())
        {
            (first, last) if first < last => format!("{first}-{last}"),
            (_, last) => last.to_string(),
        };
        spans.iter().map(text).collect::<Vec<_>>().join(",")
    }
}
