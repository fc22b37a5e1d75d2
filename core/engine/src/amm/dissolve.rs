//! Removing an empty pool from the ledger.

use super::Pool;
use crate::directory::EmptyRoot;
use crate::prelude::*;
use crate::tokens::TrustLine;

/// How many of its directory's items one transaction goes through.
pub(crate) const MAX_LINES_DELETED: usize = 512;

/// Erases the pool's trust lines, then its entry and its account. `tecINCOMPLETE` if lines remain.
pub(crate) fn dissolve(view: &mut Sandbox<'_>, pool: &Pool) -> TxResult {
    let root = Keylet::owner_directory(pool.account());
    let keys: Vec<_> = directory::keys(view, root).take(MAX_LINES_DELETED + 1).collect();
    for key in keys.iter().take(MAX_LINES_DELETED).filter(|key| **key != pool.0.key()) {
        let line = directory::item(view, key).ok_or(tefBAD_LEDGER)?;
        require(line.kind() == EntryType::RippleState && line.at(sf::Balance).is_zero(), tecINTERNAL)?;
        delete_line(view, &line)?;
    }
    require(keys.len() <= MAX_LINES_DELETED, tecINCOMPLETE)?;
    directory::remove(view, root, pool.0.at(sf::OwnerNode), pool.0.key(), EmptyRoot::Erase)
        .or(Err(tecINTERNAL))?;
    require(!view.exists(root) || directory::erase_if_empty(view, root)?, tecINTERNAL)?;
    view.erase(pool.0.keylet())?;
    view.erase(Keylet::account(pool.account()))
}

/// Erases a trust line between a pool and an ordinary account, and frees that account's reserve.
pub(crate) fn delete_line(view: &mut Sandbox<'_>, line: &Entry) -> TxResult {
    let (low, high) = (line.at(sf::LowLimit).issuer(), line.at(sf::HighLimit).issuer());
    let is_pool = |id| view.account(id).map(|root| root.has(sf::AMMID)).ok_or(tecINTERNAL);
    let holder = match (is_pool(low)?, is_pool(high)?) {
        (true, true) => return Err(tecINTERNAL),
        (false, false) => return Err(terNO_AMM),
        (true, false) => high,
        (false, true) => low,
    };
    tokens::erase_line(view, line)?;
    require(TrustLine::of(line.clone(), holder).ours().pays_reserve(), tecINTERNAL)?;
    accounts::adjust_owner_count(view, holder, -1);
    Ok(())
}
