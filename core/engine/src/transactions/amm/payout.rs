//! Redeeming LP tokens, whether their holder asks for it or an issuer forces it.

use super::{require_backing, require_recorded};
use crate::amm::{self, Exchange, Pool, Shares};
use crate::exception_as_internal;
use crate::prelude::*;
use crate::tokens::TransferFee;

pub(super) struct Payout<'a> {
    pub pool: &'a Pool,
    pub shares: Shares,
    pub holder: AccountId,
    /// All the holder's LP tokens.
    pub held: Amount,
    /// The sender's balance before the fee, which counts toward the holder's reserve even if they differ.
    /// `None` if the holder needs no reserve.
    pub prior_balance_drops: Option<i64>,
}

/// Whether tokens are cut to the digits that the supply can record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Redeem {
    Part,
    /// The holder is to be left with none, so they are taken as they are.
    All,
}

impl Payout<'_> {
    pub fn recordable(&self, tokens: Amount, redeem: Redeem) -> TxResult<Amount> {
        require_recorded(
            &self.shares,
            if redeem == Redeem::All { tokens } else { self.shares.recordable(tokens)? },
        )
    }

    /// Pays out both assets for these tokens.
    pub fn pay_proportional(
        &self,
        view: &mut Sandbox<'_>,
        tokens: Amount,
        redeem: Redeem,
    ) -> TxResult<Exchange> {
        let Shares { first, second, supply, .. } = self.shares;
        let mut pay = || {
            if tokens.equivalent(&supply) {
                return self.pay(view, Exchange::double(first, second, tokens), Redeem::All);
            }
            let exchange = self.shares.proportional(self.recordable(tokens, redeem)?)?;
            require(exchange.amounts().all(|amount| !amount.is_zero()), tecAMM_FAILED)?;
            self.pay(view, exchange, redeem)
        };
        pay().map_err(exception_as_internal)
    }

    /// Moves the assets and burns the tokens. Gives the exchange as it was made.
    pub fn pay(&self, view: &mut Sandbox<'_>, exchange: Exchange, redeem: Redeem) -> TxResult<Exchange> {
        let exchange = if redeem == Redeem::All { exchange } else { self.shares.corrected(exchange)? };
        self.check(&exchange)?;
        for amount in exchange.amounts() {
            self.require_room_for(view, amount.asset())?;
            tokens::send(view, self.pool.account(), self.holder, amount, TransferFee::Waived)?;
        }
        tokens::redeem(view, self.holder, exchange.tokens)?;
        Ok(exchange)
    }

    /// Takes the burnt tokens off the supply. The last ones take the pool with them, as far as its lines allow.
    pub fn finish(&self, view: &mut Sandbox<'_>, burnt: &Amount) -> TxResult {
        let supply = self.shares.supply.minus(burnt, view.math())?;
        require_backing(view, self.pool, &supply)?;
        if supply.is_zero() {
            match amm::dissolve(view, self.pool) {
                Err(tecINCOMPLETE) => {}
                done => return done,
            }
        }
        self.pool.edit(view)?.set(sf::LPTokenBalance, supply);
        Ok(())
    }

    /// Neither asset may run out alone, nor the tokens before the assets.
    fn check(&self, exchange: &Exchange) -> TxResult {
        let Shares { first, second, supply, rules, .. } = self.shares;
        let tokens = exchange.tokens;
        require(tokens.is_positive() && tokens.le(&self.held)?, tecAMM_INVALID_TOKENS)?;
        require(!rules.enabled(Amendment::fixAMMv1_1) || tokens.le(&supply)?, tecINTERNAL)?;
        let drains_first = exchange.first.equivalent(&first);
        let drains_second = exchange.second.is_some_and(|amount| amount.equivalent(&second));
        require(
            drains_first == drains_second && (drains_first || !tokens.equivalent(&supply)),
            tecAMM_BALANCE,
        )?;
        (exchange.amounts().zip([first, second]))
            .try_for_each(|(amount, balance)| require(amount.le(&balance)?, tecAMM_BALANCE))
    }

    fn require_room_for(&self, view: &dyn ReadView, asset: Asset) -> TxResult {
        let issue = asset.issue().filter(|_| view.enabled(Amendment::fixAMMv1_2));
        let Some((issue, prior_balance_drops)) = issue.zip(self.prior_balance_drops) else {
            return Ok(());
        };
        if view.exists(Keylet::trust_line(self.holder, issue.issuer, issue.currency)) {
            return Ok(());
        }
        let root = view.account(self.holder).ok_or(tecINTERNAL)?;
        let drops = accounts::balance_drops(&root).max(prior_balance_drops);
        require(tokens::can_afford_holding(view, &root, drops), tecINSUFFICIENT_RESERVE)
    }
}
