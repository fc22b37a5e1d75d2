//! The integer fields that JSON shows in some other way than as a number.

use crate::{FieldId, TxType, sf};

const FIRST_GRANULAR_PERMISSION: u32 = 65_537;

/// The permissions narrower than a transaction type, in the order of their values.
const GRANULAR_PERMISSIONS: [&str; 12] = [
    "TrustlineAuthorize",
    "TrustlineFreeze",
    "TrustlineUnfreeze",
    "AccountDomainSet",
    "AccountEmailHashSet",
    "AccountMessageKeySet",
    "AccountTransferRateSet",
    "AccountTickSizeSet",
    "PaymentMint",
    "PaymentBurn",
    "MPTokenIssuanceLock",
    "MPTokenIssuanceUnlock",
];

/// The permission for a whole transaction type is one more than the type's code.
pub(super) fn permission_name(value: u32) -> Option<&'static str> {
    let granular = value.checked_sub(FIRST_GRANULAR_PERMISSION);
    let granular = granular.and_then(|place| GRANULAR_PERMISSIONS.get(place as usize).copied());
    // Only the low 16 bits name the type, as on the rest of the network.
    granular.or_else(|| TxType::from_code(value.wrapping_sub(1) as u16).map(TxType::name))
}

pub(super) fn permission_value(name: &str) -> Option<u32> {
    let granular = (FIRST_GRANULAR_PERMISSION..).zip(GRANULAR_PERMISSIONS).find(|(_, known)| *known == name);
    granular.map(|(value, _)| value).or_else(|| Some(u32::from(TxType::from_name(name)?.code()) + 1))
}

/// A 64-bit field is a string of hex digits, unless it counts MPT units.
pub(super) fn is_decimal(field: FieldId) -> bool {
    [sf::MaximumAmount, sf::OutstandingAmount, sf::MPTAmount, sf::LockedAmount]
        .iter()
        .any(|one| field == *one)
}
