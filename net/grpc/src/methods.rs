//! The four methods. They run on a pool, and may wait for the disk.

use bytes::Bytes;
use millrace_api::{NoLedger, RawLedger, RawLedgers, Which, key_before};
use millrace_protocol::Hash256;
use prost::Message;
use tonic::Status;

use crate::messages::*;
use crate::neighbours::{book_successor, predecessor, successor};

const PAGE_ENTRIES: usize = 2048;
/// Far more than one ledger changes.
const MAX_LEDGER_CHANGES: usize = 1 << 20;
/// Counted over all the ledgers between the two.
const MAX_DIFF_CHANGES: usize = 1 << 18;

type Result<T> = std::result::Result<T, Status>;

pub(crate) trait Method: Message + Clone + Default + 'static {
    type Response: Message + Default + 'static;

    /// The name that the caller gives itself, in the requests that have room for one.
    fn user(&self) -> &str {
        ""
    }

    fn answer(self, ledgers: &RawLedgers<'_>, is_unlimited: bool) -> Result<Self::Response>;
}

fn find<'a>(ledgers: &'a RawLedgers<'a>, specifier: Option<&LedgerSpecifier>) -> Result<RawLedger<'a>> {
    let which = match specifier.and_then(|specifier| specifier.ledger.as_ref()) {
        None | Some(Specified::Shortcut(SHORTCUT_UNSPECIFIED | SHORTCUT_CURRENT)) => Which::Current,
        Some(Specified::Shortcut(SHORTCUT_VALIDATED)) => Which::Validated,
        Some(Specified::Shortcut(SHORTCUT_CLOSED)) => Which::Closed,
        Some(Specified::Shortcut(_)) => return Err(Status::invalid_argument("ledgerIndexMalformed")),
        Some(Specified::Sequence(index)) => Which::Index(*index),
        Some(Specified::Hash(hash)) => Which::Hash(key(hash, "ledgerHashMalformed")?),
    };
    ledgers.find(which).map_err(|reason| match reason {
        NoLedger::OutOfStep => Status::not_found("InsufficientNetworkMode"),
        _ => Status::not_found("ledgerNotFound"),
    })
}

fn key(bytes: &[u8], complaint: &str) -> Result<Hash256> {
    Hash256::from_slice(bytes).ok_or_else(|| Status::invalid_argument(complaint))
}

fn object(key: Hash256, data: Bytes) -> Object {
    Object { key: key.0.into(), data, ..Object::default() }
}

/// In key order, each entry that differs: its key, and its data in `base` and then in `ledger`.
fn changes(
    base: &RawLedger<'_>,
    ledger: &RawLedger<'_>,
    max_changes: usize,
) -> Result<impl Iterator<Item = (Hash256, Option<Bytes>, Option<Bytes>)>> {
    let keys = ledger.keys_changed_from(base, max_changes);
    let keys = keys.ok_or_else(|| Status::resource_exhausted("the two ledgers are too far apart"))?;
    let entries = keys.into_iter().map(|key| (key, base.entry(&key), ledger.entry(&key)));
    Ok(entries.filter(|(_, before, after)| before != after))
}

impl Method for LedgerRequest {
    type Response = LedgerResponse;

    fn user(&self) -> &str {
        &self.user
    }

    fn answer(self, ledgers: &RawLedgers<'_>, is_unlimited: bool) -> Result<LedgerResponse> {
        let ledger = find(ledgers, self.ledger.as_ref())?;
        let mut response = LedgerResponse {
            ledger_header: [&ledger.header().to_bytes()[..], &ledger.hash().0].concat(),
            validated: ledger.is_validated(),
            is_unlimited,
            ..LedgerResponse::default()
        };
        if self.transactions {
            add_transactions(&ledger, self.expand, &mut response);
        }
        if self.get_objects {
            let parent = ledgers.find(Which::Index(ledger.header().index.wrapping_sub(1)));
            let parent = parent.map_err(|_| Status::not_found("parent ledger not validated"))?;
            if ledger.is_open() {
                return Err(Status::not_found("ledger not validated"));
            }
            response.object_neighbors_included = self.get_object_neighbors;
            add_objects(&parent, &ledger, &mut response)?;
        }
        Ok(response)
    }
}

