//! The integer fields that JSON shows in some other way than as a number.

use crate::{FieldId, Permission, sf};

pub(super) fn permission_name(value: u32) -> Option<&'static str> {
    Permission::from_value(value).map(Permission::name)
}

pub(super) fn permission_value(name: &str) -> Option<u32> {
    Permission::from_name(name).map(Permission::value)
}

/// A 64-bit field is a string of hex digits, unless it counts MPT units.
pub(super) fn is_decimal(field: FieldId) -> bool {
    [sf::MaximumAmount, sf::OutstandingAmount, sf::MPTAmount, sf::LockedAmount]
        .iter()
        .any(|one| field == *one)
}
