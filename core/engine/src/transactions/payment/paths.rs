//! A payment that ripples along trust lines or changes its asset on the way.

use super::send_max;
use crate::credentials;
use crate::flow::Transfer;
use crate::prelude::*;

pub(super) fn pay(ctx: &mut Apply<'_>, destination: &Entry) -> TxResult {
    let (tx, amount, max) = (ctx.tx, ctx.tx.at(sf::Amount), send_max(ctx.tx));
    credentials::authorize_deposit(&mut ctx.view, tx, tx.account(), destination)?;
    let transfer = Transfer {
        send_max: Some(max),
        paths: tx.at(sf::Paths),
        use_default_path: !tx.has_flag(tfNoRippleDirect),
        allow_partial: tx.has_flag(tfPartialPayment),
        limit_quality: tx.has_flag(tfLimitQuality).then(|| Quality::new(max, amount, ctx.view.math())),
        domain: tx.get(sf::DomainID),
        ..Transfer::new(tx.account(), tx.at(sf::Destination), amount)
    };
    let delivered =
        transfer.apply(&mut ctx.view).map_err(|failure| match failure.result_or(tecINTERNAL) {
            // Trying paths is work, so a payment that might succeed later still pays its fee now.
            result if result.class() == TerClass::Retry => tecPATH_DRY,
            result => result,
        })?;
    if delivered != amount {
        require(tx.get(sf::DeliverMin).map_or(Ok(true), |least| least.le(&delivered))?, tecPATH_PARTIAL)?;
        ctx.delivered = Some(delivered);
    }
    Ok(())
}
