//! `tx` and `transaction_entry`: one transaction.

use std::ops::RangeInclusive;

use bytes::Bytes;
use millrace_storage::{Place, StoredTransaction};

use crate::Snapshot;
use crate::prelude::*;
use crate::proofs;
use crate::render::{Ctid, IsoTime, transaction};

pub(crate) const MAX_SEARCHED_LEDGERS: u32 = 1000;

pub(super) struct Request {
    name: Name,
    binary: bool,
    proof: bool,
    /// If the transaction is not found, the answer says whether all of these were searched.
    ledgers: Option<RangeInclusive<u32>>,
}

enum Name {
    Id(Hash256),
    Place(Place),
}

impl Input<'_> for Request {
    fn parse(cx: &Context<'_>, params: Params<'_>) -> Result<Self> {
        let name = match (params.get("transaction"), params.get("ctid")) {
            (Some(id), None) => {
                let id = params::hash(&id.loose_text()?);
                Name::Id(id.ok_or_else(|| Code::NotImpl.because("A transaction's ID is 64 hex digits."))?)
            }
            (None, Some(ctid)) => match Ctid::parse(&ctid.loose_text()?)
                .ok_or_else(|| Error::invalid("ctid"))?
            {
                Ctid { place, network_id } if network_id == cx.config().network_id => Name::Place(place),
                Ctid { network_id, .. } => {
                    return Err(Code::WrongNetwork.because(format!("That CTID is of network {network_id}.")));
                }
            },
            _ => return Err(Code::InvalidParams.because("Give one of 'transaction' and 'ctid'.")),
        };
        let bounds = params.get("min_ledger").zip(params.get("max_ledger"));
        let ledgers = match bounds.map(|(min, max)| (min.loose_u32(), max.loose_u32())) {
            None => None,
            Some((Ok(min), Ok(max))) if min <= max && max - min <= MAX_SEARCHED_LEDGERS => Some(min..=max),
            Some((Ok(min), Ok(max))) if min <= max => return Err(Code::ExcessiveLgrRange.into()),
            Some(_) => return Err(Code::InvalidLgrRange.into()),
        };
        Ok(Self { name, binary: params.truthy("binary"), proof: params.flag("proof")?, ledgers })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request, w: &mut Writer<'_>) -> Result {
    // Taken first, so that a transaction that is validated meanwhile is found in one place or the other.
    let snapshot = cx.ledgers.snapshot();
    let stored = cx.ledgers.history(|store| match request.name {
        Name::Id(id) if store.archive().is_some() => match store.without_shards().transaction(&id)? {
            None if !is_pending(snapshot, &id) => store.transaction(&id),
            local => Ok(local),
        },
        Name::Id(id) => store.transaction(&id),
        Name::Place(place) => store.transaction_at(place.ledger_index, place.position),
    })?;
    if let Some(stored) = stored {
        let proof = request.proof.then(|| proofs::of_transaction(cx, stored.ledger_index, &stored.id));
        return write_validated(cx, &stored, request.binary, w.optional("proof", proof.transpose()?));
    }
    let Name::Id(id) = request.name else { return Err(Code::TxnNotFound.into()) };
    match unvalidated(cx, &id)? {
        Some(_) if request.proof => Err(proofs::not_validated("That transaction is not validated yet.")),
        Some(blob) => write_body(cx, id, &blob, request.binary, w.field("validated", false), |_| ()),
        None => {
            let searched_all =
                request.ledgers.map(|ledgers| all_have_transactions(cx, ledgers)).transpose()?;
            Err(Error::from(Code::TxnNotFound).with(|w| _ = w.optional("searched_all", searched_all)))
        }
    }
}

/// A transaction on its way into a ledger is in no shard, so its sender never waits for a bucket.
fn is_pending(snapshot: &Snapshot, id: &Hash256) -> bool {
    let is_unvalidated = snapshot.closed.index() > snapshot.validated_index();
    snapshot.open.transaction(id).is_some()
        || is_unvalidated && snapshot.closed.transactions().get(id).is_ok_and(|leaf| leaf.is_some())
        || snapshot.queue.iter().any(|queued| queued.transaction.id() == *id)
}

