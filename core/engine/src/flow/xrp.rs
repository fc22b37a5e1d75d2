//! The step at which XRP leaves the sender or reaches the receiver.

use super::{Flow, Halt};
use crate::prelude::*;
use crate::tokens::{self, TransferFee};

pub(super) enum XrpStep {
    /// `extra_objects` adjusts the reserve that must stay behind.
    Debit {
        account: AccountId,
        extra_objects: i32,
    },
    Credit {
        account: AccountId,
    },
}

impl XrpStep {
    /// Moves as much of `quantity` as there is. What goes in is what comes out.
    pub fn carry(&self, view: &mut Sandbox<'_>, quantity: Quantity) -> Flow<Quantities> {
        let wanted = quantity.drops().ok_or(Halt::Exception)?;
        let (from, to, drops) = match *self {
            Self::Debit { account, extra_objects } => {
                (account, AccountId::ZERO, wanted.min(accounts::liquid_drops(view, account, extra_objects)?))
            }
            Self::Credit { account } => {
                // An offer to sell first asks for more XRP than exists, which only an empty balance refuses.
                if wanted > Amount::MAX_DROPS {
                    view.edit_account(account)?.at(sf::Balance).plus(&Amount::xrp(wanted), Math::LATEST)?;
                }
                (AccountId::ZERO, account, wanted)
            }
        };
        tokens::send(view, from, to, Amount::xrp(drops), TransferFee::Waived)?;
        Ok(Quantities { input: Quantity::xrp(drops), output: Quantity::xrp(drops) })
    }
}
