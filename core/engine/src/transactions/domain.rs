//! PermissionedDomainSet and PermissionedDomainDelete.

use crate::directory::EmptyRoot;
use crate::prelude::*;
use crate::{credentials, owned};

/// The domain that the transaction names, which must be its sender's.
fn own_domain(view: &dyn ReadView, tx: &Transaction) -> TxResult<Entry> {
    let domain =
        view.read(Keylet::new(EntryType::PermissionedDomain, tx.at(sf::DomainID))).ok_or(tecNO_ENTRY)?;
    require(domain.at(sf::Owner) == tx.account(), tecNO_PERMISSION).map(|()| domain)
}

pub(super) struct DomainSet;

impl Transactor for DomainSet {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        ctx.enabled(Amendment::Credentials)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        credentials::check_list(ctx.tx.at(sf::AcceptedCredentials), credentials::MAX_PER_DOMAIN)?;
        require(ctx.tx.get(sf::DomainID) != Some(Hash256::ZERO), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let mut issuers = ctx.tx.at(sf::AcceptedCredentials).iter().map(|one| one.at(sf::Issuer));
        require(issuers.all(|issuer| ctx.account(issuer).is_some()), tecNO_ISSUER)?;
        if ctx.tx.has(sf::DomainID) { own_domain(ctx.view, ctx.tx).map(drop) } else { Ok(()) }
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, accepted) = (ctx.tx, credentials::canonical_list(ctx.tx.at(sf::AcceptedCredentials)));
        if tx.has(sf::DomainID) {
            let keylet = own_domain(&ctx.view, tx)?.keylet();
            ctx.view.edit(keylet).ok_or(tefINTERNAL)?.set(sf::AcceptedCredentials, accepted);
            return Ok(());
        }
        ctx.require_reserve_after_fee()?;
        // A domain made with a ticket used to get sequence zero.
        let fixed = ctx.view.enabled(Amendment::fixCleanup3_1_3);
        let sequence = if fixed { tx.turn().number() } else { tx.at(sf::Sequence) };
        let domain = Entry::new(Keylet::permissioned_domain(tx.account(), sequence))
            .with(sf::Owner, tx.account())
            .with(sf::Sequence, sequence)
            .with(sf::AcceptedCredentials, accepted);
        owned::add(&mut ctx.view, tx.account(), domain)
    }
}

pub(super) struct DomainDelete;

impl Transactor for DomainDelete {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(!ctx.tx.at(sf::DomainID).is_zero(), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        own_domain(ctx.view, ctx.tx).map(drop)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let domain = own_domain(&ctx.view, ctx.tx)?;
        owned::erase(&mut ctx.view, ctx.tx.account(), &domain, 1, EmptyRoot::Keep)
    }
}
