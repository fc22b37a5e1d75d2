//! Placing and cancelling offers.

mod create;
mod cross;

pub(super) use create::OfferCreate;

use crate::flow::discard_offer;
use crate::prelude::*;

pub(super) struct OfferCancel;

impl Transactor for OfferCancel {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.at(sf::OfferSequence) != 0, temBAD_SEQUENCE)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        check_cancelled_sequence(ctx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        cancel(ctx)
    }
}

fn check_cancelled_sequence(ctx: &Preclaim<'_>) -> TxResult {
    let Some(sequence) = ctx.tx.get(sf::OfferSequence) else { return Ok(()) };
    require(sequence < ctx.sender()?.at(sf::Sequence), temBAD_SEQUENCE)
}

/// Erases the offer that the transaction names. It is no error if that has gone already.
fn cancel(ctx: &mut Apply<'_>) -> TxResult {
    let Some(sequence) = ctx.tx.get(sf::OfferSequence) else { return Ok(()) };
    discard_offer(&mut ctx.view, Keylet::offer(ctx.tx.account(), sequence).key)
}
