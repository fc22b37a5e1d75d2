//! Frozen balances stay where they are, and a clawback takes no more than one holder has.

use super::{Audit, Privilege, Verdict, ensure};
use crate::prelude::*;
use crate::tokens::{Counting, Side};

/// A change to a line's balance, with one of its two accounts taken to be the issuer.
struct Movement<'a> {
    line: &'a Entry,
    issuer_side: &'static Side,
    issue: Issue,
    holder_paid: bool,
}

fn movements<'a>(audit: &'a Audit<'_>) -> Result<Vec<Movement<'a>>, ArithError> {
    let mut movements = Vec::new();
    for change in audit.changes_of(EntryType::RippleState) {
        let (line, asset) = (&change.after, change.after.at(sf::Balance).asset());
        let balance = |state: Option<&Entry>| state.map_or(Amount::zero(asset), |line| line.at(sf::Balance));
        let rise = balance(change.live()).minus(&balance(change.before.as_ref()), audit.view.math())?;
        let Some(currency) = asset.currency().filter(|_| !rise.is_zero()) else { continue };
        movements.extend([Side::LOW, Side::HIGH].map(|issuer_side| Movement {
            line,
            issuer_side,
            issue: Issue { currency, issuer: issuer_side.end(line).account() },
            holder_paid: issuer_side.orient(rise).is_positive(),
        }));
    }
    Ok(movements)
}

/// Issuing and redeeming are always allowed. It is a transfer when one holder pays and another is paid.
pub(super) fn frozen_tokens_stay_put(audit: &Audit<'_>) -> Verdict {
    if !audit.enabled(Amendment::DeepFreeze) || super::lending::is_default_exempt_from_freezes(audit) {
        return Ok(());
    }
    let mut movements = movements(audit)?;
    movements.sort_unstable_by_key(|movement| movement.issue);
    for token in movements.chunk_by(|a, b| a.issue == b.issue) {
        if token.iter().all(|movement| movement.holder_paid == token[0].holder_paid) {
            continue;
        }
        let global = tokens::is_globally_frozen(audit.view, token[0].issue.into());
        for Movement { line, issuer_side, holder_paid, .. } in token {
            let issuer = issuer_side.end(line);
            let frozen = global || issuer.deep_freezes() || (*holder_paid && issuer.freezes());
            let yields = global || !line.has_flag(lsfAMMNode) || audit.enabled(Amendment::fixCleanup3_4_0);
            let overridden = yields && audit.has(Privilege::OverrideFreeze);
            ensure(!frozen || overridden, "frozen tokens were transferred")?;
        }
    }
    Ok(())
}

pub(super) fn clawbacks_are_contained(audit: &Audit<'_>) -> Verdict {
    if audit.tx.kind() != TxType::Clawback {
        return Ok(());
    }
    let changed = |kind| audit.changes_of(kind).filter(|change| change.before.is_some()).count();
    let (lines, most) = (changed(EntryType::RippleState), usize::from(audit.succeeded()));
    ensure(lines <= most && changed(EntryType::MPToken) <= most, "a clawback changed too many holdings")?;
    if lines == 0 {
        return Ok(());
    }
    let named = audit.tx.at(sf::Amount);
    let asset = named.with_issuer(audit.tx.account()).asset();
    let left = tokens::balance(audit.view, named.issuer(), asset, Counting::All)?;
    ensure(!left.is_negative(), "a clawback left its holder in debt")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tokens::TransferFee;
    use crate::transactions::stub;
    use crate::{Fees, Ledger};

    const ISSUER: AccountId = AccountId([5; 20]);
    const ALICE: AccountId = AccountId([2; 20]);
    const BOB: AccountId = AccountId([9; 20]);
    const USD: Currency = Currency::from_code(*b"USD");

    /// Alice and Bob hold $10 each, and Alice's is frozen. Judges a transfer that no rule checked.
    fn judge(
        kind: TxType,
        from: AccountId,
        to: AccountId,
        dollars: i64,
        check: fn(&Audit<'_>) -> Verdict,
    ) -> Verdict {
        let usd =
            |value| Amount::new(Issue { currency: USD, issuer: ISSUER }, value, 0, Math::LATEST).unwrap();
        let ledger = Ledger::genesis(Rules::new(0, [Amendment::DeepFreeze]), Fees::default(), &[]).unwrap();
        let genesis = ledger.view();
        let mut before = Sandbox::new(&genesis);
        [ISSUER, ALICE, BOB].into_iter().try_for_each(|id| before.insert(accounts::new_root(id, 1)))?;
        [ALICE, BOB].into_iter().try_for_each(|holder| tokens::issue(&mut before, holder, usd(10)))?;
        before.edit(Keylet::trust_line(ALICE, ISSUER, USD)).unwrap().set_flag(lsfHighFreeze, true);

        let mut view = Sandbox::new(&before);
        tokens::send(&mut view, from, to, usd(dollars), TransferFee::Waived)?;
        let tx = stub(
            kind,
            Object::new().with(sf::Account, ISSUER).with(sf::Amount, usd(dollars).with_issuer(from)),
        );
        check(&Audit { view: &view, tx: &tx, result: tesSUCCESS, fee_drops: 0 })
    }

    #[test]
    fn a_frozen_holder_may_be_paid_and_may_redeem_but_not_pay_another() {
        assert!(judge(TxType::Payment, BOB, ALICE, 1, frozen_tokens_stay_put).is_ok());
        assert!(judge(TxType::Payment, ALICE, ISSUER, 1, frozen_tokens_stay_put).is_ok());
        assert!(judge(TxType::Payment, ALICE, BOB, 1, frozen_tokens_stay_put).is_err());
        assert!(judge(TxType::AMMClawback, ALICE, BOB, 1, frozen_tokens_stay_put).is_ok());
    }

    #[test]
    fn a_clawback_may_empty_one_line_and_no_more() {
        assert!(judge(TxType::Clawback, BOB, ISSUER, 10, clawbacks_are_contained).is_ok());
        assert!(judge(TxType::Clawback, BOB, ISSUER, 11, clawbacks_are_contained).is_err());
        assert!(judge(TxType::Clawback, BOB, ALICE, 1, clawbacks_are_contained).is_err());
    }
}
