//! What a transaction type implements, and what each phase gives it.

use crate::Options;
use crate::prelude::*;

/// The rules of one transaction type, in the order in which they run.
pub(crate) trait Transactor: Sync {
    /// Whether the amendments allow the optional fields that this transaction uses.
    fn enabled(&self, _: &Preflight<'_>) -> bool {
        true
    }

    /// The flags that it may carry, besides the universal ones.
    fn flags(&self, _: &Preflight<'_>) -> u32 {
        0
    }

    /// Checks the transaction's form.
    fn preflight(&self, _: &Preflight<'_>) -> TxResult {
        Ok(())
    }

    /// Checks of form that are too costly to make before the signatures have been verified.
    fn preflight_signed(&self, _: &Preflight<'_>) -> TxResult {
        Ok(())
    }

    /// Checks the authority of accounts that sign besides the sender. Never gives a `tec` result.
    fn check_other_signers(&self, _: &Preclaim<'_>) -> TxResult {
        Ok(())
    }

    fn base_fee_drops(&self, view: &dyn ReadView, tx: &Transaction) -> TxResult<i64> {
        Ok(standard_fee_drops(view, tx))
    }

    /// Checks the transaction against the ledger.
    fn preclaim(&self, _: &Preclaim<'_>) -> TxResult {
        Ok(())
    }

    /// Changes the ledger, in which the fee has been paid. On an error, the changes are discarded.
    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult;

    /// For the fee queue, which asks only about transactions that passed preflight.
    fn consequences(&self, _: &Transaction) -> Consequences {
        Consequences::Fee
    }
}

/// One base fee, and one more for each signer.
pub(crate) fn standard_fee_drops(view: &dyn ReadView, tx: &Transaction) -> i64 {
    view.fees().base_drops.saturating_mul(1 + tx.at(sf::Signers).len() as i64)
}

/// The flags of a type that ignored unknown ones until `fixInvalidTxFlags`.
pub(crate) fn any_flags_until_fixed(ctx: &Preflight<'_>) -> u32 {
    if ctx.enabled(Amendment::fixInvalidTxFlags) { 0 } else { u32::MAX }
}

/// How a queued transaction can affect its sender's later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Consequences {
    /// It costs its fee and no more.
    Fee,
    /// It may spend this many drops too.
    Spends(i64),
    /// It uses up this many sequence numbers.
    Sequences(u32),
    /// It may change who can sign, so nothing can be queued behind it.
    Blocker,
}

pub(crate) struct Preflight<'a> {
    pub tx: &'a Transaction,
    pub rules: Rules,
    pub options: Options,
}

impl Preflight<'_> {
    pub fn enabled(&self, amendment: Amendment) -> bool {
        self.rules.enabled(amendment)
    }
}

pub(crate) struct Preclaim<'a> {
    pub view: &'a dyn ReadView,
    pub tx: &'a Transaction,
    pub options: Options,
}

impl Preclaim<'_> {
    pub fn sender(&self) -> TxResult<Entry> {
        self.view.read(self.tx.account_keylet()).ok_or(terNO_ACCOUNT)
    }

    /// Checks that the sender has the reserve for one more object.
    pub fn require_reserve(&self) -> TxResult {
        accounts::require_reserve(self.view, &self.sender()?)
    }

    /// Checks that an account exists and, since `fixCleanup3_3_0`, that it is no pseudo-account.
    pub fn require_ordinary_account(&self, id: AccountId) -> TxResult {
        let root = self.account(id).ok_or(tecNO_TARGET)?;
        require(
            !(accounts::is_pseudo(&root) && self.view.enabled(Amendment::fixCleanup3_3_0)),
            tecPSEUDO_ACCOUNT,
        )
    }

    /// An account's root, sparing a hash when it is the sender's.
    pub fn account(&self, id: AccountId) -> Option<Entry> {
        if id == self.tx.account() { self.sender().ok() } else { self.view.account(id) }
    }
}

pub(crate) struct Apply<'a> {
    pub view: Sandbox<'a>,
    pub tx: &'a Transaction,
    /// The sender's balance before the fee. Reserves are mostly checked against this, so that a
    /// fee may dip into them.
    pub prior_balance_drops: i64,
    /// The metadata's `DeliveredAmount`.
    pub delivered: Option<Amount>,
}

impl Apply<'_> {
    pub fn sender(&self) -> TxResult<Entry> {
        self.view.read(self.tx.account_keylet()).ok_or(tefINTERNAL)
    }

    pub fn edit_sender(&mut self) -> TxResult<&mut Entry> {
        self.view.edit(self.tx.account_keylet()).ok_or(tefINTERNAL)
    }

    /// Checks that the sender, before the fee, had the reserve for this many more objects.
    pub fn require_reserve(&self, extra_objects: u32) -> TxResult {
        let owned = self.sender()?.at(sf::OwnerCount).saturating_add(extra_objects);
        require(self.prior_balance_drops >= self.view.fees().reserve_drops(owned), tecINSUFFICIENT_RESERVE)
    }

    /// As [`Self::require_reserve`] for one object, but with the fee paid, as a few types ask.
    pub fn require_reserve_after_fee(&self) -> TxResult {
        accounts::require_reserve(&self.view, &self.sender()?)
    }
}

/// Whether an optional blob is absent, or has between one and `max_bytes` bytes.
pub(crate) fn is_absent_or_sized(blob: Option<&[u8]>, max_bytes: usize) -> bool {
    blob.is_none_or(|bytes| (1..=max_bytes).contains(&bytes.len()))
}
