//! `gateway_balances`: what an issuer owes, holds, has frozen and has in escrow.

use std::collections::{BTreeMap, BTreeSet};

use millrace_engine::tokens::TrustLine;
use millrace_protocol::{Amount, Currency, Math};
use serde_json::Value;

use crate::owned;
use crate::prelude::*;
use crate::walk::Walk;

pub(super) struct Request<'a> {
    ledger: View<'a>,
    account: AccountId,
    /// The issuer's own accounts, whose holdings are not obligations.
    hot_wallets: BTreeSet<AccountId>,
}

impl<'a> Input<'a> for Request<'a> {
    fn parse(cx: &'a Context<'a>, params: Params<'a>) -> Result<Self> {
        let ledger = cx.ledgers.select(params)?;
        let account = params::address(&params.required(owned::account_parameter(params))?.loose_text()?)?;
        cx.charge(Cost::Heavy);
        let refuse = |error: Error| ledger.error(error).with(|w| _ = w.field("account", account));
        if cx.version > 1 {
            owned::require_account(&ledger, account).map_err(refuse)?;
        }
        let addresses = match params.get("hotwallet") {
            None | Some(Value::Null) => &[],
            Some(Value::Array(addresses)) => addresses.as_slice(),
            Some(address) => std::slice::from_ref(address),
        };
        let hot_wallets = addresses.iter().map(|address| AccountId::from_address(address.as_str()?));
        let hot_wallets = hot_wallets.collect::<Option<_>>().ok_or_else(|| {
            refuse(if cx.version == 1 { Code::InvalidHotWallet.into() } else { Error::invalid("hotwallet") })
        })?;
        Ok(Self { ledger, account, hot_wallets })
    }
}

pub(super) fn answer(cx: &Context<'_>, request: Request<'_>, w: &mut Writer<'_>) -> Result {
    let Request { ledger, account, hot_wallets } = request;
    let [mut obligations, mut locked] = <[Totals; 2]>::default();
    let [mut hot, mut frozen, mut assets] = <[ByPeer; 3]>::default();
    for entry in Walk::owned_by(cx, &ledger, account)? {
        let entry = entry?;
        if entry.is(EntryType::Escrow) {
            locked.add(entry.at(sf::Amount));
        } else if entry.is(EntryType::RippleState) && !entry.at(sf::Balance).is_zero() {
            let line = TrustLine::of(entry.decode()?, account);
            let (peer, held) = (line.theirs().account(), line.balance());
            if hot_wallets.contains(&peer) {
                hot.add(peer, -held);
            } else if held.is_positive() {
                assets.add(peer, held);
            } else if line.ours().freezes() {
                frozen.add(peer, -held);
            } else {
                obligations.add(-held);
            }
        }
    }
    ledger.write_identity(w);
    w.field("account", account);
    obligations.write("obligations", w);
    hot.write("balances", w);
    frozen.write("frozen_balances", w);
    assets.write("assets", w);
    locked.write("locked", w);
    Ok(())
}

/// A sum for each currency, which stops at the largest amount. MPTs are left out.
#[derive(Default)]
struct Totals(BTreeMap<Currency, Amount>);

impl Totals {
    fn add(&mut self, amount: Amount) {
        let Some(currency) = amount.asset().currency() else { return };
        let add = |sum: &mut Amount| {
            *sum = sum.plus(&amount, Math::LATEST).unwrap_or_else(|_| Amount::largest(amount.asset()));
        };
        self.0.entry(currency).and_modify(add).or_insert(amount);
    }

    fn write(&self, name: &'static str, w: &mut Writer<'_>) {
        if !self.0.is_empty() {
            w.key(name).object(|w| {
                self.0.iter().for_each(|(currency, sum)| _ = w.key_from(currency).value(AmountText(sum)));
            });
        }
    }
}

#[derive(Default)]
struct ByPeer(BTreeMap<AccountId, Vec<Amount>>);

impl ByPeer {
    fn add(&mut self, peer: AccountId, amount: Amount) {
        self.0.entry(peer).or_insert_with(|| Vec::with_capacity(1)).push(amount);
    }

    fn write(&self, name: &'static str, w: &mut Writer<'_>) {
        if self.0.is_empty() {
            return;
        }
        let write_amount = |amount: &Amount, w: &mut Writer<'_>| {
            w.object(|w| {
                _ = w.optional("currency", amount.asset().currency()).field("value", AmountText(amount))
            });
        };
        w.key(name).object(|w| {
            for (peer, amounts) in &self.0 {
                w.key_from(peer).array(|w| amounts.iter().for_each(|amount| write_amount(amount, w)));
            }
        });
    }
}
