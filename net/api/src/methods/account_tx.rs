//! `account_tx`: a page of the validated transactions that affected an account.

use std::ops::RangeInclusive;

use millrace_storage::{AccountPage, AccountQuery, Fault, Place, Stamp, StoredTransaction};
use serde_json::Value;

use crate::prelude::*;
use crate::render::{IsoTime, transaction};

const LIMIT: Limit = Limit { default: 200, range: 10..=400 };
/// Even an unlimited client pages beyond this.
const MAX_PAGE_TRANSACTIONS: u32 = 20_000;

pub(super) struct Request<'a> {
    address: &'a str,
    account: AccountId,
    ledgers: RangeInclusive<u32>,
    marker: Option<Place>,
    limit: u32,
    forward: bool,
    binary: bool,
    tx_type: Option<TxType>,
    /// Markers are text that fits in a URL.
    text_marker: bool,
}

/// The ledgers asked for. An absent or negative bound is `None`.
enum Span {
    Between(Option<u32>, Option<u32>),
    One(Which),
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let (binary, forward) = (params.versioned_flag(cx, "binary")?, params.versioned_flag(cx, "forward")?);
        let limit = params.limit(cx, &LIMIT)?;
        let address = params.required_text("account")?;
        let account = params::address(address)?;
        let span = Span::parse(cx, params)?;
        let text_marker = params.truthy("text_marker");
        let parse_marker = if text_marker { parse_text_marker } else { parse_marker };
        let marker = params.get("marker").map(parse_marker).transpose()?;
        let tx_type = params.text("tx_type")?.map(parse_type).transpose()?;
        cx.charge(Cost::Medium);
        let ledgers = span.resolve(cx)?;
        Ok(Self { address, account, ledgers, marker, limit, forward, binary, tx_type, text_marker })
    }
}

impl Span {
    fn parse(cx: &Context<'_>, params: Params<'_>) -> Result<Self> {
        if params.has("ledger_index_min") || params.has("ledger_index_max") {
            if cx.version > 1 && (params.has("ledger_hash") || params.has("ledger_index")) {
                return Err(Code::InvalidParams.because("Give either a range of ledgers or one ledger."));
            }
            let bound =
                |name| Ok::<_, Error>(params.get(name).map_or(Ok(-1), Loose::loose_i32)?.try_into().ok());
            return Ok(Self::Between(
                bound("ledger_index_min")?.filter(|min| *min != 0),
                bound("ledger_index_max")?,
            ));
        }
        Ok(match (params.get("ledger_hash"), params.get("ledger_index")) {
            (Some(hash), _) => Self::One(Which::hash("ledger_hash", hash)?),
            (None, Some(index)) if index.is_number() || index.is_boolean() => {
                Self::One(Which::Index(index.loose_u32()?))
            }
            (None, Some(name)) => {
                Self::One(Which::named(&name.loose_text()?).ok_or_else(|| Error::invalid("ledger_index"))?)
            }
            (None, None) => Self::Between(None, None),
        })
    }

    fn resolve(self, cx: &Context<'_>) -> Result<RangeInclusive<u32>> {
        let history = cx.ledgers.snapshot().history();
        if history.is_empty() {
            return Err(if cx.version == 1 { Code::LgrIdxsInvalid } else { Code::NotSynced }.into());
        }
        match self {
            Self::Between(min, max) => {
                let (first, last) = history.into_inner();
                let (min, max) = (min.unwrap_or(first), max.unwrap_or(last));
                let range = min.max(first)..=max.min(last);
                match cx.version {
                    1 if range.is_empty() => Err(Code::LgrIdxsInvalid.into()),
                    2.. if min < first || max > last => Err(Code::LgrIdxMalformed.into()),
                    2.. if range.is_empty() => Err(Code::InvalidLgrRange.into()),
                    _ => Ok(range),
                }
            }
            Self::One(which) => {
                let index = cx.ledgers.find(which)?.index();
                if history.contains(&index) { Ok(index..=index) } else { Err(Code::LgrNotValidated.into()) }
            }
        }
    }
}

fn parse_marker(marker: &Value) -> Result<Place> {
    let part = |name| {
        let is_whole =
            |part: &&Value| !part.is_string() && part.as_f64().is_none_or(|number| number.fract() == 0.0);
        marker.get(name).filter(is_whole)?.loose_u32().ok()
    };
    let place =
        part("ledger").zip(part("seq")).map(|(ledger_index, position)| Place { ledger_index, position });
    place.ok_or_else(|| Error::expected("marker", "an object with the numbers 'ledger' and 'seq'"))
}

