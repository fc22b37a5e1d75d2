//! What vaults and loan brokers share when assets leave their pseudo-accounts.

use crate::credentials;
use crate::prelude::*;
use crate::tokens::{Auth, Counting, TransferFee, TrustLine};

/// A withdrawal from a pseudo-account, to the sender or to the destination that it names.
pub(crate) struct Payout {
    pub source: AccountId,
    pub sender: AccountId,
    pub destination: AccountId,
    pub asset: Asset,
}

impl Payout {
    pub fn new(tx: &Transaction, source: AccountId, asset: Asset) -> Self {
        Self { source, sender: tx.account(), destination: Self::destination(tx), asset }
    }

    pub fn destination(tx: &Transaction) -> AccountId {
        tx.get(sf::Destination).unwrap_or(tx.account())
    }

    pub fn is_enabled(ctx: &Preflight<'_>) -> bool {
        credentials::ids_enabled(ctx)
            && (!ctx.tx.has(sf::CredentialIDs) || ctx.enabled(Amendment::fixCleanup3_4_0))
    }

    pub fn check_form(ctx: &Preflight<'_>) -> TxResult {
        require(!Self::destination(ctx.tx).is_zero(), temMALFORMED)?;
        credentials::check_ids(ctx)
    }

    pub fn is_to_sender(&self) -> bool {
        self.destination == self.sender
    }

    pub fn is_to_issuer(&self) -> bool {
        self.destination == self.asset.issuer()
    }

    /// Since `fixCleanup3_2_0`, an issuer cannot trap deposits by making an MPT non-transferable.
    pub fn check_transferable(&self, view: &dyn ReadView) -> TxResult {
        let check =
            if view.enabled(Amendment::fixCleanup3_2_0) { tokens::can_recover } else { tokens::can_transfer };
        check(view, self.source, self.destination, self.asset)
    }

    /// Checks that the destination will take the amount from the sender.
    pub fn check_welcome(&self, view: &dyn ReadView, tx: &Transaction, amount: Amount) -> TxResult {
        let to = self.destination;
        let root = accounts::tagged_destination(view, to, tx.has(sf::DestinationTag))?;
        if self.is_to_sender() {
            return Ok(());
        }
        credentials::check_deposit(view, tx, self.sender, &root)?;
        let Some(issue) = amount.asset().issue().filter(|issue| issue.issuer != to) else { return Ok(()) };
        let line = TrustLine::holding(view, to, issue).ok_or(tecNO_LINE)?;
        let (held, limit) = (line.balance(), line.ours().limit());
        require(
            held.is_negative() || (held.lt(&limit)? && amount.le(&limit.minus(&held, view.math())?)?),
            tecNO_LINE,
        )
    }

    /// The sender is given a place for the asset if it lacks one. Anyone else must have one already.
    pub fn check_holder(&self, view: &dyn ReadView) -> TxResult {
        if !self.is_to_sender() {
            return tokens::require_auth(view, self.destination, self.asset, Auth::Strong);
        }
        tokens::require_auth(view, self.sender, self.asset, Auth::Weak)?;
        if view.enabled(Amendment::fixCleanup3_4_0) && !tokens::has_holding(view, self.sender, self.asset) {
            tokens::can_add_holding(view, self.asset)?;
        }
        Ok(())
    }

    /// The rule since `fixCleanup3_3_0`.
    pub fn check_unfrozen(&self, view: &dyn ReadView) -> TxResult {
        tokens::require_unfrozen_withdrawal(view, self.source, self.sender, self.destination, self.asset)
    }
}

/// Pays the transaction's destination from the pseudo-account `source`, with no transfer fee.
pub(crate) fn pay_out(ctx: &mut Apply<'_>, source: AccountId, amount: Amount) -> TxResult {
    let (view, sender, to) = (&mut ctx.view, ctx.tx.account(), Payout::destination(ctx.tx));
    if to == sender {
        // Worthless shares fetch nothing, and that needs no place to be held.
        if amount.is_positive() || !view.enabled(Amendment::fixCleanup3_4_0) {
            tokens::ensure_holding(view, to, amount.asset(), ctx.prior_balance_drops)?;
        }
    } else if let Some(root) = view.account(to) {
        credentials::authorize_deposit(view, ctx.tx, sender, &root)?;
    }
    require(tokens::balance(view, source, amount.asset(), Counting::All)?.ge(&amount)?, tefINTERNAL)?;
    tokens::send(view, source, to, amount, TransferFee::Waived)
}

/// Checks that the sender issued the asset, and has kept the right to take it back.
pub(crate) fn require_clawable(ctx: &Preclaim<'_>, asset: Asset) -> TxResult {
    require(ctx.tx.account() == asset.issuer(), tecNO_PERMISSION)?;
    let allowed = match asset {
        Asset::Mpt(id) => {
            ctx.view.read(Keylet::mpt_issuance(id)).ok_or(tecOBJECT_NOT_FOUND)?.has_flag(lsfMPTCanClawback)
        }
        _ => tokens::may_claw_back(&ctx.sender()?),
    };
    require(allowed, tecNO_PERMISSION)
}
