//! A pool's LP tokens stay backed, and only the transactions meant to change a pool do so.

use super::{Audit, Verdict, Violation, ensure};
use crate::amm::{self, Pool};
use crate::prelude::*;
use crate::tokens::Counting;
use crate::view::Change;

pub(super) fn pools_stay_sound(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixAMMv1_3) || !(audit.succeeded() || audit.result == tecINCOMPLETE) {
        return Ok(());
    }
    let change = || audit.changes_of(EntryType::AMM).filter(|change| !change.erased).last();
    let changed_pool = || change().map(|change| Pool(change.after.clone()));
    let required_pool = || changed_pool().ok_or(Violation("liquidity was added to no pool"));
    match audit.tx.kind() {
        TxType::AMMCreate => starts_at_the_mean(audit, &required_pool()?),
        TxType::AMMDeposit => is_backed(audit, &required_pool()?, false),
        TxType::AMMWithdraw | TxType::AMMClawback => {
            changed_pool().map_or(Ok(()), |pool| is_backed(audit, &pool, true))
        }
        TxType::AMMVote | TxType::AMMBid => {
            ensure(!audit.changes().any(holds_pool_assets), "a vote or a bid moved a pool's assets")?;
            change().map_or(Ok(()), |change| only_a_bid_burns(audit, change))
        }
        TxType::AMMDelete | TxType::CheckCash | TxType::OfferCreate | TxType::Payment => {
            ensure(change().is_none(), "a pool's entry was changed by a trade or a deletion")
        }
        _ => Ok(()),
    }
}

pub(super) fn only_empty_pools_go(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::fixCleanup3_3_0) || !(audit.succeeded() || audit.result == tecINCOMPLETE) {
        return Ok(());
    }
    let erased = audit.changes_of(EntryType::AMM).filter(|change| change.erased).last();
    let supply = erased.and_then(|change| change.before.as_ref()).map(|pool| pool.at(sf::LPTokenBalance));
    match audit.tx.kind() {
        TxType::AMMWithdraw | TxType::AMMClawback => Ok(()),
        TxType::AMMDelete if audit.succeeded() => {
            ensure(supply.is_some_and(|supply| supply.is_zero()), "a deletion did not erase an empty pool")
        }
        _ => ensure(supply.is_none(), "a pool was erased"),
    }
}

fn starts_at_the_mean(audit: &Audit<'_>, pool: &Pool) -> Verdict {
    let [first, second] = pool.balances(audit.view, None, Counting::All)?;
    let mean = amm::initial_tokens(&first, &second, pool.token(), &audit.view.rules())?;
    let is_funded = [first, second, pool.supply()].iter().all(Amount::is_positive);
    ensure(is_funded && mean.equivalent(&pool.supply()), "a new pool's tokens do not match its balances")
}

fn is_backed(audit: &Audit<'_>, pool: &Pool, may_be_empty: bool) -> Verdict {
    let balances = pool.balances(audit.view, None, Counting::All)?;
    let all = [balances[0], balances[1], pool.supply()];
    let is_whole = all.iter().all(Amount::is_positive) || (may_be_empty && all.iter().all(Amount::is_zero));
    ensure(is_whole, "a pool has run out of an asset or of tokens")?;
    ensure(
        amm::backs_supply(&balances, &pool.supply(), audit.view.math())?,
        "a pool's tokens exceed its balances",
    )
}

fn only_a_bid_burns(audit: &Audit<'_>, change: &Change) -> Verdict {
    let before =
        change.before.as_ref().ok_or(Violation("a vote or a bid made a pool"))?.at(sf::LPTokenBalance);
    let after = change.after.at(sf::LPTokenBalance);
    let is_sound = match audit.tx.kind() {
        TxType::AMMBid => after.is_positive() && after.le(&before)?,
        _ => after.equivalent(&before),
    };
    ensure(is_sound, "a vote or a bid changed a pool's supply wrongly")
}

fn holds_pool_assets(change: &Change) -> bool {
    change.live().is_some_and(|entry| match entry.kind() {
        EntryType::RippleState => entry.has_flag(lsfAMMNode),
        EntryType::AccountRoot => entry.has(sf::AMMID),
        _ => false,
    })
}
