//! Escrows: value set aside until a time has passed or a secret is shown.

mod condition;
mod create;
mod release;

pub(super) use create::EscrowCreate;
pub(super) use release::{EscrowCancel, EscrowFinish};

use crate::prelude::*;
use crate::tokens::Auth;

/// Whoever gets an escrow's tokens may have no place for them yet.
fn require_auth(view: &dyn ReadView, account: AccountId, asset: Asset) -> TxResult {
    tokens::require_auth(view, account, asset, Auth::Weak)
}
