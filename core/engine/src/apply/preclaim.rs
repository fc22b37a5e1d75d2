//! The checks that read the ledger, and decide whether a transaction can at least pay its fee.

use super::{Options, authority, delegation};
use crate::prelude::*;
use crate::transactions::transactor;

/// The least fee for this transaction on an idle network.
pub fn base_fee_drops(view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
    transactor(tx.kind())?.base_fee_drops(view, tx)
}

pub(crate) fn preclaim(view: &dyn ReadView, tx: &Transaction, options: Options) -> TxResult {
    let (ctx, transactor) = (Preclaim { view, tx, options }, transactor(tx.kind())?);
    if !tx.is_pseudo() {
        // Until the sender's authority is known, no result may be one that claims a fee.
        let sender = ctx.sender()?;
        check_turn(&ctx, &sender)?;
        check_history(&ctx, &sender)?;
        delegation::check(view, tx)?;
        authority::check(&ctx, tx.fee_payer(), tx)?;
        transactor.check_other_signers(&ctx)?;
        check_fee(&ctx, transactor.base_fee_drops(view, tx)?)?;
    }
    transactor.preclaim(&ctx)
}

fn check_turn(ctx: &Preclaim<'_>, sender: &Entry) -> TxResult {
    let next = sender.at(sf::Sequence);
    match ctx.tx.turn() {
        Turn::Sequence(sequence) => {
            require(!ctx.tx.has(sf::TicketSequence), temSEQ_AND_TICKET)?;
            require(sequence <= next, terPRE_SEQ)?;
            require(sequence == next, tefPAST_SEQ)
        }
        Turn::Ticket(ticket) => {
            require(ticket < next, terPRE_TICKET)?;
            require(ctx.view.exists(Keylet::ticket(ctx.tx.account(), ticket)), tefNO_TICKET)
        }
    }
}

fn check_history(ctx: &Preclaim<'_>, sender: &Entry) -> TxResult {
    let (view, tx) = (ctx.view, ctx.tx);
    require(
        tx.get(sf::AccountTxnID).is_none_or(|prior| prior == sender.at(sf::AccountTxnID)),
        tefWRONG_PRIOR,
    )?;
    require(tx.get(sf::LastLedgerSequence).is_none_or(|last| view.index() <= last), tefMAX_LEDGER)?;
    require(!view.holds_transaction(&tx.id()), tefALREADY)
}

fn check_fee(ctx: &Preclaim<'_>, base_fee_drops: i64) -> TxResult {
    let fee = ctx.tx.fee_drops();
    if ctx.options.parent_batch.is_some() {
        return require(fee == 0, temBAD_FEE);
    }
    if ctx.view.is_open() {
        let load = ctx.options.load.for_client(ctx.options.unlimited);
        require(fee >= load.scale(base_fee_drops).ok_or(tefEXCEPTION)?, telINSUF_FEE_P)?;
    }
    if fee == 0 {
        return Ok(());
    }
    let balance = accounts::balance_drops(&ctx.account(ctx.tx.fee_payer()).ok_or(terNO_ACCOUNT)?);
    require(balance >= fee, if balance > 0 && !ctx.view.is_open() { tecINSUFF_FEE } else { terINSUF_FEE_B })
}
