//! `book_offers`: the best offers of an order book.

use millrace_protocol::json::{parse_account, parse_currency, parse_hex};
use millrace_protocol::{Asset, Book, MptId};

use crate::prelude::*;
use crate::render::book::write_offers;
use crate::walk::page_limit;

pub(super) const LIMIT: Limit = Limit { default: 60, range: 1..=100 };

pub(super) struct Request<'a> {
    ledger: View<'a>,
    book: Book,
    taker: Option<AccountId>,
    limit: usize,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let (pays, gets) = (Side::parse(params, "taker_pays")?, Side::parse(params, "taker_gets")?);
        // Both tokens are checked before either issuer.
        let tokens = (pays.token(Code::SrcCurMalformed)?, gets.token(Code::DstAmtMalformed)?);
        let pays = pays.with_issuer(tokens.0, Code::SrcIsrMalformed)?;
        let gets = gets.with_issuer(tokens.1, Code::DstIsrMalformed)?;
        let taker = params.text("taker")?.map(AccountId::from_address);
        let taker = taker.map(|taker| taker.ok_or_else(|| Error::invalid("taker"))).transpose()?;
        let domain = params.hash("domain").map_err(|_| Code::DomainMalformed)?;
        if pays == gets {
            return Err(Code::BadMarket.into());
        }
        Ok(Self { ledger, book: Book { pays, gets, domain }, taker, limit: page_limit(cx, params, &LIMIT)? })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, book, taker, limit } = request;
    cx.charge(Cost::Medium);
    ledger.write_identity(w);
    w.key("offers").array(|w| write_offers(cx, &ledger, &book, taker, limit, w))
}

/// `taker_pays` or `taker_gets`.
enum Side<'a> {
    Currency(&'a str, Params<'a>),
    Mpt(&'a str),
}

impl<'a> Side<'a> {
    fn parse(params: Params<'a>, name: &str) -> Result<Self> {
        let side = Params(params.required(name)?);
        match (side.text("currency")?, side.text("mpt_issuance_id")?) {
            (Some(code), None) => Ok(Self::Currency(code, side)),
            (None, Some(id)) if !side.has("issuer") => Ok(Self::Mpt(id)),
            _ => Err(Error::expected(name, "an object with a 'currency' or an 'mpt_issuance_id'")),
        }
    }

    /// The asset, with no issuer yet.
    fn token(&self, malformed: Code) -> Result<Asset, Code> {
        let token = match self {
            Self::Currency(code, _) => parse_currency(code).map(|code| Asset::new(code, AccountId::ZERO)),
            Self::Mpt(id) => parse_hex(id).map(|id| Asset::Mpt(MptId(id))),
        };
        token.ok_or(malformed)
    }

    fn with_issuer(&self, token: Asset, malformed: Code) -> Result<Asset> {
        let (Self::Currency(_, side), Some(currency)) = (self, token.currency()) else { return Ok(token) };
        let issuer = side.text("issuer")?.map_or(Some(AccountId::ZERO), parse_account);
        Ok(issuer.and_then(|issuer| params::book_asset(currency, issuer)).ok_or(malformed)?)
    }
}
