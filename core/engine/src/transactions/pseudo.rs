//! The transactions that validators vote into a ledger: amendments, fees and the negative UNL.

use crate::prelude::*;

fn allowed_flags(ctx: &Preflight<'_>) -> u32 {
    if ctx.enabled(Amendment::LendingProtocol) { tfGotMajority | tfLostMajority } else { u32::MAX }
}

fn check_anonymous(tx: &Transaction) -> TxResult {
    require(tx.account().is_zero(), temBAD_SRC_ACCOUNT)?;
    require(tx.at(sf::Fee).drops() == Some(0), temBAD_FEE)?;
    let unsigned = tx.at(sf::SigningPubKey).is_empty() && tx.at(sf::TxnSignature).is_empty();
    require(unsigned && !tx.has(sf::Signers), temBAD_SIGNATURE)?;
    require(tx.at(sf::Sequence) == 0 && !tx.has(sf::PreviousTxnID), temBAD_SEQUENCE)
}

/// The three differ only in what they do.
pub(super) struct Pseudo(fn(&mut Apply<'_>) -> TxResult);

pub(super) static ENABLE_AMENDMENT: Pseudo = Pseudo(enable_amendment);
pub(super) static SET_FEE: Pseudo = Pseudo(set_fee);
pub(super) static UNL_MODIFY: Pseudo = Pseudo(modify_unl);

impl Transactor for Pseudo {
    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        allowed_flags(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_anonymous(ctx.tx)
    }

    fn base_fee_drops(&self, _: &dyn ReadView, _: &Transaction) -> TxResult<i64> {
        Ok(0)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        require(!ctx.view.is_open(), temINVALID)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        self.0(ctx)
    }
}

fn enable_amendment(ctx: &mut Apply<'_>) -> TxResult {
    let (id, now) = (ctx.tx.at(sf::Amendment), ctx.view.now());
    let (gained, lost) = (ctx.tx.has_flag(tfGotMajority), ctx.tx.has_flag(tfLostMajority));
    let entry = ctx.view.edit_or_insert(Keylet::amendments())?;
    require(!entry.at(sf::Amendments).contains(&id), tefALREADY)?;
    require(!(gained && lost), temINVALID_FLAG)?;
    let (had, mut majorities): (Array, Array) =
        entry.at(sf::Majorities).iter().cloned().partition(|majority| majority.at(sf::Amendment) == id);
    require(if had.is_empty() { !lost } else { !gained }, tefALREADY)?;
    if gained {
        majorities
            .push(Element::new(sf::Majority, Object::new().with(sf::Amendment, id).with(sf::CloseTime, now)));
    } else if !lost {
        entry.at_mut(sf::Amendments).push(id);
    }
    entry.set_or_remove(sf::Majorities, (!majorities.is_empty()).then_some(majorities));
    Ok(())
}

fn set_fee(ctx: &mut Apply<'_>) -> TxResult {
    let old = [sf::BaseFee.id(), sf::ReferenceFeeUnits.id(), sf::ReserveBase.id(), sf::ReserveIncrement.id()];
    let new = [sf::BaseFeeDrops.id(), sf::ReserveBaseDrops.id(), sf::ReserveIncrementDrops.id()];
    let (tx, in_drops) = (ctx.tx, ctx.view.enabled(Amendment::XRPFees));
    let (wanted, unwanted) = if in_drops { (&new[..], &old[..]) } else { (&old[..], &new[..]) };
    require(wanted.iter().all(|field| tx.has(*field)), temMALFORMED)?;
    require(!unwanted.iter().any(|field| tx.has(*field)), if in_drops { temMALFORMED } else { temDISABLED })?;
    let entry = ctx.view.edit_or_insert(Keylet::fees())?;
    wanted.iter().for_each(|field| entry.copy_from(tx, *field));
    if in_drops {
        old.into_iter().for_each(|field| entry.remove(field));
    }
    Ok(())
}

/// Schedules one validator to leave or rejoin the quorum at the next flag ledger.
fn modify_unl(ctx: &mut Apply<'_>) -> TxResult {
    let (tx, key) = (ctx.tx, ctx.tx.at(sf::UNLModifyValidator));
    require(ctx.view.header().is_flag_ledger() && tx.at(sf::LedgerSequence) == ctx.view.index(), tefFAILURE)?;
    require(PublicKey::from_slice(key).is_some(), tefFAILURE)?;
    let (disabling, slot, opposite) = match tx.at(sf::UNLModifyDisabling) {
        0 => (false, sf::ValidatorToReEnable, sf::ValidatorToDisable),
        1 => (true, sf::ValidatorToDisable, sf::ValidatorToReEnable),
        _ => return Err(tefFAILURE),
    };
    let list = ctx.view.edit_or_insert(Keylet::negative_unl())?;
    let is_disabled =
        list.at(sf::DisabledValidators).iter().any(|validator| validator.at(sf::PublicKey) == key);
    require(!list.has(slot) && list.get(opposite) != Some(key) && is_disabled != disabling, tefFAILURE)?;
    list.set(slot, key.to_vec());
    Ok(())
}
