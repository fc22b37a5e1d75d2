//! Holding and moving assets: XRP, tokens on trust lines, and MPTs.

mod access;
mod balances;
mod freezes;
mod holdings;
mod line;
mod mpt;
mod sending;

pub use access::{Auth, can_recover, can_trade, can_transfer, require_auth};
pub(crate) use access::{check_currency, may_claw_back};
pub use balances::{Counting, balance, funds, issuer_rate, spendable, transfer_rate};
pub use freezes::{
    frozen_code, is_any_frozen, is_deep_frozen, is_frozen, is_globally_frozen, is_individually_frozen,
    is_pool_frozen,
};
pub(crate) use freezes::{
    require_not_deep_frozen, require_not_globally_frozen, require_not_individually_frozen, require_unfrozen,
    require_unfrozen_deposit, require_unfrozen_withdrawal,
};
pub(crate) use holdings::{
    add_holding, add_mptoken, admit_holder, can_add_holding, can_afford_holding, create_line, create_mptoken,
    ensure_holding, erase_line, has_holding, holding_keylet, open_line, remove_holding,
};
pub(crate) use line::Side;
pub use line::{End, TrustLine};
pub use mpt::{MAX_MPT_METADATA_BYTES, MAX_MPT_UNITS, max_units, mintable_units};
pub(crate) use mpt::{create_issuance, lock_units, set_mpt_authorized, unlock_units};
pub(crate) use sending::{TransferFee, issue, redeem, send, send_direct, send_many, transfer_xrp};