/// Looks in the ledgers that are not validated yet, and then among those that clients sent lately.
fn unvalidated(cx: &Context<'_>, id: &Hash256) -> Result<Option<Bytes>> {
    for which in [Which::Current, Which::Closed] {
        if let Some(row) = cx.ledgers.find(which)?.transaction(id)? {
            return Ok(Some(row.blob));
        }
    }
    Ok(cx.api.recent.blob(id, cx.ledgers.store().pruned_below()).map(Bytes::from))
}

/// xrpld counts a ledger as searched only if it has a transaction, as each of Mainnet's does.
fn all_have_transactions(cx: &Context<'_>, ledgers: RangeInclusive<u32>) -> Result<bool> {
    for index in ledgers {
        if cx
            .ledgers
            .history(|store| store.header(index))?
            .is_none_or(|header| header.transaction_hash.is_zero())
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn write_validated(cx: &Context<'_>, stored: &StoredTransaction, binary: bool, w: &mut Writer<'_>) -> Result {
    let stamp = cx.ledgers.history(|store| store.stamp(stored.ledger_index))?.ok_or(Code::TxnNotFound)?;
    let (ctid, network_id) = (transaction::ctid(cx, stored), cx.config().network_id);
    write_body(cx, stored.id, &stored.blob, binary, w.field("validated", true), |w| {
        transaction::write_ledger_index(stored.ledger_index, cx.version, w);
        w.field("date", stamp.close_time).optional("ctid", ctid);
    })?;
    if cx.version > 1 {
        w.field("ledger_index", stored.ledger_index).field("ledger_hash", stamp.hash);
        w.field("close_time_iso", IsoTime(stamp.close_time));
        w.optional(
            "ctid",
            Ctid::new(transaction::place(stored), network_id).filter(|_| network_id < u16::MAX.into()),
        );
    }
    if binary {
        w.field(if cx.version == 1 { "meta" } else { "meta_blob" }, Hex(&stored.meta));
        return Ok(());
    }
    transaction::meta(stored, stamp.close_time).write(w.key("meta"))
}

/// Writes the transaction itself. `standing` adds members beside its fields.
fn write_body(
    cx: &Context<'_>,
    id: Hash256,
    blob: &[u8],
    binary: bool,
    w: &mut Writer<'_>,
    standing: impl FnOnce(&mut Writer<'_>),
) -> Result {
    match (cx.version, binary) {
        (1, true) => standing(w.field("hash", id).field("tx", Hex(blob))),
        (1, false) => transaction::write_fields(id, blob, 1, w).map(|()| standing(w))?,
        (_, true) => _ = w.field("hash", id).field("tx_blob", Hex(blob)),
        (version, false) => {
            w.field("hash", id).key("tx_json");
            w.object(|w| transaction::write_fields(id, blob, version, w).map(|()| standing(w)))?;
        }
    }
    Ok(())
}

pub(super) struct EntryRequest<'a> {
    ledger: View<'a>,
    id: Hash256,
}

impl<'a> Input<'a> for EntryRequest<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let refusal = |token| ledger.error(Error::token(token));
        let id = params.get("tx_hash").ok_or_else(|| refusal("fieldNotFoundTransaction"))?;
        if ledger.is_open() {
            return Err(refusal("notYetImplemented"));
        }
        Ok(Self { id: params::hash(&id.loose_text()?).ok_or_else(|| refusal("malformedRequest"))?, ledger })
    }
}

pub(super) fn entry(
    cx: &Context<'_>,
    EntryRequest { ledger, id }: EntryRequest<'_>,
    w: &mut Writer<'_>,
) -> Result {
    let row = ledger.transaction(&id)?.ok_or_else(|| ledger.error(Error::token("transactionNotFound")))?;
    ledger.write_identity(w);
    if cx.version > 1 {
        w.field("hash", id)
            .optional("close_time_iso", ledger.is_validated().then(|| IsoTime(ledger.header().close_time)));
    }
    w.key("tx_json").object(|w| transaction::write_fields(id, &row.blob, cx.version, w))?;
    w.key(if cx.version == 1 { "metadata" } else { "meta" });
    Ok(w.object(|w| w.stored_fields(&row.meta.unwrap_or_default()))?)
}
