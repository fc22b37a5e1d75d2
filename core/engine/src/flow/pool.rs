//! An AMM's pool, as a source of offers beside its book.

use super::fill::{Offer, Source};
use super::{Context, Flow, Halt};
use crate::amm::{self, Curve, SWAP_TOLERANCE, TradingFee};
use crate::prelude::*;

/// The most rounds of one transfer in which pools take part.
const MAX_ROUNDS: u8 = 30;
/// The share of a pool that goes into its first slice.
const FIRST_SLICE: Number = Number::new(25, -5);
/// The most of a pool that one offer gives.
const LARGEST_SHARE: Number = Number::new(99, -2);

/// How one transfer has drawn on pools so far.
#[derive(Default)]
pub(super) struct Usage {
    /// With several strands in play, a pool offers slices at fixed prices, so that they can be compared.
    pub sliced: bool,
    pub used_by_strand: bool,
    rounds: u8,
}

impl Usage {
    pub fn end_round(&mut self) {
        self.rounds += u8::from(std::mem::take(&mut self.used_by_strand));
    }
}

pub(super) struct Pool {
    account: AccountId,
    fee: TradingFee,
    assets: [Asset; 2],
    opening: Quantities,
}

impl Pool {
    /// The pool that trades the book's pair, at the fee that `taker` pays.
    pub fn find(view: &dyn ReadView, book: &Book, taker: AccountId) -> TxResult<Option<Self>> {
        if book.domain.is_some() && view.enabled(Amendment::fixCleanup3_3_0) {
            return Ok(None);
        }
        let entry = view.read(Keylet::amm(book.pays, book.gets));
        let Some(entry) = entry.filter(|entry| !entry.at(sf::LPTokenBalance).is_zero()) else {
            return Ok(None);
        };
        let (account, assets) = (entry.at(sf::Account), [book.pays, book.gets]);
        let opening = balances(view, account, assets).or(Err(tefEXCEPTION))?;
        Ok(Some(Self { account, fee: amm::trading_fee(view, &entry, taker)?, assets, opening }))
    }

    /// The pool's offer, if it has one that is no worse than `rival`.
    pub fn offer(
        &self,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        rival: Option<Quality>,
    ) -> Flow<Option<Offer>> {
        if ctx.pools.rounds >= MAX_ROUNDS {
            return Ok(None);
        }
        let balances = balances(view, self.account, self.assets)?;
        if balances.is_empty() {
            return Ok(None);
        }
        let spot = Quality::new(balances.input, balances.output, ctx.math);
        if let Some(rival) = rival
            && (spot <= rival || amm::qualities_are_close(spot, rival, SWAP_TOLERANCE, ctx.math)?)
        {
            return Ok(None);
        }
        let quote =
            Quote { pool: self, ctx, balances, spot, curve: Curve::new(balances, self.fee, &ctx.rules) };
        let offer = match quote.against(rival) {
            Err(ArithError::Overflow) if !ctx.rules.enabled(Amendment::fixAMMOverflowOffer) => {
                quote.largest()?
            }
            outcome => outcome.unwrap_or(None),
        };
        Ok(offer.filter(|offer| !offer.size.is_empty()))
    }
}

fn balances(view: &dyn ReadView, account: AccountId, assets: [Asset; 2]) -> Flow<Quantities> {
    let [input, output] = assets.map(|asset| amm::tradable_balance(view, account, asset).quantity());
    if input.is_negative() || output.is_negative() {
        Err(Halt::Exception)
    } else {
        Ok(Quantities { input, output })
    }
}

/// A pool at one moment.
struct Quote<'a> {
    pool: &'a Pool,
    ctx: &'a Context<'a>,
    balances: Quantities,
    spot: Quality,
    curve: Curve,
}

impl Quote<'_> {
    fn against(&self, rival: Option<Quality>) -> Result<Option<Offer>, ArithError> {
        if self.ctx.pools.sliced {
            let slice = self.at_own_quality(self.slice()?);
            return Ok(Some(slice).filter(|slice| rival.is_none_or(|rival| slice.quality >= rival)));
        }
        let Some(rival) = rival else { return self.largest() };
        if let Some(size) = self.curve.offer_at_quality(rival)? {
            return Ok(Some(self.at_own_quality(size)));
        }
        if !self.ctx.rules.enabled(Amendment::fixAMMv1_2) {
            return Ok(None);
        }
        Ok(self.largest()?.filter(|offer| self.quality_of(offer.size) > rival))
    }

    /// Slices grow from round to round as the Fibonacci numbers do.
    fn slice(&self) -> Result<Quantities, ArithError> {
        let (math, opening) = (self.ctx.math, self.pool.opening);
        let input =
            math.quantity(opening.input.unit(), math.mul(FIRST_SLICE, opening.input)?, Rounding::Up)?;
        let first = Curve::new(opening, self.pool.fee, &self.ctx.rules).swap_in(input)?;
        if self.ctx.pools.rounds == 0 {
            return Ok(Quantities { input, output: first });
        }
        let (_, factor) = (1..self.ctx.pools.rounds).fold((1_i64, 1), |(a, b), _| (b, a + b));
        let grown = match first.drops() {
            Some(drops) => math.number(drops.checked_mul(factor).ok_or(ArithError::Overflow)?)?,
            None => math.mul(first, factor)?,
        };
        let output = math.quantity(first.unit(), grown, Rounding::Down)?;
        if output >= self.balances.output {
            return Err(ArithError::Overflow);
        }
        Ok(Quantities { input: self.curve.swap_out(output)?, output })
    }

    /// It is ranked at the spot price, since the taker may want only a little of it.
    fn largest(&self) -> Result<Option<Offer>, ArithError> {
        let (math, held) = (self.ctx.math, self.balances.output);
        if !self.ctx.rules.enabled(Amendment::fixAMMOverflowOffer) {
            let input = super::unlimited(self.pool.assets[0])?.quantity();
            let size = Quantities { input, output: self.curve.swap_in(input)? };
            return Ok(Some(self.offer(size, self.spot)));
        }
        let output = math.quantity(held.unit(), math.mul(held, LARGEST_SHARE)?, Rounding::Down)?;
        if !output.is_positive() || output >= held {
            return Ok(None);
        }
        Ok(Some(self.offer(Quantities { input: self.curve.swap_out(output)?, output }, self.spot)))
    }

    fn quality_of(&self, size: Quantities) -> Quality {
        Quality::new(size.input, size.output, self.ctx.math)
    }

    fn at_own_quality(&self, size: Quantities) -> Offer {
        self.offer(size, self.quality_of(size))
    }

    fn offer(&self, size: Quantities, quality: Quality) -> Offer {
        let source = Source::Pool { balances: self.balances, fee: self.pool.fee };
        Offer { owner: self.pool.account, quality, size, source }
    }
}
