//! MPTokenAuthorize: a holder opts in to an MPT or out of it, or its issuer approves a holder.

use crate::prelude::*;

pub(crate) struct MPTokenAuthorize;

impl Transactor for MPTokenAuthorize {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfMPTUnauthorize
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        require(ctx.tx.get(sf::Holder) != Some(ctx.tx.account()), temMALFORMED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, id) = (ctx.view, ctx.tx, ctx.tx.at(sf::MPTokenIssuanceID));
        let issuance = || view.read(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND);
        let token = |holder| view.read(Keylet::mptoken(id, holder)).ok_or(tecOBJECT_NOT_FOUND);
        if let Some(holder) = tx.get(sf::Holder) {
            let (root, issuance) = (view.account(holder).ok_or(tecNO_DST)?, issuance()?);
            require(id.issuer() == tx.account(), tecNO_PERMISSION)?;
            require(issuance.has_flag(lsfMPTRequireAuth), tecNO_AUTH)?;
            token(holder)?;
            require(!accounts::is_pseudo(&root), tecNO_PERMISSION)
        } else if tx.has_flag(tfMPTUnauthorize) {
            // An empty `MPToken` can be given up even after its issuance has gone.
            let token = token(tx.account())?;
            require(token.at(sf::MPTAmount) == 0 && token.at(sf::LockedAmount) == 0, tecHAS_OBLIGATIONS)?;
            let lock_holds = match view.enabled(Amendment::fixCleanup3_4_0) {
                true => issuance().is_ok(),
                false => view.enabled(Amendment::SingleAssetVault),
            };
            require(!(lock_holds && token.has_flag(lsfMPTLocked)), tecNO_PERMISSION)
        } else {
            issuance()?;
            require(id.issuer() != tx.account(), tecNO_PERMISSION)?;
            require(token(tx.account()).is_err(), tecDUPLICATE)
        }
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, tx, id) = (&mut ctx.view, ctx.tx, ctx.tx.at(sf::MPTokenIssuanceID));
        match (tx.get(sf::Holder), tx.has_flag(tfMPTUnauthorize)) {
            (Some(holder), revokes) => tokens::set_mpt_authorized(view, holder, id, !revokes),
            (None, false) => tokens::add_mptoken(view, tx.account(), id, ctx.prior_balance_drops),
            (None, true) => tokens::remove_holding(view, tx.account(), id.into()),
        }
    }
}
