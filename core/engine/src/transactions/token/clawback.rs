//! Clawback: an issuer takes its tokens back from a holder.

use crate::prelude::*;
use crate::tokens::{Counting, TrustLine};

pub(crate) struct Clawback;

/// The holder, and the most to take. For a trust line, the amount's issuer field names the holder.
fn claim(tx: &Transaction) -> (AccountId, Amount) {
    let amount = tx.at(sf::Amount);
    (tx.get(sf::Holder).unwrap_or(amount.issuer()), amount.with_issuer(tx.account()))
}

impl Transactor for Clawback {
    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, (holder, amount)) = (ctx.tx, claim(ctx.tx));
        if amount.asset().mpt().is_some() {
            require(ctx.enabled(Amendment::MPTokensV1), temDISABLED)?;
            require(tx.has(sf::Holder) && holder != tx.account(), temMALFORMED)?;
        } else {
            require(!tx.has(sf::Holder), temMALFORMED)?;
        }
        require(holder != tx.account() && !amount.is_xrp() && amount.is_positive(), temBAD_AMOUNT)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, issuer, (holder, amount)) = (ctx.view, ctx.sender()?, claim(ctx.tx));
        let root = view.account(holder).ok_or(terNO_ACCOUNT)?;
        require(
            !(view.enabled(Amendment::SingleAssetVault) && accounts::is_pseudo(&root)),
            tecPSEUDO_ACCOUNT,
        )?;
        require(!root.has(sf::AMMID), tecAMM_ACCOUNT)?;
        let has_some = match amount.asset() {
            Asset::Iou(issue) => {
                require(tokens::may_claw_back(&issuer), tecNO_PERMISSION)?;
                let held = TrustLine::holding(view, holder, issue).ok_or(tecNO_LINE)?.balance();
                require(!held.is_negative(), tecNO_PERMISSION)?;
                held.is_positive()
            }
            Asset::Mpt(id) => {
                let issuance = view.read(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND)?;
                require(
                    issuance.has_flag(lsfMPTCanClawback) && id.issuer() == ctx.tx.account(),
                    tecNO_PERMISSION,
                )?;
                view.read(Keylet::mptoken(id, holder)).ok_or(tecOBJECT_NOT_FOUND)?.at(sf::MPTAmount) > 0
            }
            Asset::Xrp => false,
        };
        require(has_some, tecINSUFFICIENT_FUNDS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (holder, most) = claim(ctx.tx);
        let held = tokens::balance(&ctx.view, holder, most.asset(), Counting::All)?;
        tokens::send_direct(&mut ctx.view, holder, ctx.tx.account(), held.min(&most)?)
    }
}
