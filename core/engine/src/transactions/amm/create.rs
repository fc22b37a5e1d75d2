//! AMMCreate: opens a pool for two assets, in an account of its own.

use super::{check_fee, check_positive, is_enabled, stated_fee};
use crate::amm;
use crate::prelude::*;
use crate::tokens::{Auth, Counting, TransferFee};

pub(crate) struct AmmCreate;

impl Transactor for AmmCreate {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let [first, second] = amounts(ctx.tx);
        require(first.asset() != second.asset(), temBAD_AMM_TOKENS)?;
        check_positive(first)?;
        check_positive(second)?;
        check_fee(ctx.tx)
    }

    fn base_fee_drops(&self, view: &dyn ReadView, _: &Transaction) -> TxResult<i64> {
        Ok(view.fees().owner_reserve_drops)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, founder) = (ctx.view, ctx.tx.account());
        let assets = amounts(ctx.tx).map(|amount| amount.asset());
        let keylet = Keylet::amm(assets[0], assets[1]);
        require(!view.exists(keylet), tecDUPLICATE)?;
        assets.iter().try_for_each(|asset| tokens::require_auth(view, founder, *asset, Auth::Legacy))?;
        assets.iter().try_for_each(|asset| tokens::require_unfrozen(view, founder, *asset))?;
        let issuers: Vec<_> =
            assets.iter().filter_map(Asset::issue).map(|it| view.account(it.issuer)).collect();
        require(issuers.iter().flatten().all(|issuer| issuer.has_flag(lsfDefaultRipple)), terNO_RIPPLE)?;
        require_funds(view, ctx.tx)?;
        require(issuers.iter().flatten().all(|issuer| !issuer.has(sf::AMMID)), tecAMM_INVALID_TOKENS)?;
        if view.enabled(Amendment::SingleAssetVault) {
            accounts::pseudo_address(view, keylet.key).ok_or(terADDRESS_COLLISION)?;
        }
        if view.enabled(Amendment::AMMClawback) {
            return Ok(());
        }
        issuers.into_iter().try_for_each(|issuer| {
            require(!issuer.ok_or(tecINTERNAL)?.has_flag(lsfAllowTrustLineClawback), tecNO_PERMISSION)
        })
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, founder) = (&mut ctx.view, ctx.tx.account());
        let [first, second] = amounts(ctx.tx);
        let (low, high) = (first.asset().min(second.asset()), first.asset().max(second.asset()));
        let keylet = Keylet::amm(low, high);
        let account = accounts::create_pseudo(view, sf::AMMID, keylet.key)?;
        let currency =
            amm::lp_currency(low.currency().ok_or(tecINTERNAL)?, high.currency().ok_or(tecINTERNAL)?);
        let supply = amm::initial_tokens(&first, &second, Asset::new(currency, account), &view.rules())?;
        let mut pool = Entry::new(keylet)
            .with(sf::Account, account)
            .with(sf::LPTokenBalance, supply)
            .with(sf::Asset, low)
            .with(sf::Asset2, high)
            .with(sf::OwnerNode, directory::link(view, account, keylet.key)?);
        amm::reset_governance(&mut pool, founder, stated_fee(ctx.tx), view.now(), view.rules());
        view.insert(pool)?;
        tokens::send(view, account, founder, supply, TransferFee::Charged)?;
        for amount in [first, second] {
            tokens::send(view, founder, account, amount, TransferFee::Waived)?;
            if let Some(issue) = amount.asset().issue() {
                let line = Keylet::trust_line(account, issue.issuer, issue.currency);
                view.edit(line).ok_or(tecINTERNAL)?.set_flag(lsfAMMNode, true);
            }
        }
        Ok(())
    }
}

fn amounts(tx: &Transaction) -> [Amount; 2] {
    [tx.at(sf::Amount), tx.at(sf::Amount2)]
}

/// The founder needs both amounts, on top of the reserve for a line to hold the LP tokens.
fn require_funds(view: &dyn ReadView, tx: &Transaction) -> TxResult {
    let spare_xrp = Amount::xrp(accounts::liquid_drops(view, tx.account(), 1)?);
    require(spare_xrp.is_positive(), tecINSUF_RESERVE_LINE)?;
    for amount in amounts(tx) {
        let funds = if amount.is_xrp() {
            spare_xrp
        } else {
            tokens::funds(view, tx.account(), amount, Counting::Usable)?
        };
        require(funds.ge(&amount)?, tecUNFUNDED_AMM)?;
    }
    Ok(())
}
