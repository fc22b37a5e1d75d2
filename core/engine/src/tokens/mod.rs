//! Holding and moving assets: XRP, tokens on trust lines, and MPTs.

mod access;
mod balances;
mod freezes;
mod holdings;
mod line;
mod mpt;
mod sending;

pub(crate) use access::{
    Auth, can_recover, can_trade, can_transfer, check_currency, may_claw_back, require_auth,
};
pub use balances::{Counting, balance, funds};
pub(crate) use balances::{issuer_rate, spendable, transfer_rate};
pub use freezes::is_frozen;
pub(crate) use freezes::{
    frozen_code, is_any_frozen, is_deep_frozen, is_globally_frozen, is_pool_frozen, require_not_deep_frozen,
    require_not_globally_frozen, require_not_individually_frozen, require_unfrozen, require_unfrozen_deposit,
    require_unfrozen_withdrawal,
};
pub(crate) use holdings::{
    add_holding, add_mptoken, admit_holder, can_add_holding, can_afford_holding, create_line, create_mptoken,
    ensure_holding, erase_line, has_holding, holding_keylet, open_line, remove_holding,
};
pub(crate) use line::Side;
pub use line::{End, TrustLine};
pub(crate) use mpt::{
    MAX_MPT_METADATA_BYTES, MAX_MPT_UNITS, create_issuance, lock_units, max_units, mintable_units,
    set_mpt_authorized, unlock_units,
};
pub(crate) use sending::{TransferFee, issue, redeem, send, send_direct, send_many, transfer_xrp};
