//! CredentialCreate, CredentialAccept and CredentialDelete.

use super::{any_flags_until_fixed, is_absent_or_sized};
use crate::credentials;
use crate::prelude::*;

const MAX_URI_BYTES: usize = 256;

/// The credential that a transaction names. The sender is whichever party is left out.
fn keylet(tx: &Transaction) -> Keylet {
    let party = |field| tx.get(field).unwrap_or(tx.account());
    Keylet::credential(party(sf::Subject), party(sf::Issuer), tx.at(sf::CredentialType))
}

fn check_type(tx: &Transaction) -> TxResult {
    require(credentials::is_valid_type(tx.at(sf::CredentialType)), temMALFORMED)
}

pub(super) struct CredentialCreate;

impl Transactor for CredentialCreate {
    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        any_flags_until_fixed(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(!ctx.tx.at(sf::Subject).is_zero(), temMALFORMED)?;
        require(is_absent_or_sized(ctx.tx.get(sf::URI), MAX_URI_BYTES), temMALFORMED)?;
        check_type(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        ctx.require_ordinary_account(ctx.tx.at(sf::Subject))?;
        require(!ctx.view.exists(keylet(ctx.tx)), tecDUPLICATE)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, issuer, subject) = (ctx.tx, ctx.tx.account(), ctx.tx.at(sf::Subject));
        let mut credential = Entry::new(keylet(tx)).with(sf::Issuer, issuer);
        for field in [sf::Subject.id(), sf::CredentialType.id(), sf::Expiration.id(), sf::URI.id()] {
            credential.copy_from(tx, field);
        }
        require(!credentials::is_expired(&credential, ctx.view.now()), tecEXPIRED)?;
        ctx.require_reserve(1)?;
        credential.set(sf::IssuerNode, directory::link(&mut ctx.view, issuer, credential.key())?);
        accounts::adjust_owner_count(&mut ctx.view, issuer, 1);
        if subject == issuer {
            credential.set_flag(lsfAccepted, true);
        } else {
            credential.set(sf::SubjectNode, directory::link(&mut ctx.view, subject, credential.key())?);
        }
        ctx.view.insert(credential)
    }
}

pub(super) struct CredentialAccept;

impl Transactor for CredentialAccept {
    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        any_flags_until_fixed(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(!ctx.tx.at(sf::Issuer).is_zero(), temINVALID_ACCOUNT_ID)?;
        check_type(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        ctx.account(ctx.tx.at(sf::Issuer)).ok_or(tecNO_ISSUER)?;
        require(!ctx.view.read(keylet(ctx.tx)).ok_or(tecNO_ENTRY)?.has_flag(lsfAccepted), tecDUPLICATE)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        ctx.require_reserve(1)?;
        let credential = ctx.view.read(keylet(ctx.tx)).ok_or(tefINTERNAL)?;
        if credentials::is_expired(&credential, ctx.view.now()) {
            return credentials::erase(&mut ctx.view, &credential).and(Err(tecEXPIRED));
        }
        ctx.view.edit(credential.keylet()).ok_or(tefINTERNAL)?.set_flag(lsfAccepted, true);
        accounts::adjust_owner_count(&mut ctx.view, ctx.tx.at(sf::Issuer), -1);
        accounts::adjust_owner_count(&mut ctx.view, ctx.tx.account(), 1);
        Ok(())
    }
}

pub(super) struct CredentialDelete;

impl Transactor for CredentialDelete {
    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        any_flags_until_fixed(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let parties = [ctx.tx.get(sf::Subject), ctx.tx.get(sf::Issuer)];
        require(parties != [None; 2], temMALFORMED)?;
        require(!parties.contains(&Some(AccountId::ZERO)), temINVALID_ACCOUNT_ID)?;
        check_type(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        require(ctx.view.exists(keylet(ctx.tx)), tecNO_ENTRY)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let credential = ctx.view.read(keylet(ctx.tx)).ok_or(tefINTERNAL)?;
        let is_party = [credential.at(sf::Subject), credential.at(sf::Issuer)].contains(&ctx.tx.account());
        require(is_party || credentials::is_expired(&credential, ctx.view.now()), tecNO_PERMISSION)?;
        credentials::erase(&mut ctx.view, &credential)
    }
}
