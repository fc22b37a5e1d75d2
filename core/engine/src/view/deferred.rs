//! Keeps a payment from spending what it has itself just paid to an account, or a reserve that it
//! has just freed.

use std::collections::{BTreeMap, btree_map};

use crate::prelude::*;

/// The lower account, the higher one and the currency. XRP is held against the zero account.
type Line = (AccountId, AccountId, Currency);

#[derive(Clone, Debug)]
struct Debits {
    /// What the lower account has paid, then what the higher one has.
    paid: [Amount; 2],
    /// The lower account's balance before the first of them.
    opening: Amount,
}

#[derive(Clone, Debug, Default)]
pub struct DeferredCredits {
    lines: BTreeMap<Line, Debits>,
    owner_counts: BTreeMap<AccountId, u32>,
}

/// The line between two accounts, and the first one's side of it.
fn line(account: AccountId, other: AccountId, currency: Currency) -> (Line, usize) {
    if account < other { ((account, other, currency), 0) } else { ((other, account, currency), 1) }
}

impl DeferredCredits {
    /// Notes a transfer of XRP or a trust-line token, given what the sender held before it.
    pub(crate) fn note_transfer(
        &mut self,
        sender: AccountId,
        receiver: AccountId,
        amount: Amount,
        sender_balance: Amount,
        math: Math,
    ) -> TxResult {
        let (line, side) = line(sender, receiver, amount.asset().currency().ok_or(tefEXCEPTION)?);
        match self.lines.entry(line) {
            btree_map::Entry::Occupied(mut known) => {
                let paid = &mut known.get_mut().paid[side];
                *paid = paid.plus(&amount, math)?;
            }
            btree_map::Entry::Vacant(place) => {
                let mut paid = [Amount::zero(amount.asset()); 2];
                paid[side] = amount;
                place.insert(Debits {
                    paid,
                    opening: if side == 0 { sender_balance } else { -sender_balance },
                });
            }
        }
        Ok(())
    }

    pub(crate) fn note_owner_count(&mut self, account: AccountId, count: u32) {
        let peak = self.owner_counts.entry(account).or_default();
        *peak = count.max(*peak);
    }

    pub(super) fn absorb(&mut self, inner: Self, math: Math) -> TxResult {
        for (line, debits) in inner.lines {
            match self.lines.entry(line) {
                btree_map::Entry::Vacant(place) => drop(place.insert(debits)),
                btree_map::Entry::Occupied(mut known) => {
                    for (paid, more) in known.get_mut().paid.iter_mut().zip(debits.paid) {
                        *paid = paid.plus(&more, math)?;
                    }
                }
            }
        }
        inner.owner_counts.into_iter().for_each(|(account, count)| self.note_owner_count(account, count));
        Ok(())
    }
}

/// The credits of each payment sandbox in the stack, innermost first.
fn layers(view: &dyn ReadView) -> impl Iterator<Item = &DeferredCredits> {
    std::iter::successors(view.deferred(), |(_, below)| below.deferred()).map(|(credits, _)| credits)
}

/// The part of `balance`, held by `account` against `issuer`, that the payment in progress may use.
pub(crate) fn spendable_balance(
    view: &dyn ReadView,
    account: AccountId,
    issuer: AccountId,
    balance: Amount,
) -> TxResult<Amount> {
    let (Some(currency), Some(_)) = (balance.asset().currency(), view.deferred()) else {
        return Ok(balance);
    };
    let (math, (line, side)) = (view.math(), line(account, issuer, currency));
    let (mut paid, mut opening, mut least) = (Amount::zero(balance.asset()), balance, balance);
    for debits in layers(view).filter_map(|credits| credits.lines.get(&line)) {
        paid = paid.plus(&debits.paid[side], math)?;
        opening = if side == 0 { debits.opening } else { -debits.opening };
        least = Amount::min(&least, &opening)?;
    }
    let spendable = Amount::min(&least, &opening.minus(&paid, math)?)?.with_issuer(balance.issuer());
    // XRP that arrived and left again counts only as a debit.
    Ok(if issuer.is_zero() && spendable.is_negative() { Amount::zero(balance.asset()) } else { spendable })
}

/// The most that `account`, which now owns `count` objects, has owned during the payment.
pub(crate) fn peak_owner_count(view: &dyn ReadView, account: AccountId, count: u32) -> u32 {
    layers(view).filter_map(|credits| credits.owner_counts.get(&account).copied()).fold(count, u32::max)
}
