//! What `ripple_path_find` and `path_find` are asked, and what they answer.

use millrace_engine::paths::{Alternative, Finder, Request};
use millrace_protocol::json::{parse_account, parse_amount, parse_currency, parse_hex};
use millrace_protocol::{Amount, Asset, Currency, Math, MptId};
use serde_json::Value;

use crate::prelude::*;

const MAX_NAMED_SOURCES: usize = 18;

pub(crate) struct Query {
    pub request: Request,
    /// Repeated in every answer, so that a client can tell its searches' updates apart.
    id: Option<Value>,
}

impl Query {
    pub fn parse(params: Params<'_>) -> Result<Self> {
        let from = params.get("source_account").ok_or(Code::SrcActMissing)?;
        let to = params.get("destination_account").ok_or(Code::DstActMissing)?;
        let amount = params.get("destination_amount").ok_or(Code::DstAmtMissing)?;
        let from = AccountId::from_address(&from.loose_text()?).ok_or(Code::SrcActMalformed)?;
        let to = AccountId::from_address(&to.loose_text()?).ok_or(Code::DstActMalformed)?;
        let mut request = Request::new(from, to, amount_or_any(amount).ok_or(Code::DstAmtMalformed)?);
        if let Some(max) = params.get("send_max") {
            if !request.delivers_all() {
                return Err(Code::DstAmtMalformed.because("With 'send_max', the amount must be -1."));
            }
            request.send_max = Some(amount_or_any(max).ok_or(Code::SendMaxMalformed)?);
        }
        if let Some(sources) = params.get("source_currencies") {
            let sources = sources.as_array().filter(|list| (1..=MAX_NAMED_SOURCES).contains(&list.len()));
            for source in sources.ok_or(Code::SrcCurMalformed)? {
                let source = parse_source(Params(source), from)?;
                add_source(&mut request, source)?;
            }
        }
        request.domain = params.get("domain").map(params::domain).transpose()?;
        let id = params.get("id").filter(|id| id.is_number() || id.is_boolean() || id.truthy()).cloned();
        Ok(Self { request, id })
    }

    /// Checks that the ledger could take the payment at all.
    pub fn check(&self, view: &View<'_>) -> Result {
        let Request { from, to, amount, .. } = self.request;
        view.account(from).ok_or(Code::SrcActNotFound)?;
        match amount.drops() {
            _ if view.account(to).is_some() => Ok(()),
            None => Err(Code::ActNotFound.into()),
            Some(drops) if (0..view.fees().account_reserve_drops).contains(&drops) => {
                Err(Code::DstAmtMalformed.because("The amount is too small to create the destination."))
            }
            Some(_) => Ok(()),
        }
    }

    pub(super) fn search(
        &self,
        view: &View<'_>,
        finder: &Finder<'_>,
        level: u32,
        earlier: &[Alternative],
    ) -> Result<Vec<Alternative>> {
        self.check(view)?;
        let found = finder.alternatives(&self.request, level, earlier);
        found.map_err(|error| Code::Internal.because(format!("Name the 'source_currencies': {error}.")))
    }

    /// `extra` adds members to each alternative.
    pub(super) fn write(
        &self,
        found: &[Alternative],
        is_full: bool,
        w: &mut Writer<'_>,
        extra: fn(&mut Writer<'_>),
    ) {
        let request = &self.request;
        let write_one = |one: &Alternative, w: &mut Writer<'_>| {
            w.key("paths_computed").array(|w| one.paths.iter().for_each(|path| _ = w.list(path)));
            w.field("source_amount", one.spent);
            extra(w.optional("destination_amount", request.delivers_all().then_some(one.delivered)));
        };
        w.key("alternatives").array(|w| found.iter().for_each(|one| w.object(|w| write_one(one, w))));
        w.field("source_account", request.from).field("destination_account", request.to);
        w.field("destination_amount", request.amount)
            .field("full_reply", is_full)
            .optional("id", self.id.as_ref());
    }
}

/// A positive amount, or -1 for as much as possible.
fn amount_or_any(value: &Value) -> Option<Amount> {
    let amount = parse_amount(value)?;
    let is_issued = amount.is_xrp() || !amount.issuer().is_zero();
    let is_any = Amount::new(amount.asset(), -1, 0, Math::LATEST) == Ok(amount);
    (is_issued && amount.asset().currency() != Some(Currency::BAD) && (amount.is_positive() || is_any))
        .then_some(amount)
}

/// A token with no issuer is the sender's to pay from any.
fn parse_source(source: Params<'_>, sender: AccountId) -> Result<Asset> {
    let text = |name| source.get(name).and_then(Value::as_str);
    if source.has("mpt_issuance_id") {
        let id = text("mpt_issuance_id")
            .and_then(parse_hex)
            .filter(|_| !source.has("currency") && !source.has("issuer"));
        return Ok(Asset::Mpt(MptId(id.ok_or(Code::SrcCurMalformed)?)));
    }
    let currency = text("currency").and_then(parse_currency).ok_or(Code::SrcCurMalformed)?;
    let issuer =
        source.has("issuer").then(|| text("issuer").and_then(parse_account).ok_or(Code::SrcIsrMalformed));
    match issuer.transpose()?.filter(|issuer| !issuer.is_zero()) {
        Some(_) if currency.is_xrp() => Err(Code::SrcCurMalformed.because("XRP has no issuer.")),
        issuer => Ok(Asset::new(currency, issuer.unwrap_or(sender))),
    }
}

/// With `send_max`, only sources of its currency count, and they may not name another issuer.
fn add_source(request: &mut Request, source: Asset) -> Result {
    let Some(max) = request.send_max.map(|max| max.asset()) else {
        request.sources.insert(source);
        return Ok(());
    };
    if !source.same_token(&max) {
        return Ok(());
    }
    let own = source.currency().map_or(source, |currency| Asset::new(currency, request.from));
    if source != own && max != own && source != max {
        return Err(Code::SrcIsrMalformed.into());
    }
    request.sources.extend([own, if source == own { max } else { source }]);
    Ok(())
}
