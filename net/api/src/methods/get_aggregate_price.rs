//! `get_aggregate_price`: statistics of the prices that several oracles give for one pair.

use millrace_protocol::json::parse_currency;
use millrace_protocol::{Amount, Currency, Element, Issue, Math, Number, Object};
use serde_json::Value;

use crate::prelude::*;

const MAX_ORACLES: usize = 200;
const MAX_TRIM_PERCENT: u32 = 25;
/// How many of an oracle's transactions are searched for a price that its entry lacks.
const MAX_UPDATES_SEARCHED: usize = 3;
const MATH: Math = Math::LATEST;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    oracles: Vec<Keylet>,
    /// The base and the quote. A currency that is not spelt as answers spell it matches nothing.
    pair: [Option<Currency>; 2],
    trim_percent: Option<u32>,
    /// How much older than the newest a price may be.
    max_age_s: Option<u32>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let oracles = params.required("oracles")?.as_array();
        let oracles =
            oracles.filter(|all| (1..=MAX_ORACLES).contains(&all.len())).ok_or(Code::OracleMalformed)?;
        let pair = [currency(params, "base_asset")?, currency(params, "quote_asset")?];
        let number =
            |name| params.get(name).map(|value| value.as_count().ok_or_else(|| Error::invalid(name)));
        let trim_percent = number("trim").transpose()?;
        if trim_percent.is_some_and(|percent| !(1..=MAX_TRIM_PERCENT).contains(&percent)) {
            return Err(Error::expected("trim", &format!("from 1 to {MAX_TRIM_PERCENT}")));
        }
        let max_age_s = number("time_threshold").transpose()?.filter(|seconds| *seconds != 0);
        let ledger = cx.ledgers.select(params)?;
        let oracles = oracles.iter().map(|one| oracle(&ledger, one)).collect::<Result<_>>()?;
        Ok(Self { ledger, oracles, pair, trim_percent, max_age_s })
    }
}

fn currency(params: Params<'_>, name: &str) -> Result<Option<Currency>> {
    let text = params.required_text(name)?;
    match parse_currency(text).filter(|_| !text.is_empty()) {
        None | Some(Currency::BAD | Currency::NONE) => Err(Error::invalid(name)),
        Some(currency) => Ok((currency.to_string() == text).then_some(currency)),
    }
}

fn oracle(ledger: &View<'_>, request: &Value) -> Result<Keylet> {
    let parts = request.get("account").zip(request.get("oracle_document_id"));
    let (owner, document) = parts.ok_or_else(|| ledger.error(Code::OracleMalformed))?;
    let owner = AccountId::from_address(&owner.loose_text()?).filter(|owner| !owner.is_zero());
    let (owner, document) =
        owner.zip(document.as_count()).ok_or_else(|| ledger.error(Error::invalid("oracles")))?;
    Ok(Keylet::oracle(owner, document))
}

struct Quote {
    time: u32,
    price: Amount,
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let quotes = request.oracles.iter().filter_map(|oracle| request.latest_quote(cx, *oracle).transpose());
    let quotes = quotes.collect::<Result<Vec<_>>>()?;
    let newest = quotes.iter().map(|quote| quote.time).max();
    let newest = newest.ok_or_else(|| request.ledger.error(Code::ObjectNotFound))?;
    let oldest = request.max_age_s.map_or(0, |age| newest.saturating_sub(age));
    let mut prices: Vec<_> =
        quotes.iter().filter(|quote| quote.time >= oldest).map(|quote| quote.price).collect();
    prices.sort_by_key(Amount::quantity);

    request.ledger.write_identity(w);
    let middle = &prices[(prices.len() - 1) / 2..=prices.len() / 2];
    let median = if let [only] = middle { *only } else { mean(middle)? };
    w.field("time", newest).field("median", AmountText(&median));
    w.key("entire_set").object(|w| write_statistics(&prices, w))?;
    if let Some(percent) = request.trim_percent {
        let outliers = prices.len() * percent as usize / 100;
        w.key("trimmed_set").object(|w| write_statistics(&prices[outliers..prices.len() - outliers], w))?;
    }
    Ok(())
}

impl Request<'_> {
    fn latest_quote(&self, cx: &Context<'_>, oracle: Keylet) -> Result<Option<Quote>> {
        let Some(entry) = self.ledger.read(oracle) else { return Ok(None) };
        if let Some(quote) = self.quote_in(&entry)? {
            return Ok(Some(quote));
        }
        let mut update = previous_update(cx, &entry)?;
        for searched in 1..=MAX_UPDATES_SEARCHED {
            let Some(node) = update else { break };
            if let Some(created) = node.get(sf::NewFields) {
                return if searched == 1 { Ok(None) } else { self.quote_in(created) };
            }
            let quote = self.quote_in(node.at(sf::FinalFields))?;
            if quote.is_some() || searched == MAX_UPDATES_SEARCHED {
                return Ok(quote);
            }
            update = previous_update(cx, &node)?;
        }
        Ok(None)
    }

    fn quote_in(&self, oracle: &Object) -> Result<Option<Quote>> {
        let is_for_pair = |data: &&Element| {
            self.pair == [sf::BaseAsset, sf::QuoteAsset].map(|asset| Some(data.at(asset)))
                && data.has(sf::AssetPrice)
        };
        let Some(data) = oracle.at(sf::PriceDataSeries).iter().find(is_for_pair) else { return Ok(None) };
        // xrpld reads the price as a signed word.
        let (mantissa, exponent) = (data.at(sf::AssetPrice).cast_signed(), -i32::from(data.at(sf::Scale)));
        let price = Amount::new(Issue::NONE, mantissa, exponent, MATH)?;
        Ok(Some(Quote { time: oracle.at(sf::LastUpdateTime), price }))
    }
}

/// The oracle's node in the metadata of the transaction that `later` points back to, if the server has that.
fn previous_update(cx: &Context<'_>, later: &Object) -> Result<Option<Element>> {
    cx.charge(Cost::Medium);
    let Ok(ledger) = cx.ledgers.find(Which::Index(later.at(sf::PreviousTxnLgrSeq))) else { return Ok(None) };
    let Some(meta) = ledger.transaction(&later.at(sf::PreviousTxnID))?.and_then(|row| row.meta) else {
        return Ok(None);
    };
    let is_oracle = |node: &&Element| node.at(sf::LedgerEntryType) == EntryType::Oracle.code();
    Ok(Object::decode_recorded(&meta)?.at(sf::AffectedNodes).iter().find(is_oracle).cloned())
}

fn mean(prices: &[Amount]) -> Result<Amount> {
    let sum = prices.iter().try_fold(Amount::zero(Issue::NONE), |sum, price| sum.plus(price, MATH))?;
    Ok(sum.divide(&Amount::new(Issue::NONE, prices.len() as i64, 0, MATH)?, Issue::NONE, MATH)?)
}

fn write_statistics(prices: &[Amount], w: &mut Writer<'_>) -> Result {
    let mean = mean(prices)?;
    let mut deviation = Number::ZERO;
    if prices.len() > 1 {
        let squares = prices.iter().try_fold(Number::ZERO, |sum, price| {
            let distance = price.minus(&mean, MATH)?;
            MATH.add(sum, MATH.mul(distance, distance)?)
        })?;
        deviation = MATH.sqrt(MATH.div(squares, prices.len() as i64 - 1)?)?;
    }
    w.field("mean", AmountText(&mean)).field("size", prices.len()).field("standard_deviation", deviation);
    Ok(())
}
