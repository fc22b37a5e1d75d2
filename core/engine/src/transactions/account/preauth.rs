//! DepositPreauth: lets an account, or the holders of some credentials, past deposit authorization.

use crate::prelude::*;
use crate::{credentials, owned};

pub(crate) struct DepositPreauth;

fn named_account(tx: &Transaction) -> Option<AccountId> {
    tx.get(sf::Authorize).or(tx.get(sf::Unauthorize))
}

fn named_credentials(tx: &Transaction) -> Option<&[Element]> {
    tx.get(sf::AuthorizeCredentials).or(tx.get(sf::UnauthorizeCredentials))
}

fn withdraws(tx: &Transaction) -> bool {
    tx.has(sf::Unauthorize) || tx.has(sf::UnauthorizeCredentials)
}

fn keylet(tx: &Transaction) -> Keylet {
    match named_credentials(tx) {
        Some(list) => Keylet::credentials_preauth(tx.account(), credentials::sorted(list)),
        None => Keylet::deposit_preauth(tx.account(), named_account(tx).unwrap_or_default()),
    }
}

impl Transactor for DepositPreauth {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        named_credentials(ctx.tx).is_none() || ctx.enabled(Amendment::Credentials)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        let forms = [
            sf::Authorize.id(),
            sf::Unauthorize.id(),
            sf::AuthorizeCredentials.id(),
            sf::UnauthorizeCredentials.id(),
        ];
        require(forms.into_iter().filter(|form| tx.has(*form)).count() == 1, temMALFORMED)?;
        if let Some(list) = named_credentials(tx) {
            return credentials::check_list(list, credentials::MAX_PRESENTED);
        }
        require(named_account(tx) != Some(AccountId::ZERO), temINVALID_ACCOUNT_ID)?;
        require(tx.get(sf::Authorize) != Some(tx.account()), temCANNOT_PREAUTH_SELF)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        if withdraws(tx) {
            return require(view.exists(keylet(tx)), tecNO_ENTRY);
        }
        let exists = |account| view.account(account).is_some();
        tx.get(sf::Authorize).map_or(Ok(()), |account| ctx.require_ordinary_account(account))?;
        require(tx.at(sf::AuthorizeCredentials).iter().all(|one| exists(one.at(sf::Issuer))), tecNO_ISSUER)?;
        require(!view.exists(keylet(tx)), tecDUPLICATE)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let tx = ctx.tx;
        if withdraws(tx) {
            let preauth = ctx.view.read(keylet(tx)).ok_or(tecNO_ENTRY)?;
            return owned::erase_preauth(&mut ctx.view, &preauth);
        }
        ctx.require_reserve(1)?;
        let mut preauth = Entry::new(keylet(tx)).with(sf::Account, tx.account());
        preauth.copy_from(tx, sf::Authorize);
        preauth
            .set_or_remove(sf::AuthorizeCredentials, named_credentials(tx).map(credentials::canonical_list));
        owned::add(&mut ctx.view, tx.account(), preauth)
    }
}
