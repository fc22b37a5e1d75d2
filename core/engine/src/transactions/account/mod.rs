//! Transactions that manage the sender's own account.

mod delete;
mod keys;
mod preauth;
mod settings;
mod tickets;

pub(super) use delete::AccountDelete;
pub(super) use keys::{SetRegularKey, SignerListSet};
pub(super) use preauth::DepositPreauth;
pub(super) use settings::AccountSet;
pub(super) use tickets::TicketCreate;
