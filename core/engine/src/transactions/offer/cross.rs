//! Trading a new offer against those that are already in the ledger.

use std::collections::BTreeSet;

use crate::exception_as_internal;
use crate::flow::{self, Failure, Flowed, Purpose, Transfer};
use crate::prelude::*;
use crate::tokens::{self, Counting};

/// An offer's amounts, named from the side of whoever takes it: its owner gives `gets`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Terms {
    pub pays: Amount,
    pub gets: Amount,
}

impl Terms {
    pub fn is_empty(&self) -> bool {
        self.pays.is_zero() || self.gets.is_zero()
    }

    pub fn quality(&self, math: Math) -> Quality {
        Quality::new(self.pays, self.gets, math)
    }
}

pub(super) struct Crossed {
    pub left: Terms,
    /// If nothing traded: the dead offers on the way, which go even if this one is killed.
    pub dead_offers: BTreeSet<Hash256>,
}

pub(super) fn cross(view: &mut Sandbox<'_>, tx: &Transaction, terms: Terms) -> TxResult<Crossed> {
    trade(view, tx, terms).map_err(exception_as_internal)
}

fn trade(view: &mut Sandbox<'_>, tx: &Transaction, terms: Terms) -> TxResult<Crossed> {
    let (owner, math) = (tx.account(), view.math());
    let funds = tokens::funds(view, owner, terms.gets, Counting::Usable)?;
    require(funds.is_positive(), tecUNFUNDED_OFFER)?;
    let is_issuer = owner == terms.gets.issuer();
    let fee_rate = if is_issuer { Rate::PARITY } else { tokens::transfer_rate(view, terms.gets.asset()) };
    let cost = terms.gets.mul_rate_round(fee_rate, true, math)?;
    let limit = Quality::new(cost, terms.pays, math);
    let is_sale = tx.has_flag(tfSell);
    let deliver = if is_sale { flow::unlimited(terms.pays.asset())? } else { terms.pays };
    let through_xrp =
        || vec![PathStep { asset: Some(PathAsset::Currency(Currency::XRP)), ..PathStep::default() }];
    let bridge = (!terms.pays.is_xrp() && !terms.gets.is_xrp()).then(through_xrp);
    let transfer = Transfer {
        send_max: Some(Amount::min(&cost, &funds)?),
        paths: bridge.as_slice(),
        allow_partial: !tx.has_flag(tfFillOrKill),
        limit_quality: Some(if tx.has_flag(tfPassive) { limit.better() } else { limit }),
        domain: tx.get(sf::DomainID),
        purpose: if is_sale { Purpose::Sell } else { Purpose::Buy },
        ..Transfer::new(owner, owner, deliver)
    };
    let Flowed { spent, delivered, changes } = match transfer.run(view) {
        Ok(flowed) => flowed,
        Err(Failure::Exception) => return Err(tefEXCEPTION),
        Err(Failure::Refused { dead_offers, .. }) => {
            dead_offers.iter().try_for_each(|key| flow::discard_offer(view, *key))?;
            return Ok(Crossed { left: terms, dead_offers });
        }
    };
    let traded = Sandbox::resume(view, changes);
    let left = if !tokens::funds(&traded, owner, terms.gets, Counting::Usable)?.is_positive() {
        Terms { pays: Amount::zero(terms.pays.asset()), gets: Amount::zero(terms.gets.asset()) }
    } else if is_sale {
        left_to_sell(terms, spent.div_rate_round(fee_rate, true, math)?, math)?
    } else {
        left_to_buy(terms, delivered, math)?
    };
    let changes = traded.into_changes();
    view.absorb(changes).map(|()| Crossed { left, dead_offers: BTreeSet::new() })
}

/// What is left keeps the offer's price, and rounds in favour of later takers.
fn left_to_sell(terms: Terms, sold: Amount, math: Math) -> TxResult<Terms> {
    let rate = Quality::new(terms.gets, terms.pays, math).rate(math)?;
    let gets = remainder(terms.gets, sold, math)?;
    Ok(Terms { pays: gets.div_round_strict(&rate, terms.pays.asset(), false, math)?, gets })
}

fn left_to_buy(terms: Terms, bought: Amount, math: Math) -> TxResult<Terms> {
    let rate = Quality::new(terms.gets, terms.pays, math).rate(math)?;
    let pays = remainder(terms.pays, bought, math)?;
    Ok(Terms { pays, gets: pays.mul_round(&rate, terms.gets.asset(), true, math)? })
}

fn remainder(whole: Amount, part: Amount, math: Math) -> TxResult<Amount> {
    let left = whole.minus(&part, math)?;
    Ok(if left.is_negative() { Amount::zero(whole.asset()) } else { left })
}
