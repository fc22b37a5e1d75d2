//! Taking all or part of one offer, from a book or from a pool.

use super::{Context, Flow, Halt};
use crate::amm::{self, Curve, SWAP_TOLERANCE, TradingFee};
use crate::prelude::*;
use crate::tokens::{self, TransferFee};

#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub owner: AccountId,
    pub quality: Quality,
    pub size: Quantities,
    pub source: Source,
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    /// An owner who issues what the offer gives has no limit on its `funds`.
    Book {
        keylet: Keylet,
        funds: Option<Quantity>,
    },
    Pool {
        balances: Quantities,
        fee: TradingFee,
    },
}

/// So much of an offer, as each party sees it.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    /// What comes off the offer.
    traded: Quantities,
    /// What enters the step, transfer fee included, and what leaves it.
    pub step: Quantities,
    /// What the owner parts with, transfer fee included.
    owner_gives: Quantity,
}

/// An offer with the transfer fees that apply to it.
pub(super) struct Deal<'a> {
    pub offer: &'a Offer,
    pub ctx: &'a Context<'a>,
    pub input_rate: Rate,
    pub output_rate: Rate,
}

impl Deal<'_> {
    /// As much of the offer as its owner can pay for.
    pub fn whole(&self) -> Flow<Fill> {
        let size = self.offer.size;
        let step = Quantities { input: self.gross_input(size.input)?, output: size.output };
        let owner_gives = self.gross_output(size.output)?;
        match self.offer.source {
            Source::Book { funds: Some(funds), .. } if funds < owner_gives => {
                let output = funds.mul_ratio(Rate::PARITY.0, self.output_rate.0, false, self.ctx.math)?;
                let traded = self.trade_for_output(size, output, false)?;
                let step = Quantities { input: self.gross_input(traded.input)?, output };
                Ok(Fill { traded, step, owner_gives: funds })
            }
            _ => Ok(Fill { traded: size, step, owner_gives }),
        }
    }

    pub fn limit_output(&self, fill: Fill, output: Quantity) -> Flow<Fill> {
        if fill.step.output <= output {
            return Ok(fill);
        }
        let traded = self.trade_for_output(fill.traded, output, true)?;
        let step = Quantities { input: self.gross_input(traded.input)?, output };
        Ok(Fill { traded, step, owner_gives: self.gross_output(output)? })
    }

    pub fn limit_input(&self, fill: Fill, input: Quantity) -> Flow<Fill> {
        if fill.step.input <= input {
            return Ok(fill);
        }
        let (math, quality) = (self.ctx.math, self.offer.quality);
        let net = input.mul_ratio(Rate::PARITY.0, self.input_rate.0, false, math)?;
        let traded = match self.curve() {
            Some(curve) => Quantities { input: net, output: curve.swap_in(net)? },
            None if self.ctx.rules.enabled(Amendment::fixReducedOffersV2) => {
                quality.ceil_in_strict(fill.traded, net, false, math)?
            }
            None => quality.ceil_in(fill.traded, net, math)?,
        };
        let step = Quantities { input, output: traded.output };
        Ok(Fill { traded, step, owner_gives: self.gross_output(traded.output)? })
    }

    /// Moves the funds, and says whether the offer is used up. A pool's always is.
    pub fn settle(&self, view: &mut Sandbox<'_>, book: &Book, fill: Fill) -> Flow<bool> {
        let (Offer { owner, size, source, .. }, traded) = (*self.offer, fill.traded);
        let fits = traded.input <= size.input && traded.output <= size.output;
        if !self.is_sound(traded, fits)? && self.ctx.rules.enabled(Amendment::fixAMMOverflowOffer) {
            return Err(Halt::Dry);
        }
        tokens::send(view, book.pays.issuer(), owner, traded.input.of(book.pays), TransferFee::Waived)?;
        tokens::send(view, owner, book.gets.issuer(), fill.owner_gives.of(book.gets), TransferFee::Waived)?;
        if !fits {
            return Err(Halt::Exception);
        }
        let Source::Book { keylet, .. } = source else { return Ok(true) };
        let input = size.input.minus(traded.input, self.ctx.math)?;
        let output = size.output.minus(traded.output, self.ctx.math)?;
        let entry = view.edit(keylet).ok_or(Halt::Exception)?;
        entry.set(sf::TakerPays, input.of(book.pays));
        entry.set(sf::TakerGets, output.of(book.gets));
        Ok(Quantities { input, output }.is_empty())
    }

    /// A trade must fit its offer, and must not shrink the product of a pool's balances.
    fn is_sound(&self, traded: Quantities, fits: bool) -> Flow<bool> {
        let math = self.ctx.math;
        match self.offer.source {
            Source::Book { .. } => Ok(fits || !self.ctx.rules.enabled(Amendment::fixAMMv1_3)),
            Source::Pool { .. } if !fits => Ok(false),
            Source::Pool { balances: Quantities { input, output }, .. } => {
                let before = math.mul(input, output)?;
                let after = math.mul(input.plus(traded.input, math)?, output.minus(traded.output, math)?)?;
                Ok(after >= before || amm::numbers_are_close(before, after, SWAP_TOLERANCE, math)?)
            }
        }
    }

    /// The curve that prices a part of the offer. Without one, a part has the quality of the whole.
    fn curve(&self) -> Option<Curve> {
        match self.offer.source {
            Source::Pool { balances, fee } if !self.ctx.pools.sliced => {
                Some(Curve::new(balances, fee, &self.ctx.rules))
            }
            _ => None,
        }
    }

    fn trade_for_output(&self, trade: Quantities, output: Quantity, round_up: bool) -> Flow<Quantities> {
        match self.curve() {
            Some(curve) => Ok(Quantities { input: curve.swap_out(output)?, output }),
            None => Ok(self.offer.quality.ceil_out_strict(trade, output, round_up, self.ctx.math)?),
        }
    }

    fn gross_input(&self, net: Quantity) -> Flow<Quantity> {
        Ok(net.mul_ratio(self.input_rate.0, Rate::PARITY.0, true, self.ctx.math)?)
    }

    fn gross_output(&self, net: Quantity) -> Flow<Quantity> {
        Ok(net.mul_ratio(self.output_rate.0, Rate::PARITY.0, false, self.ctx.math)?)
    }
}
