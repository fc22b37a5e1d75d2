//! What every transaction in a ledger costs its sender: the fee, and a sequence number or ticket.

use super::Effects;
use crate::owned;
use crate::prelude::*;

/// Charges a transaction that is about to be applied.
pub(super) fn sender(ctx: &mut Apply<'_>) -> TxResult {
    let tx = ctx.tx;
    if tx.is_pseudo() {
        return Ok(());
    }
    let root = ctx.edit_sender()?;
    let balance = accounts::balance_drops(root);
    if root.has(sf::AccountTxnID) {
        root.set(sf::AccountTxnID, tx.id());
    }
    ctx.prior_balance_drops = balance;
    use_turn(&mut ctx.view, tx)?;
    accounts::add_drops(edit_payer(&mut ctx.view, tx)?, -tx.fee_drops())
}

/// The effects of a transaction that failed but stays in the ledger. It pays what it can.
pub(super) fn fee_only(base: &dyn ReadView, tx: &Transaction) -> TxResult<Effects> {
    let mut view = Sandbox::new(base);
    let payer = edit_payer(&mut view, tx)?;
    let fee_drops = tx.fee_drops().min(accounts::balance_drops(payer));
    accounts::add_drops(payer, -fee_drops)?;
    use_turn(&mut view, tx)?;
    Ok(Effects { changes: view.into_changes(), fee_drops, delivered: None })
}

fn edit_payer<'v>(view: &'v mut Sandbox<'_>, tx: &Transaction) -> TxResult<&'v mut Entry> {
    view.edit(tx.get(sf::Delegate).map_or(tx.account_keylet(), Keylet::account)).ok_or(tefINTERNAL)
}

fn use_turn(view: &mut Sandbox<'_>, tx: &Transaction) -> TxResult {
    match tx.turn() {
        Turn::Sequence(sequence) => {
            view.edit(tx.account_keylet()).ok_or(tefINTERNAL)?.set(sf::Sequence, sequence.wrapping_add(1));
            Ok(())
        }
        Turn::Ticket(number) => {
            let ticket = view.read(Keylet::ticket(tx.account(), number)).ok_or(tefBAD_LEDGER)?;
            owned::erase_ticket(view, &ticket)
        }
    }
}
