//! `subscribe` and `unsubscribe`. Each part of a request takes effect in turn, so the parts before
//! a malformed one stay in effect.

use std::sync::Arc;

use millrace_protocol::json::{parse_account, parse_currency, parse_hex};
use millrace_protocol::{Asset, Book, MptId};
use serde_json::Value;

use super::{book_offers, server_info, utility};
use crate::load::{LOAD_BASE, Load};
use crate::prelude::*;
use crate::render::book::write_offers;
use crate::render::ledger;
use crate::streams::{Stream, Subscriber, Topic};
use crate::walk::allow_reads;

const HISTORY: &str = "account_history_tx_stream";
/// The most snapshots of books that a client that is not unlimited gets in one answer.
const MAX_SNAPSHOTS: usize = 200;

pub(super) fn subscribe(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    allow_lists(cx, params)?;
    if params.has(HISTORY) || params.has("books") || params.has("url") {
        cx.leave_shard()?;
    }
    let subscriber = match url(cx, params)? {
        Some(url) => cx.api.streams.webhooks.open(cx, &url, params)?,
        None => connection(cx)?.clone(),
    };
    subscriber.set_version(cx.version);
    let follow = |topic| subscriber.follow(topic, cx.role.is_unlimited());
    let mut greeted = Vec::new();
    for name in list(params, "streams")? {
        let stream = stream(name)?;
        if stream == Stream::PeerStatus && cx.role != Role::Admin {
            return Err(Code::NoPermission.into());
        }
        follow(Topic::Stream(stream))?;
        if !greeted.contains(&stream) {
            greeted.push(stream);
            greet(cx, stream, w)?;
        }
    }
    each_account(params, follow)?;
    if let Some(request) = params.get(HISTORY) {
        cx.charge(Cost::Medium);
        subscriber.follow_history(cx, history_account(request)?)?;
        w.field("warning", "account_history_tx_stream is experimental, and may be withdrawn.");
    }
    let mut snapshots = Vec::new();
    for request in list(params, "books")?.iter().map(Params) {
        let market = Market::parse(request, true)?;
        market.books().try_for_each(|book| follow(Topic::Book(book)))?;
        if request.truthy("snapshot") || request.truthy("state_now") {
            snapshots.push(market);
        }
    }
    write_snapshots(cx, &snapshots, w)
}

pub(super) fn unsubscribe(cx: &Context<'_>, params: Params<'_>, _: &mut Writer<'_>) -> Result {
    allow_lists(cx, params)?;
    let Some(url) = url(cx, params)? else { return leave(connection(cx)?, params) };
    let webhooks = &cx.api.streams.webhooks;
    webhooks.find(&url).map_or(Ok(()), |subscriber| leave(&subscriber, params))?;
    webhooks.close_if_idle(&url);
    Ok(())
}

/// Each item of a list is about as much work as a read.
fn allow_lists(cx: &Context<'_>, params: Params<'_>) -> Result {
    let names = ["streams", "accounts", "accounts_proposed", "rt_accounts", "books"];
    allow_reads(cx, names.iter().map(|name| list(params, name).map_or(0, <[_]>::len)).sum())
}

fn leave(subscriber: &Subscriber, params: Params<'_>) -> Result {
    for name in list(params, "streams")? {
        subscriber.leave(Topic::Stream(stream(name)?));
    }
    each_account(params, |topic| {
        subscriber.leave(topic);
        Ok(())
    })?;
    if let Some(request) = params.get(HISTORY) {
        subscriber.leave_history(history_account(request)?, Params(request).flag("stop_history_tx_only")?);
    }
    for request in list(params, "books")? {
        Market::parse(Params(request), false)?.books().for_each(|book| subscriber.leave(Topic::Book(book)));
    }
    Ok(())
}

fn url(cx: &Context<'_>, params: Params<'_>) -> Result<Option<String>> {
    match params.get("url") {
        Some(_) if cx.role != Role::Admin => Err(Code::NoPermission.into()),
        url => url.map(|url| Ok(url.loose_text()?.into_owned())).transpose(),
    }
}

fn connection<'a>(cx: &Context<'a>) -> Result<&'a Arc<Subscriber>> {
    cx.subscriber.ok_or_else(|| Code::InvalidParams.because("A subscription needs a WebSocket or a 'url'."))
}

fn list<'a>(params: Params<'a>, name: &str) -> Result<&'a [Value]> {
    params
        .get(name)
        .map_or(Ok(&[]), |value| Ok(value.as_array().ok_or_else(|| Error::expected(name, "an array"))?))
}

fn stream(name: &Value) -> Result<Stream> {
    Ok(match name.as_str().unwrap_or_default() {
        "book_changes" => Stream::BookChanges,
        "consensus" => Stream::Consensus,
        "ledger" => Stream::Ledger,
        "manifests" => Stream::Manifests,
        "peer_status" => Stream::PeerStatus,
        "server" => Stream::Server,
        "transactions" => Stream::Transactions,
        "transactions_proposed" | "rt_transactions" => Stream::ProposedTransactions,
        "validations" => Stream::Validations,
        _ => return Err(Code::MalformedStream.into()),
    })
}

