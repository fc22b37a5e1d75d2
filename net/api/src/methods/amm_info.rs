//! `amm_info`: a pool's balances, votes and auction slot.

use millrace_engine::amm::{AUCTION_INTERVALS, Pool, auction_interval};
use millrace_engine::tokens::{self, Counting};
use millrace_protocol::json::parse_asset;
use millrace_protocol::{Asset, Entry, Object};
use serde_json::Value;

use crate::call::BETA_VERSION;
use crate::prelude::*;
use crate::render::OffsetTime;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    pool: Keylet,
    /// The asset that the request named first.
    lead: Option<Asset>,
    /// Whose LP tokens to show in place of the whole supply.
    holder: Option<AccountId>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let given = ["asset", "asset2", "amm_account"].map(|name| params.get(name));
        let unclear =
            || ledger.error(Code::InvalidParams.because("Give 'asset' and 'asset2', or 'amm_account'."));
        // Version 3 first reports what is wrong with each parameter.
        if cx.version < BETA_VERSION && !matches!(given, [Some(_), Some(_), None] | [None, None, Some(_)]) {
            return Err(unclear());
        }
        let asset = |value: &Value| parse_asset(value).ok_or_else(|| ledger.error(Code::IssueMalformed));
        let id_at = |address: &Value| -> Result<Hash256> {
            root(&ledger, address)?.get(sf::AMMID).ok_or_else(|| ledger.error(Code::ActNotFound))
        };
        let [first, second, address] = given;
        let (lead, second) = (first.map(asset).transpose()?, second.map(asset).transpose()?);
        let id = address.map(id_at).transpose()?;
        let holder = params.get("account").map(|address| root(&ledger, address)).transpose()?;
        let pool = match (lead, second, id) {
            (Some(first), Some(second), None) => Keylet::amm(first, second),
            (None, None, Some(id)) => Keylet::new(EntryType::AMM, id),
            _ => return Err(unclear()),
        };
        Ok(Self { ledger, pool, lead, holder: holder.map(|root| root.at(sf::Account)) })
    }
}

/// Here an account that does not exist counts as malformed.
fn root(ledger: &View<'_>, address: &Value) -> Result<Entry> {
    let account = AccountId::from_address(&address.loose_text()?);
    account.and_then(|account| ledger.account(account)).ok_or_else(|| ledger.error(Code::ActMalformed))
}

pub(super) fn answer(_: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, pool, lead, holder } = request;
    let pool = Pool(ledger.read(pool).ok_or_else(|| ledger.error(Code::ActNotFound))?);
    let balances = pool.balances(&ledger, lead, Counting::All).map_err(|_| Code::Internal)?;
    ledger.write_identity(w);
    w.key("amm").object(|w| {
        w.field("account", pool.account())
            .field("lp_token", holder.map_or(pool.supply(), |holder| pool.tokens_of(&ledger, holder)))
            .field("trading_fee", pool.0.at(sf::TradingFee));
        let names = [("amount", "asset_frozen"), ("amount2", "asset2_frozen")];
        for ((amount, frozen), balance) in names.into_iter().zip(balances) {
            let is_frozen = || tokens::is_frozen(&ledger, pool.account(), balance.asset());
            w.field(amount, balance).optional(frozen, (!balance.is_xrp()).then(is_frozen));
        }
        let votes = pool.0.at(sf::VoteSlots);
        if !votes.is_empty() {
            w.key("vote_slots").array(|w| votes.iter().for_each(|vote| w.object(|w| write_vote(vote, w))));
        }
        if let Some(slot) = pool.0.get(sf::AuctionSlot).filter(|slot| slot.has(sf::Account)) {
            w.key("auction_slot").object(|w| write_slot(slot, ledger.now(), w));
        }
    });
    Ok(())
}

fn write_vote(vote: &Object, w: &mut Writer<'_>) {
    w.field("account", vote.at(sf::Account))
        .field("trading_fee", vote.at(sf::TradingFee))
        .field("vote_weight", vote.at(sf::VoteWeight));
}

fn write_slot(slot: &Object, now: u32, w: &mut Writer<'_>) {
    let expiration = slot.at(sf::Expiration);
    w.field("account", slot.at(sf::Account))
        .field("discounted_fee", slot.at(sf::DiscountedFee))
        .field("expiration", OffsetTime(expiration))
        .field("price", slot.at(sf::Price))
        .field("time_interval", auction_interval(now, expiration).unwrap_or(AUCTION_INTERVALS));
    match slot.get(sf::AuthAccounts) {
        None => {}
        Some([]) => _ = w.field("auth_accounts", Null),
        Some(guests) => w.key("auth_accounts").array(|w| {
            guests.iter().for_each(|guest| w.object(|w| _ = w.field("account", guest.at(sf::Account))));
        }),
    }
}
