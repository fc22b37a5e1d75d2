//! Who sets a pool's fee, and who trades at a discount.

use super::TradingFee;
use crate::prelude::*;

/// The weight of a vote that has the whole supply behind it.
pub(crate) const FULL_VOTE_WEIGHT: u32 = 100_000;
/// The auction slot lasts this many intervals.
pub const AUCTION_INTERVALS: u32 = 20;
const AUCTION_SECONDS: u32 = 24 * 60 * 60;

// Before `fixInnerObjTemplate`, votes and slots knew nothing of their optional fields until the ledger
// that made them had closed, and to ask for an absent one was an exception. These marks reproduce that.
const NEW_VOTES: u8 = 1;
const NEW_SLOT: u8 = 2;
const SLOT_NEVER_SHARED: u8 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Vote {
    pub account: AccountId,
    pub fee: TradingFee,
    pub weight: u32,
}

/// The fee that `account` pays to trade with the pool of this `AMM` entry.
pub fn trading_fee(view: &dyn ReadView, pool: &Entry, account: AccountId) -> TxResult<TradingFee> {
    let names_account = |object: &Object| object.get(sf::Account) == Some(account);
    match pool.get(sf::AuctionSlot) {
        Some(slot)
            if view.now() < slot.at(sf::Expiration)
                && (names_account(slot)
                    || slot.at(sf::AuthAccounts).iter().any(|one| names_account(one))) =>
        {
            stored_fee(slot, sf::DiscountedFee, pool.marks() & NEW_SLOT != 0)
        }
        _ => Ok(TradingFee(pool.at(sf::TradingFee))),
    }
}

/// The interval that a slot is in, from zero; `None` once it has expired.
pub fn auction_interval(now: u32, expiration: u32) -> Option<u32> {
    let elapsed = now.checked_sub(expiration.checked_sub(AUCTION_SECONDS)?)?;
    (elapsed < AUCTION_SECONDS).then_some(elapsed / (AUCTION_SECONDS / AUCTION_INTERVALS))
}

/// Each voter, and the fee that it voted for.
pub(crate) fn votes(pool: &Entry) -> impl Iterator<Item = (AccountId, TxResult<TradingFee>)> {
    let is_new = pool.marks() & NEW_VOTES != 0;
    pool.at(sf::VoteSlots)
        .iter()
        .map(move |vote| (vote.at(sf::Account), stored_fee(vote, sf::TradingFee, is_new)))
}

/// Replaces the votes, and sets the fee that they come to.
pub(crate) fn record_votes(
    pool: &mut Entry,
    votes: impl IntoIterator<Item = Vote>,
    fee: TradingFee,
    rules: Rules,
) {
    let slots = votes.into_iter().map(|vote| {
        let mut fields = Object::new().with(sf::Account, vote.account).with(sf::VoteWeight, vote.weight);
        store_fee(&mut fields, sf::TradingFee, vote.fee);
        Element::new(sf::VoteEntry, fields)
    });
    pool.set(sf::VoteSlots, slots.collect());
    pool.mark(NEW_VOTES, !rules.enabled(Amendment::fixInnerObjTemplate));
    pool.set(sf::TradingFee, fee.0);
    if pool.has(sf::AuctionSlot) {
        store_fee(pool.at_mut(sf::AuctionSlot), sf::DiscountedFee, fee.discounted());
    }
}

/// Gives the slot to `holder` for a day, shared with the accounts in `guests`.
pub(crate) fn award_slot(
    pool: &mut Entry,
    holder: AccountId,
    guests: Option<&[Element]>,
    price: Amount,
    now: u32,
) -> TxResult {
    require(guests.is_some() || pool.marks() & SLOT_NEVER_SHARED == 0, tefEXCEPTION)?;
    pool.mark(SLOT_NEVER_SHARED, false);
    occupy_slot(pool, holder, price, now).set_or_remove(sf::AuthAccounts, guests.map(<[_]>::to_vec));
    Ok(())
}

/// Gives whoever fills an empty pool the only vote, and the slot for free.
pub(crate) fn reset_governance(
    pool: &mut Entry,
    founder: AccountId,
    fee: TradingFee,
    now: u32,
    rules: Rules,
) {
    if !pool.has(sf::AuctionSlot) {
        pool.mark(NEW_SLOT | SLOT_NEVER_SHARED, !rules.enabled(Amendment::fixInnerObjTemplate));
    }
    record_votes(pool, [Vote { account: founder, fee, weight: FULL_VOTE_WEIGHT }], fee, rules);
    let free = Amount::zero(pool.at(sf::LPTokenBalance).asset());
    let slot = occupy_slot(pool, founder, free, now);
    if rules.enabled(Amendment::fixCleanup3_2_0) {
        slot.remove(sf::AuthAccounts);
    }
}

fn occupy_slot(pool: &mut Entry, holder: AccountId, price: Amount, now: u32) -> &mut Object {
    let fee = TradingFee(pool.at(sf::TradingFee));
    let slot = pool.at_mut(sf::AuctionSlot);
    slot.set(sf::Account, holder);
    slot.set(sf::Expiration, now.wrapping_add(AUCTION_SECONDS));
    slot.set(sf::Price, price);
    store_fee(slot, sf::DiscountedFee, fee.discounted());
    slot
}

fn stored_fee(object: &Object, field: Field<u16>, is_new: bool) -> TxResult<TradingFee> {
    require(!is_new || object.has(field), tefEXCEPTION).map(|()| TradingFee(object.at(field)))
}

fn store_fee(object: &mut Object, field: Field<u16>, fee: TradingFee) {
    object.set_or_remove(field, Some(fee.0).filter(|fee| *fee != 0));
}
