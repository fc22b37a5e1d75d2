//! The entries that a close maintains by itself: the skip lists and the negative UNL.

use crate::prelude::*;

const RECENT_HASHES: usize = 256;

pub(super) fn update_skip_lists(view: &mut Sandbox<'_>) -> TxResult {
    let (parent_index, parent_hash) = (view.index().wrapping_sub(1), view.header().parent_hash);
    let of_flag_ledgers =
        parent_index.is_multiple_of(LedgerHeader::FLAG_INTERVAL).then(|| Keylet::flag_hashes(parent_index));
    for keylet in of_flag_ledgers.into_iter().chain([Keylet::recent_hashes()]) {
        let list = view.edit_or_insert(keylet)?;
        list.set(sf::LastLedgerSequence, parent_index);
        let hashes = list.at_mut(sf::Hashes);
        if hashes.len() == RECENT_HASHES {
            hashes.remove(0);
        }
        hashes.push(parent_hash);
    }
    Ok(())
}

/// The hash of an earlier ledger, if it is one of the last 256 or a flag ledger.
pub fn ancestor_hash(view: &dyn ReadView, index: u32) -> Option<Hash256> {
    if index.checked_add(1)? == view.index() {
        return Some(view.header().parent_hash);
    }
    let look_up = |keylet, step: u32| {
        let list = view.read(keylet)?;
        let back =
            list.at(sf::LastLedgerSequence).checked_sub(index).filter(|back| back.is_multiple_of(step))?;
        list.at(sf::Hashes).iter().rev().nth((back / step) as usize).copied()
    };
    look_up(Keylet::recent_hashes(), 1)
        .or_else(|| look_up(Keylet::flag_hashes(index), LedgerHeader::FLAG_INTERVAL))
}

/// At a flag ledger, carries out what the previous one scheduled.
pub(super) fn update_negative_unl(view: &mut Sandbox<'_>) -> TxResult {
    let Some(list) = view.header().is_flag_ledger().then(|| view.read(Keylet::negative_unl())).flatten()
    else {
        return Ok(());
    };
    let (leaving, returning) = (list.get(sf::ValidatorToDisable), list.get(sf::ValidatorToReEnable));
    if leaving.is_none() && returning.is_none() {
        return Ok(());
    }
    let mut disabled = list.at(sf::DisabledValidators).to_vec();
    disabled.retain(|validator| Some(validator.at(sf::PublicKey)) != returning);
    disabled.extend(leaving.map(|key| {
        let validator =
            Object::new().with(sf::PublicKey, key.to_vec()).with(sf::FirstLedgerSequence, view.index());
        Element::new(sf::DisabledValidator, validator)
    }));
    if disabled.is_empty() {
        return view.erase(list.keylet());
    }
    let list = view.edit_or_insert(list.keylet())?;
    list.set(sf::DisabledValidators, disabled);
    list.remove(sf::ValidatorToDisable);
    list.remove(sf::ValidatorToReEnable);
    Ok(())
}
