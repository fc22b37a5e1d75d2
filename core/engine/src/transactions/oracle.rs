//! OracleSet and OracleDelete: prices that an account publishes.

use std::collections::BTreeMap;

use super::is_absent_or_sized;
use crate::owned::{self, oracle_objects};
use crate::prelude::*;

const MAX_PRICES: usize = 10;
const MAX_SCALE: u8 = 20;
/// How far an update's time may be from the ledger's.
const MAX_SKEW_S: u32 = 300;

type Pair = (Currency, Currency);

fn keylet(tx: &Transaction) -> Keylet {
    Keylet::oracle(tx.account(), tx.at(sf::OracleDocumentID))
}

fn pair(price: &Object) -> TxResult<Pair> {
    price.get(sf::BaseAsset).zip(price.get(sf::QuoteAsset)).ok_or(tefEXCEPTION)
}

fn blank_price((base, quote): Pair) -> Object {
    Object::new().with(sf::BaseAsset, base).with(sf::QuoteAsset, quote)
}

/// The oracle's series after the update, by pair. A pair that the update does not mention keeps
/// its place but loses its price; one that it mentions without a price goes.
fn updated_series(oracle: Option<&Entry>, tx: &Transaction) -> TxResult<Array> {
    let mut series = BTreeMap::new();
    for old in oracle.map_or(&[][..], |oracle| oracle.at(sf::PriceDataSeries)) {
        series.insert(pair(old)?, blank_price(pair(old)?));
    }
    for update in tx.at(sf::PriceDataSeries) {
        let pair = pair(update)?;
        if update.has(sf::AssetPrice) {
            let mut price = blank_price(pair);
            price.copy_from(update, sf::AssetPrice);
            price.copy_from(update, sf::Scale);
            series.insert(pair, price);
        } else {
            series.remove(&pair).ok_or(tecTOKEN_PAIR_NOT_FOUND)?;
        }
    }
    Ok(series.into_values().map(|price| Element::new(sf::PriceData, price)).collect())
}

fn objects_of(oracle: Option<&Entry>) -> i32 {
    oracle.map_or(0, |oracle| oracle_objects(oracle.at(sf::PriceDataSeries).len()))
}

fn check_time(view: &dyn ReadView, unix_time: u32) -> TxResult {
    let time = unix_time.checked_sub(LedgerHeader::UNIX_EPOCH_OFFSET_S).ok_or(tecINVALID_UPDATE_TIME)?;
    require(view.header().close_time >= MAX_SKEW_S, tecINTERNAL)?;
    require(time.abs_diff(view.header().close_time) <= MAX_SKEW_S, tecINVALID_UPDATE_TIME)
}

fn check_prices(tx: &Transaction, may_remove: bool) -> TxResult {
    let mut seen = Vec::new();
    for price in tx.at(sf::PriceDataSeries) {
        let pair = pair(price)?;
        require(pair.0 != pair.1 && !seen.contains(&pair), temMALFORMED)?;
        require(price.at(sf::Scale) <= MAX_SCALE && (may_remove || price.has(sf::AssetPrice)), temMALFORMED)?;
        seen.push(pair);
    }
    Ok(())
}

pub(super) struct OracleSet;

impl Transactor for OracleSet {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let prices = ctx.tx.at(sf::PriceDataSeries);
        require(!prices.is_empty(), temARRAY_EMPTY)?;
        require(prices.len() <= MAX_PRICES, temARRAY_TOO_LARGE)?;
        let limits = [(sf::Provider, 256), (sf::URI, 256), (sf::AssetClass, 16)];
        require(
            limits.into_iter().all(|(field, bytes)| is_absent_or_sized(ctx.tx.get(field), bytes)),
            temMALFORMED,
        )
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (tx, oracle, root) = (ctx.tx, ctx.view.read(keylet(ctx.tx)), ctx.sender()?);
        check_time(ctx.view, tx.at(sf::LastUpdateTime))?;
        check_prices(tx, oracle.is_some())?;
        let mut fixed = [sf::Provider, sf::AssetClass].into_iter();
        if let Some(oracle) = &oracle {
            require(tx.at(sf::LastUpdateTime) > oracle.at(sf::LastUpdateTime), tecINVALID_UPDATE_TIME)?;
            require(fixed.all(|field| !tx.has(field) || tx.at(field) == oracle.at(field)), temMALFORMED)?;
        } else {
            require(fixed.all(|field| tx.has(field)), temMALFORMED)?;
        }
        let count = updated_series(oracle.as_ref(), tx)?.len();
        require(count > 0, tecARRAY_EMPTY)?;
        require(count <= MAX_PRICES, tecARRAY_TOO_LARGE)?;
        let owned = root
            .at(sf::OwnerCount)
            .saturating_add_signed(oracle_objects(count) - objects_of(oracle.as_ref()));
        require(
            accounts::balance_drops(&root) >= ctx.view.fees().reserve_drops(owned),
            tecINSUFFICIENT_RESERVE,
        )
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, keylet) = (&mut ctx.view, ctx.tx, keylet(ctx.tx));
        let (old, rules) = (view.read(keylet), view.rules());
        let series = match &old {
            None if !rules.enabled(Amendment::fixPriceOracleOrder) => tx.at(sf::PriceDataSeries).to_vec(),
            _ => updated_series(old.as_ref(), tx)?,
        };
        accounts::adjust_owner_count(
            view,
            tx.account(),
            oracle_objects(series.len()) - objects_of(old.as_ref()),
        );
        if old.is_none() {
            let page = directory::link(view, tx.account(), keylet.key)?;
            view.insert(Entry::new(keylet).with(sf::Owner, tx.account()).with(sf::OwnerNode, page))?;
        }
        let oracle = view.edit(keylet).ok_or(tefINTERNAL)?;
        oracle.set(sf::PriceDataSeries, series);
        for field in [sf::Provider.id(), sf::AssetClass.id(), sf::URI.id(), sf::LastUpdateTime.id()] {
            oracle.copy_from(tx, field);
        }
        if rules.enabled(Amendment::fixIncludeKeyletFields) {
            oracle.copy_from(tx, sf::OracleDocumentID);
        }
        Ok(())
    }
}

pub(super) struct OracleDelete;

impl Transactor for OracleDelete {
    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        require(ctx.view.exists(keylet(ctx.tx)), tecNO_ENTRY)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let oracle = ctx.view.read(keylet(ctx.tx)).ok_or(tecINTERNAL)?;
        owned::erase_oracle(&mut ctx.view, &oracle)
    }
}
