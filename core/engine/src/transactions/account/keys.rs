//! SetRegularKey and SignerListSet: the other ways to sign for an account.

use crate::owned;
use crate::prelude::*;
use crate::transactions::{any_flags_until_fixed, standard_fee_drops};

const SIGNER_COUNT: std::ops::RangeInclusive<usize> = 1..=32;

pub(crate) struct SetRegularKey;

impl Transactor for SetRegularKey {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.get(sf::RegularKey) != Some(ctx.tx.account()), temBAD_REGKEY)
    }

    /// The master key may reset a stolen regular key once for free, even on a drained account.
    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        let is_free = tx.signer() == Some(tx.account())
            && view.read(tx.account_keylet()).is_some_and(|root| !root.has_flag(lsfPasswordSpent));
        Ok(if is_free { 0 } else { standard_fee_drops(view, tx) })
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let was_free = self.base_fee_drops(ctx.view.base(), ctx.tx)? == 0;
        let key = ctx.tx.get(sf::RegularKey);
        if key.is_none() && ctx.sender()?.has_flag(lsfDisableMaster) {
            require(ctx.view.exists(Keylet::signer_list(ctx.tx.account())), tecNO_ALTERNATIVE_KEY)?;
        }
        let root = ctx.edit_sender()?;
        if was_free {
            root.set_flag(lsfPasswordSpent, true);
        }
        root.set_or_remove(sf::RegularKey, key);
        Ok(())
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}

pub(crate) struct SignerListSet;

fn sorted_members(tx: &Transaction) -> Array {
    let mut members = tx.at(sf::SignerEntries).to_vec();
    for member in &mut members {
        // An account field of no bytes is stored as the zero account.
        member.object.at_mut(sf::Account);
    }
    members.sort_by_key(|member| member.at(sf::Account));
    members
}

impl Transactor for SignerListSet {
    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        any_flags_until_fixed(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, quorum) = (ctx.tx, ctx.tx.at(sf::SignerQuorum));
        if quorum == 0 {
            return require(!tx.has(sf::SignerEntries), temMALFORMED);
        }
        let listed = tx.at(sf::SignerEntries);
        require(SIGNER_COUNT.contains(&listed.len()), temMALFORMED)?;
        require(listed.iter().all(|member| member.name == sf::SignerEntry), temMALFORMED)?;
        let members = sorted_members(tx);
        require(members.is_sorted_by(|a, b| a.at(sf::Account) < b.at(sf::Account)), temBAD_SIGNER)?;
        for member in &members {
            require(member.at(sf::SignerWeight) > 0, temBAD_WEIGHT)?;
            require(member.at(sf::Account) != tx.account(), temBAD_SIGNER)?;
        }
        let weight: u32 = members.iter().map(|member| u32::from(member.at(sf::SignerWeight))).sum();
        require(weight >= quorum, temBAD_QUORUM)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (owner, quorum, root) = (ctx.tx.account(), ctx.tx.at(sf::SignerQuorum), ctx.sender()?);
        require(
            quorum > 0 || !root.has_flag(lsfDisableMaster) || root.has(sf::RegularKey),
            tecNO_ALTERNATIVE_KEY,
        )?;
        let keylet = Keylet::signer_list(owner);
        if let Some(old) = ctx.view.read(keylet) {
            owned::erase_signer_list(&mut ctx.view, owner, &old)?;
        }
        if quorum == 0 {
            return Ok(());
        }
        ctx.require_reserve(1)?;
        let mut list = Entry::new(keylet)
            .with(sf::Flags, lsfOneOwnerCount)
            .with(sf::SignerQuorum, quorum)
            .with(sf::SignerEntries, sorted_members(ctx.tx));
        if ctx.view.enabled(Amendment::fixIncludeKeyletFields) {
            list.set(sf::Owner, owner);
        }
        owned::add(&mut ctx.view, owner, list)
    }

    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Blocker
    }
}
