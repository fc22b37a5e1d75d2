//! Single-asset vaults. A vault keeps one asset in a pseudo-account, which issues shares in it as an MPT.

mod books;
mod clawback;
mod deposit;
mod lifecycle;
mod payout;
mod price;
mod withdraw;

pub(super) use books::{Vault, add_to, round_to_asset};
pub(super) use clawback::VaultClawback;
pub(super) use deposit::VaultDeposit;
pub(super) use lifecycle::{VaultCreate, VaultDelete, VaultSet, erase_pseudo_account, open_pseudo_account};
pub(super) use payout::{Payout, pay_out, require_clawable};
pub(super) use withdraw::VaultWithdraw;

use crate::prelude::*;

pub(super) const MAX_DATA_BYTES: usize = 256;

fn check_id(tx: &Transaction) -> TxResult {
    require(!tx.at(sf::VaultID).is_zero(), temMALFORMED)
}

fn named_vault(view: &dyn ReadView, tx: &Transaction) -> TxResult<Vault> {
    Vault::read(view, tx.at(sf::VaultID)).ok_or(tecNO_ENTRY)
}

/// A vault's scale makes it easy to ask for more shares than can be counted, and that claims a fee.
fn dry_on_overflow<T>(result: Result<T, ArithError>) -> TxResult<T> {
    result.map_err(|error| if error == ArithError::Overflow { tecPATH_DRY } else { error.into() })
}
