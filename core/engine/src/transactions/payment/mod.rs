//! Payment: the checks common to its three kinds, and the choice between them.

mod mpt;
mod paths;
mod xrp;

use crate::credentials;
use crate::prelude::*;

const MAX_PATHS: usize = 6;
const MAX_PATH_STEPS: usize = 8;

pub(super) struct Payment;

/// The most that the sender will give. Without `SendMax`, a token may come from any issuer.
fn send_max(tx: &Transaction) -> Amount {
    let amount = tx.at(sf::Amount);
    let from_sender =
        || if amount.asset().issue().is_some() { amount.with_issuer(tx.account()) } else { amount };
    tx.get(sf::SendMax).unwrap_or_else(from_sender)
}

fn uses_paths(tx: &Transaction) -> bool {
    tx.has(sf::Paths) || tx.has(sf::SendMax) || !tx.at(sf::Amount).is_xrp()
}

fn is_mpt(amount: &Amount) -> bool {
    amount.asset().mpt().is_some()
}

/// A limit that keeps a payment out of the open ledger, but not out of an agreed set. A batch's
/// payments never meet the open ledger, so they are held to it as they run.
fn refuse_if_new(ctx: &Preclaim<'_>, when_open: Ter, when_batched: Ter) -> TxResult {
    require(!ctx.view.is_open(), when_open)?;
    require(ctx.options.parent_batch.is_none(), when_batched)
}

impl Transactor for Payment {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        credentials::ids_enabled(ctx) && credentials::trading_domain_enabled(ctx)
    }

    fn flags(&self, ctx: &Preflight<'_>) -> u32 {
        tfPartialPayment | if is_mpt(&ctx.tx.at(sf::Amount)) { 0 } else { tfLimitQuality | tfNoRippleDirect }
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let tx = ctx.tx;
        let (amount, max, destination) = (tx.at(sf::Amount), send_max(tx), tx.at(sf::Destination));
        if is_mpt(&amount) {
            require(ctx.enabled(Amendment::MPTokensV1), temDISABLED)?;
            require(!tx.has(sf::Paths), temMALFORMED)?;
        }
        credentials::check_trading_domain(ctx)?;
        require(amount.asset() == max.asset() || !(is_mpt(&amount) || is_mpt(&max)), temMALFORMED)?;
        require(amount.is_legal_xrp() && max.is_legal_xrp(), temBAD_AMOUNT)?;
        require(!destination.is_zero(), temDST_NEEDED)?;
        require(amount.is_positive() && max.is_positive(), temBAD_AMOUNT)?;
        tokens::check_currency(amount.asset())?;
        tokens::check_currency(max.asset())?;
        let goes_nowhere = destination == tx.account() && amount.asset().same_token(&max.asset());
        require(!goes_nowhere || tx.has(sf::Paths), temREDUNDANT)?;
        if amount.is_xrp() && max.is_xrp() {
            xrp::check_plain(tx)?;
        }
        if let Some(least) = tx.get(sf::DeliverMin) {
            require(
                tx.has_flag(tfPartialPayment) && least.is_legal_xrp() && least.is_positive(),
                temBAD_AMOUNT,
            )?;
            require(least.asset() == amount.asset() && !amount.lt(&least)?, temBAD_AMOUNT)?;
        }
        credentials::check_ids(ctx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx) = (ctx.view, ctx.tx);
        if let Some(root) = tx.destination_keylet().and_then(|keylet| view.read(keylet)) {
            accounts::require_tag(&root, tx.has(sf::DestinationTag))?;
        } else {
            let drops = tx.at(sf::Amount).drops().ok_or(tecNO_DST)?;
            if tx.has_flag(tfPartialPayment) {
                refuse_if_new(ctx, telNO_DST_PARTIAL, tefNO_DST_PARTIAL)?;
            }
            require(drops >= view.fees().account_reserve_drops, tecNO_DST_INSUF_XRP)?;
        }
        let paths = tx.at(sf::Paths);
        if paths.len() > MAX_PATHS || paths.iter().any(|path| path.len() > MAX_PATH_STEPS) {
            refuse_if_new(ctx, telBAD_PATH_COUNT, tefBAD_PATH_COUNT)?;
        }
        credentials::check_held(view, tx)?;
        credentials::check_traders(view, tx)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        credentials::admit_traders(&mut ctx.view, ctx.tx)?;
        let id = ctx.tx.at(sf::Destination);
        let keylet = ctx.tx.destination_keylet().ok_or(tefINTERNAL)?;
        // The destination counts as touched even if only its trust lines change.
        let destination = match ctx.view.edit(keylet) {
            Some(root) => root.clone(),
            None => {
                let root = accounts::new_root(id, ctx.view.index());
                ctx.view.insert(root.clone()).map(|()| root)?
            }
        };
        if is_mpt(&ctx.tx.at(sf::Amount)) {
            return mpt::pay(ctx, &destination);
        }
        if uses_paths(ctx.tx) { paths::pay(ctx, &destination) } else { xrp::pay(ctx, &destination) }
    }

    fn consequences(&self, tx: &Transaction) -> Consequences {
        Consequences::Spends(send_max(tx).drops().unwrap_or(0))
    }
}
