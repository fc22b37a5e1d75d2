//! What no single entry may look like.

use super::{Audit, Verdict, ensure};
use crate::TOTAL_DROPS;
use crate::prelude::*;
use crate::view::Change;

fn both_states(change: &Change) -> impl Iterator<Item = &Entry> {
    change.before.iter().chain([&change.after])
}

pub(super) fn types_stay(audit: &Audit<'_>) -> Verdict {
    let stays = |change: &Change| both_states(change).all(|entry| entry.kind() == change.kind());
    ensure(audit.changes().all(stays), "an entry changed its type")
}

pub(super) fn amounts_are_legal(audit: &Audit<'_>) -> Verdict {
    let mut values = audit.changes().filter_map(Change::live).flat_map(|entry| entry.iter());
    let illegal =
        audit.enabled(Amendment::fixCleanup3_2_0) && values.any(|(_, value)| value.holds_illegal_amount());
    ensure(!illegal, "an entry holds an amount that is out of range")
}

pub(super) fn offers_are_sound(audit: &Audit<'_>) -> Verdict {
    let sound = audit.changes_of(EntryType::Offer).flat_map(both_states).all(|offer| {
        let (pays, gets) = (offer.at(sf::TakerPays), offer.at(sf::TakerGets));
        !(pays.is_negative() || gets.is_negative() || (pays.is_xrp() && gets.is_xrp()))
    });
    ensure(sound, "an offer is negative, or trades XRP for XRP")
}

/// Until `fixCleanup3_1_3`, a sound issuance with a locked amount hid what came before it.
pub(super) fn locked_amounts_are_sound(audit: &Audit<'_>) -> Verdict {
    let fits =
        |entry: &Entry, fields: [Field<u64>; 2]| fields.iter().all(|f| i64::try_from(entry.at(*f)).is_ok());
    let mut sound = true;
    for change in audit.changes() {
        let entry = &change.after;
        match change.kind() {
            EntryType::Escrow => {
                sound &= both_states(change).all(|escrow| is_escrowable(escrow.at(sf::Amount)))
            }
            EntryType::MPToken => sound &= fits(entry, [sf::MPTAmount, sf::LockedAmount]),
            EntryType::MPTokenIssuance => {
                sound &= fits(entry, [sf::OutstandingAmount, sf::LockedAmount]);
                if let Some(locked) = entry.get(sf::LockedAmount) {
                    sound |= !audit.enabled(Amendment::fixCleanup3_1_3);
                    sound &= locked <= entry.at(sf::OutstandingAmount);
                }
            }
            _ => {}
        }
    }
    ensure(sound, "an escrowed or locked amount is out of range")
}

fn is_escrowable(amount: Amount) -> bool {
    amount.is_positive()
        && amount.drops().is_none_or(|drops| drops < TOTAL_DROPS)
        && amount.asset().currency() != Some(Currency::BAD)
}

/// Until `fixCleanup3_1_3`, only the last trust line was judged.
pub(super) fn trust_lines_are_sound(audit: &Audit<'_>) -> Verdict {
    let judge = |change: &Change| {
        let line = &change.after;
        ensure(
            !line.at(sf::LowLimit).is_xrp() && !line.at(sf::HighLimit).is_xrp(),
            "a trust line holds XRP",
        )?;
        let sides = [(lsfLowDeepFreeze, lsfLowFreeze), (lsfHighDeepFreeze, lsfHighFreeze)];
        let frozen_first = sides.iter().all(|&(deep, plain)| !line.has_flag(deep) || line.has_flag(plain));
        ensure(frozen_first, "a trust line is deep frozen but not frozen")
    };
    let mut lines = audit.changes_of(EntryType::RippleState);
    if audit.enabled(Amendment::fixCleanup3_1_3) {
        lines.try_for_each(judge)
    } else {
        lines.last().map_or(Ok(()), judge)
    }
}
