//! Running one transaction: preflight, preclaim, apply, then the invariants.

mod authority;
mod charge;
mod delegation;
mod preclaim;
mod preflight;
mod sweep;

pub(crate) use authority::{check as check_authority, check_member_key};
pub use preclaim::base_fee_drops;
pub(crate) use preclaim::preclaim;
pub(crate) use preflight::{check_unsigned, preflight};

use crate::invariants::{self, Audit};
use crate::prelude::*;
use crate::transactions::transactor;
use crate::view::Changes;

/// The most entries that one transaction may touch.
const MAX_TOUCHED_ENTRIES: usize = 5200;

/// How many times the base fee this node asks for while it is busy, in 256ths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LoadFactor(pub u32);

impl LoadFactor {
    pub const NORMAL: Self = Self(256);

    /// An unlimited client is spared until the factor reaches four times the normal one.
    pub fn for_client(self, unlimited: bool) -> Self {
        if unlimited && self.0 < 4 * Self::NORMAL.0 { Self::NORMAL } else { self }
    }

    /// `None` if that is more than can be counted.
    pub fn scale(self, drops: i64) -> Option<i64> {
        (i128::from(drops) * i128::from(self.0) / i128::from(Self::NORMAL.0)).try_into().ok()
    }
}

impl Default for LoadFactor {
    fn default() -> Self {
        Self::NORMAL
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// There will be another attempt, so a `tec` result is not final yet.
    pub retry: bool,
    /// A `tec` result keeps the transaction out instead of charging it.
    pub fail_hard: bool,
    /// The transaction is unsigned, and nothing that it does is kept.
    pub dry_run: bool,
    /// Applies to the open ledger only.
    pub load: LoadFactor,
    /// It comes from a client whom a moderate `load` spares.
    pub unlimited: bool,
    /// The batch that this transaction is inside.
    pub parent_batch: Option<Hash256>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub result: Ter,
    /// Whether the transaction is now in the ledger.
    pub applied: bool,
    /// The invariant that it broke, which is worth an operator's attention.
    pub violation: Option<&'static str>,
}

impl Outcome {
    pub(crate) fn rejected(result: Ter) -> Self {
        Self { result, applied: false, violation: None }
    }

    /// Whether it was left out, but might get in after other transactions.
    pub fn may_retry(&self) -> bool {
        !self.applied && matches!(self.result.class(), TerClass::Retry | TerClass::Claimed)
    }
}

/// What a transaction that gets into the ledger does to it.
pub(crate) struct Effects {
    pub changes: Changes,
    pub fee_drops: i64,
    pub delivered: Option<Amount>,
}

/// Runs a transaction against `view`, changing nothing.
pub(crate) fn execute(view: &dyn ReadView, tx: &Transaction, options: Options) -> (Outcome, Option<Effects>) {
    let checked = preflight(tx, view.rules(), options).and_then(|()| preclaim(view, tx, options));
    execute_checked(view, tx, options, checked)
}

/// The rest of [`execute`], given what preflight and preclaim said of this same view.
pub(crate) fn execute_checked(
    view: &dyn ReadView,
    tx: &Transaction,
    options: Options,
    checked: TxResult,
) -> (Outcome, Option<Effects>) {
    let mut ctx = Apply { view: Sandbox::new(view), tx, prior_balance_drops: 0, delivered: None };
    let result = match checked {
        Ok(()) => apply(&mut ctx),
        Err(result) if result.is_claimed() && !options.retry => result,
        Err(result) => return (Outcome::rejected(result), None),
    };
    let changes = ctx.view.into_changes();
    let effects = match result {
        tesSUCCESS => Ok(Effects { changes, fee_drops: tx.fee_drops(), delivered: ctx.delivered }),
        _ if !result.is_claimed() || options.fail_hard => Err(result),
        _ if options.retry && !sweep::follows(result) => Err(result),
        _ => charge::fee_only(view, tx).map(|effects| sweep::redo(view, effects, result, &changes)),
    };
    match effects {
        Ok(effects) => audit(view, tx, options, result, effects),
        Err(result) => (Outcome::rejected(result), None),
    }
}

fn apply(ctx: &mut Apply<'_>) -> Ter {
    let result = charge::sender(ctx).and_then(|()| transactor(ctx.tx.kind())?.apply(ctx)).err();
    let oversize = ctx.view.changes().entries.len() > MAX_TOUCHED_ENTRIES && result != Some(tefEXCEPTION);
    if oversize { tecOVERSIZE } else { result.unwrap_or(tesSUCCESS) }
}

/// A transaction that breaks an invariant only pays its fee. If even that breaks one, it is left out.
fn audit(
    base: &dyn ReadView,
    tx: &Transaction,
    options: Options,
    result: Ter,
    effects: Effects,
) -> (Outcome, Option<Effects>) {
    let check = |result, effects: Effects| {
        let view = Sandbox::resume(base, effects.changes);
        invariants::check(&Audit { view: &view, tx, result, fee_drops: effects.fee_drops })?;
        Ok(Effects { changes: view.into_changes(), ..effects })
    };
    let (result, violation, effects) = match check(result, effects) {
        Ok(effects) => (result, None, Some(effects)),
        Err(invariants::Violation(violation)) => {
            let charged = charge::fee_only(base, tx)
                .and_then(|effects| check(tecINVARIANT_FAILED, effects).or(Err(tefINVARIANT_FAILED)));
            (charged.as_ref().err().copied().unwrap_or(tecINVARIANT_FAILED), Some(violation), charged.ok())
        }
    };
    (Outcome { result, applied: effects.is_some() && !options.dry_run, violation }, effects)
}
