//! A ledger's trades, summed for each pair of assets.

use std::collections::BTreeMap;

use millrace_protocol::{Amount, Asset, Element, Issue, LedgerHeader, Math, Object, json};

use crate::prelude::*;
use crate::view::Row;

const MATH: Math = Math::LATEST;

/// The trades of one pair. A rate is the first asset over the second.
struct Candle {
    volumes: [Amount; 2],
    open: Amount,
    high: Amount,
    low: Amount,
    close: Amount,
    domain: Option<Hash256>,
}

/// Writes the members of a `bookChanges` message. `rows` are in the order of their IDs.
pub(crate) fn write(
    header: &LedgerHeader,
    hash: Hash256,
    validated: bool,
    rows: &[Row],
    w: &mut Writer<'_>,
) -> Result {
    let mut candles = BTreeMap::<String, Candle>::new();
    for row in rows {
        let Some(meta) = &row.meta else { continue };
        let kind = json::stored_value(&row.blob, sf::TransactionType).and_then(TxType::from_code);
        let cancelled = json::stored_value(&row.blob, sf::OfferSequence)
            .filter(|_| matches!(kind, Some(TxType::OfferCreate | TxType::OfferCancel)));
        for node in Object::decode_recorded(meta)?.at(sf::AffectedNodes) {
            let Some(trade) = trade(node, cancelled)? else { continue };
            let pair = trade.volumes.map(|volume| asset_text(volume.asset())).join("|");
            match candles.get_mut(&pair) {
                Some(candle) => candle.add(&trade)?,
                None => _ = candles.insert(pair, trade),
            }
        }
    }
    w.field("type", "bookChanges").field("validated", validated).field("ledger_index", header.index);
    w.field("ledger_hash", hash).field("ledger_time", header.close_time);
    w.key("changes").array(|w| candles.values().try_for_each(|candle| w.object(|w| candle.write(w))))
}

/// What was taken from an offer, if the node is one that was traded on.
fn trade(node: &Element, cancelled: Option<u32>) -> Result<Option<Candle>> {
    let (before, after) = (node.at(sf::PreviousFields), node.at(sf::FinalFields));
    let has_both_sides = |fields: &Object| fields.has(sf::TakerGets) && fields.has(sf::TakerPays);
    if node.at(sf::LedgerEntryType) != EntryType::Offer.code()
        || !(has_both_sides(before) && has_both_sides(after))
        || (node.name == sf::DeletedNode && cancelled == Some(after.at(sf::Sequence)))
    {
        return Ok(None);
    }
    let change = |side| after.at::<Amount>(side).minus(&before.at(side), MATH);
    let (gets, pays) = (change(sf::TakerGets)?, change(sf::TakerPays)?);
    let gets_first = gets.is_xrp() || (!pays.is_xrp() && asset_text(gets.asset()) < asset_text(pays.asset()));
    let [first, second] = if gets_first { [gets, pays] } else { [pays, gets] };
    if second.is_zero() {
        return Ok(None);
    }
    let rate = first.divide(&second, Asset::Iou(Issue::NONE), MATH)?;
    let (volumes, domain) = ([first.abs(), second.abs()], after.get(sf::DomainID));
    Ok(Some(Candle { volumes, open: rate, high: rate, low: rate, close: rate, domain }))
}

fn asset_text(asset: Asset) -> String {
    match asset {
        Asset::Xrp => "XRP".to_owned(),
        Asset::Iou(issue) => format!("{}/{}", issue.issuer, issue.currency),
        Asset::Mpt(id) => id.to_hex(),
    }
}

impl Candle {
    fn add(&mut self, trade: &Self) -> Result {
        for (total, volume) in self.volumes.iter_mut().zip(&trade.volumes) {
            *total = total.plus(volume, MATH)?;
        }
        (self.high, self.low) = (self.high.max(&trade.close)?, self.low.min(&trade.close)?);
        (self.close, self.domain) = (trade.close, trade.domain);
        Ok(())
    }

    fn write(&self, w: &mut Writer<'_>) -> Result {
        const NAMES: [[&str; 3]; 2] = [
            ["currency_a", "mpt_issuance_id_a", "volume_a"],
            ["currency_b", "mpt_issuance_id_b", "volume_b"],
        ];
        for (volume, [currency, mpt, name]) in self.volumes.iter().zip(NAMES) {
            match volume.asset() {
                Asset::Xrp => w.field(currency, "XRP_drops").field(name, AmountText(volume)),
                Asset::Iou(_) => {
                    w.field(currency, asset_text(volume.asset())).field(name, MATH.number(volume)?)
                }
                Asset::Mpt(id) => w.field(mpt, id).field(name, AmountText(volume)),
            };
        }
        for (name, rate) in
            [("open", self.open), ("high", self.high), ("low", self.low), ("close", self.close)]
        {
            w.field(name, MATH.number(rate)?);
        }
        w.optional("domain", self.domain);
        Ok(())
    }
}
