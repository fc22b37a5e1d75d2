//! TrustSet: one account's limit, qualities and flags on a trust line.

use crate::prelude::*;
use crate::tokens::Side;

const FREEZING: u32 = tfSetFreeze | tfSetDeepFreeze;
const THAWING: u32 = tfClearFreeze | tfClearDeepFreeze;

pub(crate) struct TrustSet;

/// The line's currency, and its other account as the issuer.
fn named_issue(tx: &Transaction) -> TxResult<Issue> {
    tx.at(sf::LimitAmount).asset().issue().ok_or(tefEXCEPTION)
}

/// What a pair of flags asks for. Both together ask for nothing.
fn switch(tx: &Transaction, set: u32, clear: u32) -> Option<bool> {
    (tx.has_flag(set) != tx.has_flag(clear)).then(|| tx.has_flag(set))
}

impl Transactor for TrustSet {
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        tfSetfAuth | tfSetNoRipple | tfClearNoRipple | FREEZING | THAWING
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        let (tx, limit) = (ctx.tx, ctx.tx.at(sf::LimitAmount));
        let is_deep = tx.flags() & (tfSetDeepFreeze | tfClearDeepFreeze) != 0;
        require(!is_deep || ctx.enabled(Amendment::DeepFreeze), temINVALID_FLAG)?;
        require(limit.is_legal_xrp(), temBAD_AMOUNT)?;
        require(!limit.is_xrp(), temBAD_LIMIT)?;
        let peer = named_issue(tx)?.issuer;
        tokens::check_currency(limit.asset())?;
        require(!limit.is_negative(), temBAD_LIMIT)?;
        require(!peer.is_zero() && peer != AccountId::ONE, temDST_NEEDED)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let (view, tx, root, issue) = (ctx.view, ctx.tx, ctx.sender()?, named_issue(ctx.tx)?);
        require(!tx.has_flag(tfSetfAuth) || root.has_flag(lsfRequireAuth), tefNO_AUTH_REQUIRED)?;
        require(issue.issuer != tx.account(), temDST_IS_SRC)?;
        let peer = view.account(issue.issuer).ok_or(tecNO_DST)?;
        let line = tokens::TrustLine::holding(view, tx.account(), issue);
        if peer.has_flag(lsfDisallowIncomingTrustline) {
            require(line.is_some() && view.enabled(Amendment::fixDisallowIncomingV1), tecNO_PERMISSION)?;
        }
        if line.is_none() && accounts::is_pseudo(&peer) {
            // The only new line that a pseudo-account takes is one for an AMM's LP token.
            let pool = Keylet::new(EntryType::AMM, peer.get(sf::AMMID).ok_or(tecNO_PERMISSION)?);
            let lp_tokens = view.read(pool).ok_or(tecINTERNAL)?.at(sf::LPTokenBalance);
            require(!lp_tokens.is_zero(), tecAMM_EMPTY)?;
            require(lp_tokens.asset().currency() == Some(issue.currency), tecNO_PERMISSION)?;
        }
        if !view.enabled(Amendment::DeepFreeze) {
            return Ok(());
        }
        if tx.flags() & FREEZING != 0 {
            require(!root.has_flag(lsfNoFreeze) && tx.flags() & THAWING == 0, tecNO_PERMISSION)?;
        }
        let ours = line.as_ref().map(|line| line.ours());
        let frozen = switch(tx, tfSetFreeze, tfClearFreeze).or(ours.map(|end| end.freezes()));
        let deep = switch(tx, tfSetDeepFreeze, tfClearDeepFreeze).or(ours.map(|end| end.deep_freezes()));
        require(frozen == Some(true) || deep != Some(true), tecNO_PERMISSION)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (tx, root, Issue { currency, issuer: peer }) = (ctx.tx, ctx.sender()?, named_issue(ctx.tx)?);
        let (owner, side) = (tx.account(), Side::of(tx.account(), peer));
        let can_afford = tokens::can_afford_holding(&ctx.view, &root, ctx.prior_balance_drops);
        let Some(line) = ctx.view.edit(Keylet::trust_line(owner, peer, currency)) else {
            let has_quality = qualities(tx, side).any(|(_, quality)| quality.is_some());
            let has_limit = !tx.at(sf::LimitAmount).is_zero();
            require(has_limit || has_quality || tx.has_flag(tfSetfAuth), tecNO_LINE_REDUNDANT)?;
            require(can_afford, tecNO_LINE_INSUF_RESERVE)?;
            // Before `DeepFreeze`, an account that had given up freezing could still begin a line frozen.
            return configure(
                tokens::create_line(&mut ctx.view, owner, peer, currency, false)?,
                tx,
                side,
                true,
            );
        };
        configure(line, tx, side, !root.has_flag(lsfNoFreeze))?;
        let line = line.clone();
        let we_pay = settle_reserve(&mut ctx.view, &line, side)?;
        let they_pay = settle_reserve(&mut ctx.view, &line, side.other())?;
        if !we_pay && !they_pay {
            return tokens::erase_line(&mut ctx.view, &line);
        }
        require(can_afford || !we_pay || side.end(&line).pays_reserve(), tecINSUF_RESERVE_LINE)
    }
}

