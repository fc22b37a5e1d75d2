//! AMMVote: the fee is the mean of the largest providers' votes, weighted by their LP tokens.

use super::{assets, check_assets, check_fee, is_enabled, named_pool, stated_fee};
use crate::amm::{self, FULL_VOTE_WEIGHT, TradingFee, Vote};
use crate::prelude::*;

const MAX_VOTES: usize = 8;

pub(crate) struct AmmVote;

/// The least in this order is the first to lose its place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ballot {
    tokens: Quantity,
    fee: TradingFee,
    account: AccountId,
}

impl Transactor for AmmVote {
    fn enabled(&self, ctx: &Preflight<'_>) -> bool {
        is_enabled(ctx)
    }

    fn preflight(&self, ctx: &Preflight<'_>) -> TxResult {
        check_assets(assets(ctx.tx))?;
        check_fee(ctx.tx)
    }

    fn preclaim(&self, ctx: &Preclaim<'_>) -> TxResult {
        let pool = named_pool(ctx.view, ctx.tx)?;
        require(!pool.supply().is_zero(), tecAMM_EMPTY)?;
        require(!pool.tokens_of(ctx.view, ctx.tx.account()).is_zero(), tecAMM_INVALID_TOKENS)
    }

    fn apply(&self, ctx: &mut Apply<'_>) -> TxResult {
        let (view, voter) = (&mut ctx.view, ctx.tx.account());
        let (pool, rules, math) = (named_pool(view, ctx.tx)?, view.rules(), view.math());
        let cast =
            Ballot { tokens: pool.tokens_of(view, voter).into(), fee: stated_fee(ctx.tx), account: voter };
        let mut ballots = Vec::with_capacity(MAX_VOTES);
        for (account, fee) in amm::votes(&pool.0) {
            let tokens = pool.tokens_of(view, account).quantity();
            if !tokens.is_zero() {
                let standing = Ballot { tokens, fee: fee?, account };
                ballots.push(if account == voter { cast } else { standing });
            }
        }
        let fee = count(&mut ballots, cast, math)?;
        let votes = ballots.iter().map(|&Ballot { tokens, fee, account }| {
            let weight = (math.of(tokens) * FULL_VOTE_WEIGHT / pool.supply()).to_i64()?;
            Ok(Vote { account, fee, weight: weight as u32 })
        });
        amm::record_votes(pool.edit(view)?, votes.collect::<TxResult<Vec<_>>>()?, fee, rules);
        Ok(())
    }
}

/// Finds the new ballot a place if it has none and deserves one, and gives the weighted mean fee.
fn count(ballots: &mut Vec<Ballot>, cast: Ballot, math: Math) -> Result<TradingFee, ArithError> {
    // The sums round, so a displaced ballot is added and taken off again rather than left out.
    let (mut weighted_fees, mut all_tokens) = (math.of(0), math.of(0));
    let mut add = |fee: TradingFee, tokens: Quantity| {
        weighted_fees = weighted_fees + math.of(fee.0) * tokens;
        all_tokens = all_tokens + tokens;
    };
    ballots.iter().for_each(|ballot| add(ballot.fee, ballot.tokens));
    if !ballots.contains(&cast) {
        if ballots.len() < MAX_VOTES {
            add(cast.fee, cast.tokens);
            ballots.push(cast);
        } else if let Some(least) = ballots.iter_mut().min()
            && (cast.tokens, cast.fee) > (least.tokens, least.fee)
        {
            add(least.fee, -least.tokens);
            add(cast.fee, cast.tokens);
            *least = cast;
        }
    }
    Ok(TradingFee((weighted_fees / all_tokens).to_i64()? as u16))
}
