//! One path from sender to receiver, as a chain of steps.

use super::book::BookStep;
use super::direct::DirectStep;
use super::price::{Line, Price, compose};
use super::xrp::XrpStep;
use super::{Context, Flow, Halt};
use crate::amm;
use crate::prelude::*;
use crate::view::Changes;

/// Whether a step hands back the next account's tokens or issues its own. An issuer charges its
/// transfer fee where the first is followed by the second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Debt {
    Redeems,
    Issues,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// From a given output to the input that it needs.
    Reverse,
    /// From a given input to the output that it yields.
    Forward,
}

pub(super) enum Step {
    Xrp(XrpStep),
    Direct(DirectStep),
    Book(Box<BookStep>),
}

impl Step {
    /// The debt of the step before another, if there is one.
    pub fn debt(previous: Option<&Self>, view: &dyn ReadView, direction: Direction) -> Flow<Debt> {
        match previous {
            None | Some(Self::Xrp(_)) => Ok(Debt::Issues),
            Some(Self::Direct(step)) => step.debt(view, direction),
            Some(Self::Book(step)) => Ok(step.debt),
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Xrp(_), Self::Xrp(_)) => true,
            (Self::Direct(a), Self::Direct(b)) => (a.from, a.line) == (b.from, b.line),
            (Self::Book(a), Self::Book(b)) => a.book == b.book,
            _ => false,
        }
    }
}

pub(super) struct Strand(pub Vec<Step>);

impl Strand {
    pub fn is_same(&self, other: &Self) -> bool {
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(|(a, b)| a.is_same(b))
    }

    pub fn books(&self) -> impl Iterator<Item = &BookStep> {
        self.0.iter().filter_map(|step| if let Step::Book(book) = step { Some(&**book) } else { None })
    }

    /// Carries up to `output` at the strand's present price.
    ///
    /// The steps run in reverse. One that falls short starts the work afresh from its own limit, and
    /// the steps after the last such one then run forward.
    pub fn carry(
        &mut self,
        base: &dyn ReadView,
        ctx: &mut Context<'_>,
        max_input: Option<Quantity>,
        output: Quantity,
    ) -> Flow<(Quantities, Changes)> {
        if matches!(self.0[..], [Step::Xrp(_), Step::Xrp(_)]) {
            return Err(Halt::Dry);
        }
        let mut view = Sandbox::for_payment(base);
        let (mut carried, mut limiting) = (Quantities { input: output, output }, self.0.len());
        for place in (0..self.0.len()).rev() {
            let wanted = carried.input;
            let mut pass = self.run(place, Direction::Reverse, &mut view, ctx, wanted)?;
            let limit = match max_input {
                Some(max) if place == 0 && max < pass.input => Some((Direction::Forward, max)),
                _ => (pass.output != wanted).then_some((Direction::Reverse, pass.output)),
            };
            if let Some((direction, limit)) = limit {
                view = Sandbox::for_payment(base);
                pass = self.run_exactly(place, direction, &mut view, ctx, limit)?;
                (limiting, carried.output) = (place, pass.output);
            }
            carried.input = pass.input;
        }
        for place in limiting + 1..self.0.len() {
            carried.output =
                self.run_exactly(place, Direction::Forward, &mut view, ctx, carried.output)?.output;
        }
        Ok((carried, view.into_changes()))
    }

    fn run(
        &mut self,
        place: usize,
        direction: Direction,
        view: &mut Sandbox<'_>,
        ctx: &mut Context<'_>,
        given: Quantity,
    ) -> Flow<Quantities> {
        let pass = match (self.at(place), direction) {
            ((_, Step::Xrp(step)), _) => step.carry(view, given),
            ((previous, Step::Direct(step)), Direction::Reverse) => step.reverse(previous, view, ctx, given),
            ((previous, Step::Direct(step)), Direction::Forward) => step.forward(previous, view, ctx, given),
            ((previous, Step::Book(step)), Direction::Reverse) => step.reverse(previous, view, ctx, given),
            ((previous, Step::Book(step)), Direction::Forward) => step.forward(previous, view, ctx, given),
        }?;
        if pass.output.is_zero() { Err(Halt::Dry) } else { Ok(pass) }
    }

    /// Runs a step within limits that are already known, so that it must not find a new one.
    fn run_exactly(
        &mut self,
        place: usize,
        direction: Direction,
        view: &mut Sandbox<'_>,
        ctx: &mut Context<'_>,
        given: Quantity,
    ) -> Flow<Quantities> {
        let pass = self.run(place, direction, view, ctx, given)?;
        let reached = if direction == Direction::Forward { pass.input } else { pass.output };
        if reached == given { Ok(pass) } else { Err(Halt::Dry) }
    }

    /// A step and the one before it.
    fn at(&mut self, place: usize) -> (Option<&Step>, &mut Step) {
        let (before, rest) = self.0.split_at_mut(place);
        (before.last(), &mut rest[0])
    }

    /// Folds the prices of the steps, from the first. `None` if a book has nothing to take.
    fn fold_prices<T>(
        &mut self,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        mut folded: T,
        fold: impl Fn(T, Price) -> Flow<T>,
    ) -> Flow<Option<T>> {
        let mut debt = Debt::Issues;
        for place in 0..self.0.len() {
            let price;
            (price, debt) = match self.at(place) {
                (_, Step::Xrp(_)) => (Price::Fixed(Quality::ONE), Debt::Issues),
                (previous, Step::Direct(step)) => step.price(previous, view, ctx, debt)?,
                (_, Step::Book(step)) => match step.price(view, ctx, debt)? {
                    Some(price) => (price, step.debt),
                    None => return Ok(None),
                },
            };
            folded = fold(folded, price)?;
        }
        Ok(Some(folded))
    }

    /// A quality that the strand cannot beat, if it is within the transfer's limit.
    pub fn best_quality(&mut self, view: &dyn ReadView, ctx: &Context<'_>) -> Flow<Option<Quality>> {
        let fold = |quality, price: Price| compose(quality, price.best_quality(ctx.math)?, ctx.math);
        let best = self.fold_prices(view, ctx, Quality::ONE, fold)?;
        Ok(best.filter(|best| ctx.transfer.limit_quality.is_none_or(|limit| *best >= limit)))
    }

    /// As much of `output` as the strand's pools can give before the average falls below `limit`.
    pub fn output_within(
        &mut self,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        output: Quantity,
        limit: Quality,
    ) -> Flow<Quantity> {
        const ROUNDING: Number = Number::new(1, -9);
        let math = ctx.math;
        // A payment is priced even without a pool, since pricing may overflow and so decide its result.
        if ctx.transfer.is_crossing() && !self.books().any(BookStep::has_pool) {
            return Ok(output);
        }
        let fold = |line: Option<Line>, price: Price| {
            let next = price.line(math)?;
            line.map_or(Ok(next), |line| line.then(next, math)).map(Some)
        };
        let Some(line) = self.fold_prices(view, ctx, None, fold)?.flatten() else { return Ok(output) };
        let Some(most) = line.output_at(limit, math)? else { return Ok(output) };
        let most = math.quantity(output.unit(), most, Rounding::Nearest)?;
        Ok(if amm::quantities_are_close(most, output, ROUNDING, math)? { output } else { most.min(output) })
    }
}
