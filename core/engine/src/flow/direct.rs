//! The step along one trust line.

use super::price::{Price, toll};
use super::strand::{Debt, Direction, Step};
use super::{Context, Flow, Halt, regardless};
use crate::prelude::*;
use crate::tokens::{self, Side};
use crate::view::spendable_balance;

const ZERO: Quantity = Quantity::zero(Unit::Iou);

pub(super) struct DirectStep {
    pub from: AccountId,
    pub to: AccountId,
    pub currency: Currency,
    pub line: Keylet,
    /// The sender's side of the line.
    pub side: &'static Side,
    is_last: bool,
    last_pass: Option<Pass>,
}

/// Fees and line qualities make the three quantities differ.
#[derive(Clone, Copy)]
struct Pass {
    input: Quantity,
    moved: Quantity,
    output: Quantity,
    debt: Debt,
}

/// What the sender charges for each unit moved, and what the receiver counts it as.
#[derive(Clone, Copy)]
struct Rates {
    charged: Rate,
    counted: Rate,
}

impl Rates {
    fn input_for(self, moved: Quantity, math: Math) -> Flow<Quantity> {
        Ok(moved.mul_ratio(self.charged.0, Rate::PARITY.0, true, math)?)
    }

    fn output_for(self, moved: Quantity, math: Math) -> Flow<Quantity> {
        Ok(moved.mul_ratio(self.counted.0, Rate::PARITY.0, false, math)?)
    }
}

impl DirectStep {
    pub fn new(from: AccountId, to: AccountId, currency: Currency, is_last: bool) -> Self {
        let (line, side) = (Keylet::trust_line(from, to, currency), Side::of(from, to));
        Self { from, to, currency, line, side, is_last, last_pass: None }
    }

    pub fn reverse(
        &mut self,
        previous: Option<&Step>,
        view: &mut Sandbox<'_>,
        ctx: &Context<'_>,
        output: Quantity,
    ) -> Flow<Quantities> {
        let (room, debt) = self.room(view, ctx, output)?;
        let rates =
            self.rates(previous, view, ctx, debt, || Step::debt(previous, view, Direction::Reverse))?;
        if !room.is_positive() {
            return Ok(self.find_dry(debt));
        }
        let wanted = output.mul_ratio(Rate::PARITY.0, rates.counted.0, true, ctx.math)?;
        let moved = wanted.min(room);
        let output = if wanted <= room { output } else { rates.output_for(room, ctx.math)? };
        self.send(view, Pass { input: rates.input_for(moved, ctx.math)?, moved, output, debt })
    }

    pub fn forward(
        &mut self,
        previous: Option<&Step>,
        view: &mut Sandbox<'_>,
        ctx: &Context<'_>,
        input: Quantity,
    ) -> Flow<Quantities> {
        let planned = self.last_pass.ok_or(Halt::Exception)?;
        let (room, debt) = self.room(view, ctx, planned.moved)?;
        let rates =
            self.rates(previous, view, ctx, debt, || Step::debt(previous, view, Direction::Forward))?;
        if !room.is_positive() {
            return Ok(self.find_dry(debt));
        }
        let wanted = input.mul_ratio(Rate::PARITY.0, rates.charged.0, false, ctx.math)?;
        let moved = wanted.min(room);
        let input = if wanted <= room { input } else { rates.input_for(room, ctx.math)? };
        let mut pass = Pass { input, moved, output: rates.output_for(moved, ctx.math)?, debt };
        // Rounding must not make this pass deliver more than the reverse one planned.
        if !clearly_exceeds(input, planned.input, ctx.math)? {
            (pass.moved, pass.output) = (pass.moved.min(planned.moved), pass.output.min(planned.output));
        }
        self.send(view, pass)
    }

    pub fn price(
        &self,
        previous: Option<&Step>,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        previous_debt: Debt,
    ) -> Flow<(Price, Debt)> {
        let debt = self.debt(view, Direction::Forward)?;
        let rates = self.rates(previous, view, ctx, debt, || Ok(previous_debt))?;
        Ok((Price::Fixed(toll(rates.charged, rates.counted, ctx.math)), debt))
    }

