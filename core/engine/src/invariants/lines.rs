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
    if !audit.enabled(Amendment::DeepFreeze) {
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
            let overridden = audit.has(Privilege::OverrideFreeze) && (global || !line.has_flag(lsfAMMNode));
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
