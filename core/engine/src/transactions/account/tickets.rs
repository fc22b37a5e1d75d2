//! TicketCreate: sets sequence numbers aside, to be used in any order.

use crate::owned;
use crate::prelude::*;

const MAX_TICKETS: u32 = 250;

pub(crate) struct TicketCreate;

impl Transactor for TicketCreate {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require((1..=MAX_TICKETS).contains(&ctx.tx.at(sf::TicketCount)), temINVALID_COUNT)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let held = ctx.sender()?.at(sf::TicketCount).saturating_add(ctx.tx.at(sf::TicketCount));
        require(held <= MAX_TICKETS + u32::from(ctx.tx.turn().is_ticket()), tecDIR_FULL)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (owner, count) = (ctx.tx.account(), ctx.tx.at(sf::TicketCount));
        ctx.require_reserve(count)?;
        let root = ctx.edit_sender()?;
        let first = root.at(sf::Sequence);
        root.set(sf::Sequence, first.wrapping_add(count));
        *root.at_mut(sf::TicketCount) += count;
        for number in (0..count).map(|offset| first.wrapping_add(offset)) {
            let ticket = Entry::new(Keylet::ticket(owner, number));
            owned::add(
                &mut ctx.view,
                owner,
                ticket.with(sf::Account, owner).with(sf::TicketSequence, number),
            )?;
        }
        Ok(())
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Sequences(tx.at(sf::TicketCount))
    }
}