    /// Going forward, the line may already have been crossed, so the last pass is what counts.
    pub fn debt(&self, view: &dyn ReadView, direction: Direction) -> Flow<Debt> {
        match self.last_pass {
            Some(pass) if direction == Direction::Forward => Ok(pass.debt),
            _ if self.held(view, view.read(self.line).as_ref())?.is_positive() => Ok(Debt::Redeems),
            _ => Ok(Debt::Issues),
        }
    }

    fn issue(&self) -> Issue {
        Issue { currency: self.currency, issuer: self.to }
    }

    /// What the sender holds of the receiver's tokens, and may spend.
    fn held(&self, view: &dyn ReadView, line: Option<&Entry>) -> Flow<Quantity> {
        let balance = line.map_or(Amount::zero(self.issue()), |line| self.side.orient(line.at(sf::Balance)));
        Ok(spendable_balance(view, self.from, self.to, balance)?.quantity())
    }

    /// The most that can move before the debt turns or reaches its limit.
    fn room(&self, view: &dyn ReadView, ctx: &Context<'_>, wanted: Quantity) -> Flow<(Quantity, Debt)> {
        // Placing an offer is consent to hold what it buys.
        if self.is_last && ctx.transfer.is_crossing() {
            return Ok((wanted, Debt::Issues));
        }
        let line = view.read(self.line);
        let held = self.held(view, line.as_ref())?;
        if held.is_positive() {
            return Ok((held, Debt::Redeems));
        }
        let limit = line.map_or(ZERO, |line| line.at(self.side.other().limit).quantity());
        Ok((limit.plus(held, ctx.math)?, Debt::Issues))
    }

    fn rates(
        &self,
        previous: Option<&Step>,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        debt: Debt,
        previous_debt: impl FnOnce() -> Flow<Debt>,
    ) -> Flow<Rates> {
        if debt == Debt::Redeems {
            let quality_out = || self.line_quality(view, ctx, self.side.quality_out);
            let charged = match previous {
                None => Rate::PARITY,
                Some(Step::Direct(previous)) => previous.quality_in(view, ctx).max(quality_out()),
                Some(_) => Rate::PARITY.max(quality_out()),
            };
            return Ok(Rates { charged, counted: Rate::PARITY });
        }
        let charged = match previous_debt()? {
            Debt::Redeems => tokens::issuer_rate(view, self.from),
            Debt::Issues => Rate::PARITY,
        };
        let counted = self.quality_in(view, ctx);
        Ok(Rates { charged, counted: if self.is_last { counted.min(Rate::PARITY) } else { counted } })
    }

    fn quality_in(&self, view: &dyn ReadView, ctx: &Context<'_>) -> Rate {
        self.line_quality(view, ctx, self.side.other().quality_in)
    }

    /// Line qualities apply to payments only.
    fn line_quality(&self, view: &dyn ReadView, ctx: &Context<'_>, field: Field<u32>) -> Rate {
        let line = if ctx.transfer.is_crossing() { None } else { view.read(self.line) };
        line.map(|line| line.at(field)).filter(|quality| *quality != 0).map_or(Rate::PARITY, Rate)
    }

    fn find_dry(&mut self, debt: Debt) -> Quantities {
        self.last_pass = Some(Pass { input: ZERO, moved: ZERO, output: ZERO, debt });
        Quantities { input: ZERO, output: ZERO }
    }

    fn send(&mut self, view: &mut Sandbox<'_>, pass: Pass) -> Flow<Quantities> {
        self.last_pass = Some(pass);
        regardless(tokens::send_direct(view, self.from, self.to, pass.moved.of(self.issue())))?;
        Ok(Quantities { input: pass.input, output: pass.output })
    }
}

/// Whether `input` is above `planned` by more than rounding explains.
fn clearly_exceeds(input: Quantity, planned: Quantity, math: Math) -> Flow<bool> {
    const NEGLIGIBLE: Number = Number::new(1, -9);
    if input <= planned || math.number(input.minus(planned, math)?)? <= NEGLIGIBLE {
        return Ok(false);
    }
    let (input, planned) = (input.of(Issue::NONE), planned.of(Issue::NONE));
    // The network makes this one comparison in floating point.
    Ok(input.exponent() != planned.exponent() || input.mantissa() as f64 / planned.mantissa() as f64 > 1.01)
}