/// Writes how things stand, for the streams that bring changes.
fn greet(cx: &Context<'_>, stream: Stream, w: &mut Writer<'_>) -> Result {
    // Taken after the subscription began, so that no change falls between the two.
    let snapshot = cx.node().snapshot();
    match stream {
        Stream::Ledger if snapshot.validated_ledger().is_some() => {
            ledger::write_news(&snapshot.validated, &snapshot.history_text(cx.ledgers.store()), w)
        }
        Stream::Server => {
            let load = Load::of(&snapshot);
            cx.api.streams.note_load(load);
            w.optional("stand_alone", snapshot.network.is_none().then_some(true));
            w.field("server_status", snapshot.state_name(cx.role == Role::Admin));
            w.field("load_base", LOAD_BASE).field("load_factor", load.server_factor);
            w.field("hostid", server_info::host_id(cx)).field("pubkey_node", server_info::node_key(cx));
            utility::random(cx, (), w)?;
        }
        _ => {}
    }
    Ok(())
}

/// A list is refused whole if it is empty or any address in it is malformed.
fn each_account(params: Params<'_>, act: impl Fn(Topic) -> Result) -> Result {
    let proposed = if params.has("accounts_proposed") { "accounts_proposed" } else { "rt_accounts" };
    let lists = [(proposed, Topic::ProposedAccount as fn(_) -> _), ("accounts", Topic::Account)];
    for (name, topic) in lists.into_iter().filter(|(name, _)| params.has(name)) {
        let addresses = list(params, name)?.iter().map(|address| AccountId::from_address(address.as_str()?));
        let accounts = addresses.collect::<Option<Vec<_>>>().filter(|accounts| !accounts.is_empty());
        accounts.ok_or(Code::ActMalformed)?.into_iter().map(topic).try_for_each(&act)?;
    }
    Ok(())
}

fn history_account(request: &Value) -> Result<AccountId> {
    request["account"].as_str().and_then(AccountId::from_address).ok_or_else(|| Error::invalid(HISTORY))
}

/// One item of `books`.
struct Market {
    book: Book,
    both_sides: bool,
    taker: Option<AccountId>,
}

impl Market {
    fn parse(request: Params<'_>, subscribing: bool) -> Result<Self> {
        let side = |name| request.get(name).filter(|side| side.is_object() || side.is_null()).map(Params);
        let (pays, gets) =
            side("taker_pays").zip(side("taker_gets")).ok_or_else(|| Error::invalid("books"))?;
        let pays = asset(pays, Code::SrcCurMalformed, Code::SrcIsrMalformed)?;
        let gets = asset(gets, Code::DstAmtMalformed, Code::DstIsrMalformed)?;
        if pays == gets {
            return Err(Code::BadMarket.into());
        }
        let taker = request.get("taker").filter(|_| subscribing);
        let taker = taker.map(|taker| params::address(taker.as_str().unwrap_or_default())).transpose()?;
        let domain = request.get("domain").map(params::domain).transpose()?;
        let both_sides = request.truthy("both") || request.truthy("both_sides");
        Ok(Self { book: Book { pays, gets, domain }, both_sides, taker })
    }

    fn reversed(&self) -> Book {
        Book { pays: self.book.gets, gets: self.book.pays, ..self.book }
    }

    fn books(&self) -> impl Iterator<Item = Book> {
        [self.book].into_iter().chain(self.both_sides.then(|| self.reversed()))
    }
}

fn asset(side: Params<'_>, bad_asset: Code, bad_issuer: Code) -> Result<Asset> {
    if let Some(id) = side.get("mpt_issuance_id") {
        if side.has("currency") || side.has("issuer") {
            return Err(Code::InvalidParams.because("An MPT has no currency and no issuer."));
        }
        return Ok(Asset::Mpt(MptId(parse_hex(&id.loose_text()?).ok_or(bad_asset)?)));
    }
    let currency = parse_currency(&side.get("currency").ok_or(bad_asset)?.loose_text()?).ok_or(bad_asset)?;
    let issuer = side.get("issuer").map_or(Some(AccountId::ZERO), |issuer| parse_account(issuer.as_str()?));
    Ok(issuer.and_then(|issuer| params::book_asset(currency, issuer)).ok_or(bad_issuer)?)
}

fn write_snapshots(cx: &Context<'_>, markets: &[Market], w: &mut Writer<'_>) -> Result {
    if markets.len() > MAX_SNAPSHOTS && !cx.role.is_unlimited() {
        return Err(
            Code::InvalidParams.because(format!("Ask for at most {MAX_SNAPSHOTS} snapshots at a time."))
        );
    }
    if markets.is_empty() {
        return Ok(());
    }
    cx.charge(Cost::Medium);
    let (ledger, limit) = (cx.ledgers.validated(), book_offers::LIMIT.default as usize);
    allow_reads(cx, limit * markets.iter().flat_map(Market::books).count())?;
    for (name, both_sides, reversed) in
        [("offers", false, false), ("bids", true, false), ("asks", true, true)]
    {
        let mut markets = markets.iter().filter(|market| market.both_sides == both_sides).peekable();
        if markets.peek().is_none() {
            continue;
        }
        w.key(name).array(|w| {
            markets.try_for_each(|market| {
                let book = if reversed { market.reversed() } else { market.book };
                write_offers(cx, &ledger, &book, market.taker, limit, w)
            })
        })?;
    }
    Ok(())
}