fn add_transactions(ledger: &RawLedger<'_>, expand: bool, response: &mut LedgerResponse) {
    let all = ledger.transactions();
    if all.is_empty() {
        return;
    }
    if expand {
        let whole = |(_, transaction_blob, metadata_blob)| Transaction { transaction_blob, metadata_blob };
        response.transactions_list =
            Some(Transactions { transactions: all.into_iter().map(whole).collect() });
    } else {
        response.hashes_list = Some(Hashes { hashes: all.iter().map(|(id, ..)| id.0.into()).collect() });
    }
}

fn add_objects(parent: &RawLedger<'_>, ledger: &RawLedger<'_>, response: &mut LedgerResponse) -> Result<()> {
    let (mut objects, bytes) =
        (Vec::new(), |key: Option<Hash256>| key.map_or(Vec::new(), |key| key.0.into()));
    for (key, before, after) in changes(parent, ledger, MAX_LEDGER_CHANGES)? {
        let (mod_type, only_in) = match (&before, &after) {
            (None, Some(entry)) => (CREATED, Some((ledger, entry))),
            (Some(entry), None) => (DELETED, Some((parent, entry))),
            _ => (MODIFIED, None),
        };
        let mut changed = Object { mod_type, ..object(key, after.clone().unwrap_or_default()) };
        if let Some((holder, entry)) = only_in.filter(|_| response.object_neighbors_included) {
            changed.predecessor = bytes(predecessor(ledger, key));
            changed.successor = bytes(successor(ledger, key));
            response.book_successors.extend(book_successor(ledger, holder, key, entry));
        }
        objects.push(changed);
    }
    response.ledger_objects = Objects::unless_empty(objects);
    (response.objects_included, response.skiplist_included) = (true, true);
    Ok(())
}

impl Method for DataRequest {
    type Response = DataResponse;

    fn user(&self) -> &str {
        &self.user
    }

    /// The page begins after `marker`, and may include `end_marker`.
    fn answer(self, ledgers: &RawLedgers<'_>, is_unlimited: bool) -> Result<DataResponse> {
        let ledger = find(ledgers, self.ledger.as_ref())?;
        let marker = |bytes: &[u8], complaint| (!bytes.is_empty()).then(|| key(bytes, complaint)).transpose();
        let start = marker(&self.marker, "marker malformed")?.unwrap_or_default();
        let end = marker(&self.end_marker, "end marker malformed")?.unwrap_or(Hash256([u8::MAX; 32]));
        if end < start {
            return Err(Status::invalid_argument("end marker out of range"));
        }
        let mut entries = ledger.entries_after(start).take_while(|(key, _)| *key <= end).fuse();
        let page = entries.by_ref().take(PAGE_ENTRIES).map(|(key, data)| object(key, data)).collect();
        let marker = entries.next().map_or(Vec::new(), |(next, _)| key_before(next).0.into());
        Ok(DataResponse { ledger_objects: Objects::unless_empty(page), marker, is_unlimited })
    }
}

impl Method for DiffRequest {
    type Response = DiffResponse;

    fn answer(self, ledgers: &RawLedgers<'_>, _: bool) -> Result<DiffResponse> {
        let refusal = |side: &str, problem: &str| Status::not_found(format!("{side} ledger not {problem}"));
        let base = find(ledgers, self.base_ledger.as_ref()).map_err(|_| refusal("base", "found"))?;
        let desired = find(ledgers, self.desired_ledger.as_ref()).map_err(|_| refusal("desired", "found"))?;
        if base.is_open() || desired.is_open() {
            return Err(refusal(if base.is_open() { "base" } else { "desired" }, "validated"));
        }
        let objects = changes(&base, &desired, MAX_DIFF_CHANGES)?
            .map(|(key, _, after)| object(key, after.filter(|_| self.include_blobs).unwrap_or_default()))
            .collect();
        Ok(DiffResponse { ledger_objects: Objects::unless_empty(objects) })
    }
}

impl Method for EntryRequest {
    type Response = EntryResponse;

    fn answer(self, ledgers: &RawLedgers<'_>, _: bool) -> Result<EntryResponse> {
        let ledger = find(ledgers, self.ledger.as_ref())?;
        let key = key(&self.key, "index malformed")?;
        let data = ledger.entry(&key).ok_or_else(|| Status::not_found("object not found"))?;
        Ok(EntryResponse {
            ledger_object: Some(object(key, data)),
            ledger: Some(self.ledger.unwrap_or_default()),
        })
    }
}
