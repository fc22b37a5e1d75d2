//! A payment of an MPT, which goes straight from one account to another.

use crate::credentials;
use crate::prelude::*;
use crate::tokens::{Auth, TransferFee};

pub(super) fn pay(ctx: &mut Apply<'_>, destination: &Entry) -> TxResult {
    let (view, tx, wanted) = (&mut ctx.view, ctx.tx, ctx.tx.at(sf::Amount));
    let (from, to, asset) = (tx.account(), tx.at(sf::Destination), wanted.asset());
    tokens::require_auth(view, from, asset, Auth::Legacy)?;
    tokens::require_auth(view, to, asset, Auth::Legacy)?;
    tokens::can_transfer(view, from, to, asset)?;
    credentials::authorize_deposit(view, tx, from, destination)?;
    // Locks and fees apply only between holders.
    let mut rate = Rate::PARITY;
    if ![from, to].contains(&asset.issuer()) {
        require(!tokens::is_any_frozen(view, &[from, to], asset), tecLOCKED)?;
        rate = tokens::transfer_rate(view, asset);
    }

    let (math, most) = (view.math(), super::send_max(tx));
    let mut delivered = wanted;
    if wanted.mul_rate(rate, math)?.gt(&most)? {
        require(tx.has_flag(tfPartialPayment), tecPATH_PARTIAL)?;
        delivered = most.div_rate(rate, math)?;
    }
    if let Some(least) = tx.get(sf::DeliverMin) {
        require(delivered.ge(&least)?, tecPATH_PARTIAL)?;
    }
    tokens::send(view, from, to, delivered, TransferFee::Charged).map_err(|code| match code {
        tecINSUFFICIENT_FUNDS | tecPATH_DRY => tecPATH_PARTIAL,
        other => other,
    })?;
    if delivered != wanted && view.enabled(Amendment::fixMPTDeliveredAmount) {
        ctx.delivered = Some(delivered);
    }
    Ok(())
}
