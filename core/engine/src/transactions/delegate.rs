//! DelegateSet: lets another account send some of the sender's transactions.

use std::collections::BTreeSet;

use super::{is_delegable, is_in_force};
use crate::owned;
use crate::prelude::*;

const MAX_PERMISSIONS: usize = 10;

pub(super) struct DelegateSet;

fn keylet(tx: &Transaction) -> Keylet {
    Keylet::delegate(tx.account(), tx.at(sf::Authorize))
}

fn may_be_granted(permission: Permission, rules: Rules) -> bool {
    match permission {
        Permission::Whole(kind) => is_delegable(kind) && is_in_force(kind, rules),
        Permission::Granular(part) => is_in_force(part.kind(), rules),
    }
}

impl Transactor for DelegateSet {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let permissions = ctx.tx.at(sf::Permissions);
        require(permissions.len() <= MAX_PERMISSIONS, temARRAY_TOO_LARGE)?;
        require(ctx.tx.at(sf::Authorize) != ctx.tx.account(), temMALFORMED)?;
        let mut seen = BTreeSet::new();
        permissions.iter().try_for_each(|permission| {
            let value = permission.get(sf::PermissionValue).ok_or(tefEXCEPTION)?;
            let is_allowed =
                Permission::from_value(value).is_some_and(|known| may_be_granted(known, ctx.rules));
            require(is_allowed && seen.insert(value), temMALFORMED)
        })
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let delegate = ctx.account(ctx.tx.at(sf::Authorize)).ok_or(tecNO_TARGET)?;
        require(!accounts::is_pseudo(&delegate), tecPSEUDO_ACCOUNT)?;
        require(!ctx.tx.at(sf::Permissions).is_empty() || ctx.view.exists(keylet(ctx.tx)), tecNO_ENTRY)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, keylet) = (ctx.tx, keylet(ctx.tx));
        if tx.at(sf::Permissions).is_empty() {
            let grant = ctx.view.read(keylet).ok_or(tecINTERNAL)?;
            return owned::erase_delegate(&mut ctx.view, &grant);
        }
        if let Some(grant) = ctx.view.edit(keylet) {
            grant.copy_from(tx, sf::Permissions);
            return Ok(());
        }
        ctx.require_reserve(1)?;
        let page = directory::link(&mut ctx.view, tx.at(sf::Authorize), keylet.key)?;
        let mut grant = Entry::new(keylet).with(sf::DestinationNode, page);
        for field in [sf::Account.id(), sf::Authorize.id(), sf::Permissions.id()] {
            grant.copy_from(tx, field);
        }
        owned::add(&mut ctx.view, tx.account(), grant)
    }
}