fn parse_text_marker(marker: &Value) -> Result<Place> {
    let place = || {
        let (ledger_index, position) = marker.as_str()?.split_once('-')?;
        Some(Place { ledger_index: ledger_index.parse().ok()?, position: position.parse().ok()? })
    };
    place().ok_or_else(|| Error::expected("marker", "that of an earlier page"))
}

fn parse_type(name: &str) -> Result<TxType> {
    let kind = TxType::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(name));
    kind.copied().ok_or_else(|| Error::expected("tx_type", "a transaction type"))
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    if request.limit > *LIMIT.range.end() {
        cx.leave_shard()?;
    }
    let page = read_page(cx, &request)?;
    w.field("account", request.address).field("limit", request.limit).field("validated", true);
    w.field("ledger_index_min", request.ledgers.start()).field("ledger_index_max", request.ledgers.end());
    match page.next {
        Some(next) if request.text_marker => {
            w.field("marker", format!("{}-{}", next.ledger_index, next.position));
        }
        Some(next) => {
            w.key("marker").object(|w| _ = w.field("ledger", next.ledger_index).field("seq", next.position));
        }
        None => {}
    }
    w.key("transactions").array(|w| {
        for rows in page.transactions.chunk_by(|a, b| a.ledger_index == b.ledger_index) {
            let index = rows[0].ledger_index;
            let stamp = cx.ledgers.history(|store| store.stamp(index)?.ok_or(Fault::Pruned(index)))?;
            rows.iter().try_for_each(|row| w.object(|w| write_row(cx, row, stamp, request.binary, w)))?;
        }
        Ok(())
    })
}

fn read_page(cx: &Context<'_>, request: &Request<'_>) -> Result<AccountPage> {
    let (min, max) = (*request.ledgers.start(), *request.ledgers.end());
    // An empty page would pass for the end of the account's history.
    if let Some(marked) = request.marker.map(|marker| marker.ledger_index).filter(|marked| *marked < min)
        && cx.config().storage.online_delete.is_some()
        && cx.ledgers.history(|store| store.stamp(marked))?.is_none()
    {
        return Err(Code::LgrNotFound.because("The marker's ledger has been pruned."));
    }
    // A marker takes the place of the bound at which the pages began.
    let ledgers = match request.marker.map(|marker| marker.ledger_index) {
        Some(marked) if request.forward => marked..=max.max(marked),
        Some(marked) => min.min(marked)..=marked,
        None => min..=max,
    };
    let query = AccountQuery {
        account: request.account,
        ledgers,
        start: request.marker,
        forward: request.forward,
        limit: request.limit.min(MAX_PAGE_TRANSACTIONS) as usize,
        tx_type: request.tx_type.map(TxType::code),
    };
    let page = cx.ledgers.history(|store| store.account_transactions(&query))?;
    // A marker that names none of the account's transactions gives nothing.
    let is_foreign =
        request.marker.is_some() && request.marker != page.transactions.first().map(transaction::place);
    Ok(if is_foreign { AccountPage::default() } else { page })
}

fn write_row(
    cx: &Context<'_>,
    row: &StoredTransaction,
    stamp: Stamp,
    binary: bool,
    w: &mut Writer<'_>,
) -> Result {
    w.field("validated", true)
        .optional("ledger_index", (binary || cx.version > 1).then_some(row.ledger_index));
    if binary {
        w.field("tx_blob", Hex(&row.blob))
            .field(if cx.version == 1 { "meta" } else { "meta_blob" }, Hex(&row.meta));
        return Ok(());
    }
    if cx.version > 1 {
        w.field("hash", row.id)
            .field("ledger_hash", stamp.hash)
            .field("close_time_iso", IsoTime(stamp.close_time));
    }
    w.key(if cx.version == 1 { "tx" } else { "tx_json" }).object(|w| {
        w.field("date", stamp.close_time).optional("ctid", transaction::ctid(cx, row));
        transaction::write_ledger_index(row.ledger_index, cx.version, w);
        transaction::write_fields(row.id, &row.blob, cx.version, w)
    })?;
    transaction::meta(row, stamp.close_time).write(w.key("meta"))
}