/// The qualities that the transaction names, each with the value to store. Parity is stored for the
/// way in, but not for the way out.
fn qualities(tx: &Transaction, side: &Side) -> impl Iterator<Item = (Field<u32>, Option<u32>)> {
    let way_in = tx.get(sf::QualityIn).map(|quality| (side.quality_in, quality, quality != 0));
    let way_out = tx.get(sf::QualityOut).map(|quality| (side.quality_out, quality, !is_parity(quality)));
    way_in.into_iter().chain(way_out).map(|(field, quality, is_kept)| (field, is_kept.then_some(quality)))
}

fn is_parity(quality: u32) -> bool {
    quality == 0 || quality == Rate::PARITY.0
}

fn configure(line: &mut Entry, tx: &Transaction, side: &Side, may_freeze: bool) -> TxResult {
    line.set(side.limit, tx.at(sf::LimitAmount).with_issuer(tx.account()));
    qualities(tx, side).for_each(|(field, quality)| line.set_or_remove(field, quality));
    if let Some(on) = switch(tx, tfSetNoRipple, tfClearNoRipple) {
        require(!(on && side.orient(line.at(sf::Balance)).is_negative()), tecNO_PERMISSION)?;
        line.set_flag(side.no_ripple, on);
    }
    let freezes =
        [(side.freeze, tfSetFreeze, tfClearFreeze), (side.deep_freeze, tfSetDeepFreeze, tfClearDeepFreeze)];
    for (flag, set, clear) in freezes {
        if let Some(on) = switch(tx, set, clear).filter(|on| may_freeze || !on) {
            line.set_flag(flag, on);
        }
    }
    if tx.has_flag(tfSetfAuth) {
        line.set_flag(side.auth, true);
    }
    Ok(())
}

/// Has one side pay a reserve for the line exactly if it has a use for it, and says whether it does.
fn settle_reserve(view: &mut Sandbox<'_>, line: &Entry, side: &'static Side) -> TxResult<bool> {
    let end = side.end(line);
    let root = view.account(end.account()).ok_or(tefINTERNAL)?;
    let has_quality = !is_parity(end.quality_in()) || !is_parity(end.quality_out());
    let has_use = has_quality || !end.is_plain(&root) || side.orient(line.at(sf::Balance)).is_positive();
    if has_use != end.pays_reserve() {
        accounts::adjust_owner_count(view, end.account(), if has_use { 1 } else { -1 });
        view.edit(line.keylet()).ok_or(tefINTERNAL)?.set_flag(side.reserve, has_use);
    }
    Ok(has_use)
}
