//! Whether a delegate may send a transaction for its account.

use crate::prelude::*;
use crate::tokens::TrustLine;
use crate::transactions::is_delegable;

pub(super) fn preflight(ctx: &Preflight<'_>) -> TxResult {
    let (tx, Some(delegate)) = (ctx.tx, ctx.tx.get(sf::Delegate)) else { return Ok(()) };
    require(ctx.enabled(Amendment::PermissionDelegationV1_1), temDISABLED)?;
    require(delegate != tx.account(), temBAD_SIGNER)?;
    require(
        is_delegable(tx.kind()) || GranularPermission::ALL.iter().any(|part| part.kind() == tx.kind()),
        temINVALID,
    )
}

/// This runs before the signer is checked, so its refusal must not be one that claims a fee.
pub(super) fn check(view: &dyn ReadView, tx: &Transaction) -> TxResult {
    let Some(delegate) = tx.get(sf::Delegate) else { return Ok(()) };
    let grant = view.read(Keylet::delegate(tx.account(), delegate)).ok_or(terNO_DELEGATE_PERMISSION)?;
    let holds = |wanted: Permission| {
        grant.at(sf::Permissions).iter().any(|one| one.at(sf::PermissionValue) == wanted.value())
    };
    if holds(Permission::Whole(tx.kind())) {
        return Ok(());
    }
    let parts = GranularPermission::ALL.iter().copied();
    let held: Vec<_> =
        parts.filter(|part| part.kind() == tx.kind() && holds(Permission::Granular(*part))).collect();
    let allowed = !held.is_empty()
        && stays_within(tx, &held)
        && match tx.kind() {
            TxType::Payment => covers_payment(view, tx, &held),
            TxType::TrustSet => keeps_limit(view, tx),
            _ => true,
        };
    require(allowed, terNO_DELEGATE_PERMISSION)
}

fn stays_within(tx: &Transaction, held: &[GranularPermission]) -> bool {
    let flags = held.iter().fold(tfUniversal, |flags, part| flags | part.scope().0);
    let is_common = |id| tx.kind().format().common_fields().iter().any(|(common, _)| *common == id);
    let is_covered = |id| held.iter().any(|part| part.scope().1.contains(&id));
    tx.flags() & !flags == 0 && tx.iter().all(|(id, _)| is_common(id) || is_covered(id))
}

/// The payment must issue or redeem one token directly.
fn covers_payment(view: &dyn ReadView, tx: &Transaction, held: &[GranularPermission]) -> bool {
    let (amount, sender, receiver) = (tx.at(sf::Amount), tx.account(), tx.at(sf::Destination));
    let may_mint = held.contains(&GranularPermission::PaymentMint);
    let may_burn = held.contains(&GranularPermission::PaymentBurn);
    if tx.get(sf::SendMax).is_some_and(|max| max.asset() != amount.asset()) {
        return false;
    }
    match amount.asset() {
        Asset::Mpt(id) => (may_mint && id.issuer() == sender) || (may_burn && id.issuer() == receiver),
        // Either party may be named as the issuer, so the balance tells which one is.
        Asset::Iou(issue) if [sender, receiver].contains(&issue.issuer) => {
            let Some(line) = TrustLine::read(view, sender, receiver, issue.currency) else { return false };
            let may_issue = may_mint && line.theirs().limit().is_positive();
            if !line.balance().is_positive() {
                return may_issue;
            }
            // Whatever is paid beyond the balance is newly issued.
            let also_issues = amount.quantity() > line.balance().quantity();
            may_burn && (may_issue || !also_issues || !view.enabled(Amendment::fixCleanup3_4_0))
        }
        _ => false,
    }
}

/// A part of TrustSet neither makes a line nor changes its limit.
fn keeps_limit(view: &dyn ReadView, tx: &Transaction) -> bool {
    let limit = tx.at(sf::LimitAmount);
    let line = limit.asset().issue().and_then(|issue| TrustLine::holding(view, tx.account(), issue));
    line.is_some_and(|line| line.ours().limit().equivalent(&limit))
}
