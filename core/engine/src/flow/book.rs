//! The step through an order book and its pool. One pass takes offers of one quality only.

use std::cmp::Ordering;

use super::fill::{Deal, Fill, Offer, Source};
use super::offers::{Cursor, MAX_OFFERS_PER_STEP, OfferStream};
use super::pool::Pool;
use super::price::{Price, compose, toll};
use super::strand::{Debt, Direction, Step};
use super::total::Total;
use super::{Context, Flow, Transfer};
use crate::prelude::*;
use crate::tokens::{self, Auth};

pub(super) struct BookStep {
    pub book: Book,
    /// When a new offer crosses the book, the owners pay the fee on what they give, as if they issued it.
    pub debt: Debt,
    cursor: Cursor,
    pool: Option<Pool>,
    /// On a new offer's own book: the quality below which it does not trade.
    floor: Option<Quality>,
    last_pass: Quantities,
    /// In the last pass.
    pub offers_seen: u32,
    /// Once a pass has seen as many offers as it may, the strand gets no further round.
    pub is_spent: bool,
}

/// How much a pass takes of an offer.
enum Take {
    Nothing,
    All(Fill),
    Part(Fill),
}

impl BookStep {
    pub fn new(view: &dyn ReadView, transfer: &Transfer<'_>, book: Book, is_default: bool) -> TxResult<Self> {
        Ok(Self {
            book,
            debt: if transfer.is_crossing() { Debt::Issues } else { Debt::Redeems },
            cursor: Cursor::new(&book),
            pool: Pool::find(view, &book, transfer.from)?,
            floor: transfer.limit_quality.filter(|_| transfer.is_crossing() && is_default),
            last_pass: nothing(&book),
            offers_seen: 0,
            is_spent: false,
        })
    }

    pub fn has_pool(&self) -> bool {
        self.pool.is_some()
    }

    pub fn reverse(
        &mut self,
        previous: Option<&Step>,
        view: &mut Sandbox<'_>,
        ctx: &mut Context<'_>,
        output: Quantity,
    ) -> Flow<Quantities> {
        let (math, mut done, mut left) = (ctx.math, nothing(&self.book), output);
        let (mut inputs, mut outputs) = (Total::new(done.input.unit()), Total::new(done.output.unit()));
        self.walk(previous, view, ctx, Direction::Reverse, &mut |deal, whole| {
            if !left.is_positive() {
                return Ok(Take::Nothing);
            }
            let is_whole = whole.step.output <= left;
            let fill = deal.limit_output(whole, left)?;
            done.input = inputs.add(fill.step.input, math)?;
            done.output = if is_whole { outputs.add(fill.step.output, math)? } else { output };
            left = output.minus(done.output, math)?;
            Ok(if is_whole { Take::All(fill) } else { Take::Part(fill) })
        })?;
        Ok(self.finish(left, done, Quantities { output, ..done }))
    }

    pub fn forward(
        &mut self,
        previous: Option<&Step>,
        view: &mut Sandbox<'_>,
        ctx: &mut Context<'_>,
        input: Quantity,
    ) -> Flow<Quantities> {
        let (math, planned, mut done, mut left) = (ctx.math, self.last_pass, nothing(&self.book), input);
        let (mut inputs, mut outputs) = (Total::new(done.input.unit()), Total::new(done.output.unit()));
        self.walk(previous, view, ctx, Direction::Forward, &mut |deal, whole| {
            if !left.is_positive() {
                return Ok(Take::Nothing);
            }
            let (is_whole, earlier_output) = (whole.step.input <= left, outputs.sum());
            let mut fill = deal.limit_input(whole, left)?;
            done.input = if is_whole { inputs.add(fill.step.input, math)? } else { input };
            done.output = outputs.add(fill.step.output, math)?;
            // Where the planned output would cost the same, the excess is only rounding: keep to the plan.
            if done.output > planned.output && done.input <= planned.input {
                let trimmed = deal.limit_output(whole, planned.output.minus(earlier_output, math)?)?;
                if trimmed.step.input == left {
                    (fill, done) = (trimmed, Quantities { input, output: planned.output });
                }
            }
            left = input.minus(done.input, math)?;
            Ok(if is_whole { Take::All(fill) } else { Take::Part(fill) })
        })?;
        Ok(self.finish(left, done, Quantities { input, ..done }))
    }

    fn finish(&mut self, left: Quantity, short: Quantities, complete: Quantities) -> Quantities {
        self.last_pass = match left.cmp(&Quantity::zero(left.unit())) {
            Ordering::Greater => short,
            Ordering::Equal => complete,
            Ordering::Less => nothing(&self.book),
        };
        self.last_pass
    }

    /// `None` if there is nothing to take.
    pub fn price(
        &mut self,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        previous_debt: Debt,
    ) -> Flow<Option<Price>> {
        let listed = self.cursor.best(view).map(|listing| listing.quality);
        let is_fixed = ctx.rules.enabled(Amendment::fixAMMv1_1);
        let pooled = self.pool_offer(view, ctx, listed.filter(|_| is_fixed))?;
        let pooled = pooled.filter(|offer| listed.is_none_or(|listed| offer.quality > listed));
        // A new offer's limit already allows for the fee, so the bound leaves it out where it can.
        let toll = |on_curve: bool| match previous_debt {
            Debt::Redeems if !ctx.transfer.is_crossing() || (on_curve && is_fixed) => {
                toll(fee_rate(view, ctx, self.book.pays), Rate::PARITY, ctx.math)
            }
            _ => Quality::ONE,
        };
        let quality = match pooled {
            Some(Offer { quality, source: Source::Pool { balances, fee }, .. }) if !ctx.pools.sliced => {
                return Ok(Some(Price::Pool { offer: quality, toll: toll(true), balances, fee }));
            }
            Some(slice) => Some(slice.quality),
            None => listed,
        };
        quality.map(|quality| compose(toll(false), quality, ctx.math).map(Price::Fixed)).transpose()
    }

    fn pool_offer(
        &self,
        view: &dyn ReadView,
        ctx: &Context<'_>,
        listed: Option<Quality>,
    ) -> Flow<Option<Offer>> {
        let Some(pool) = &self.pool else { return Ok(None) };
        // A listed offer that the taker would refuse must not cap what the pool offers it.
        let is_refused = |listed: &Quality| {
            ctx.rules.enabled(Amendment::fixAMMv1_1)
                && ctx.transfer.is_crossing()
                && !ctx.pools.sliced
                && ctx.transfer.limit_quality.is_some_and(|limit| limit > *listed)
        };
        pool.offer(view, ctx, listed.filter(|listed| !is_refused(listed)))
    }

    /// Shows `choose` the pool's offer and then the book's, and settles what it takes of each.
    fn walk(
        &mut self,
        previous: Option<&Step>,
        view: &mut Sandbox<'_>,
        ctx: &mut Context<'_>,
        direction: Direction,
        choose: &mut dyn FnMut(&Deal<'_>, Fill) -> Flow<Take>,
    ) -> Flow<()> {
        let rate = |applies: bool, asset| if applies { fee_rate(view, ctx, asset) } else { Rate::PARITY };
        let input_rate = rate(Step::debt(previous, view, direction)? == Debt::Redeems, self.book.pays);
        let output_rate = rate(ctx.transfer.is_crossing(), self.book.gets);
        // The step has not yet run in this sandbox, so what the cursor passes is gone for good.
        self.cursor.best(view);
        let mut walk = Walk {
            step: self,
            previous,
            stream: OfferStream::new(&self.book, self.cursor),
            input_rate,
            output_rate,
            quality: None,
            has_traded: false,
            choose,
        };
        let mut listed = walk.stream.next(view)?;
        if self.book.domain.is_none()
            && let Some(pooled) = self.pool_offer(view, ctx, listed.as_ref().map(|offer| offer.quality))?
            && !walk.visit(view, ctx, &pooled)?
        {
            listed = None;
        }
        while let Some(offer) = listed {
            listed = if walk.visit(view, ctx, &offer)? { walk.stream.next(view)? } else { None };
        }
        let OfferStream { count, dead, .. } = walk.stream;
        ctx.dead_offers.extend(dead);
        self.offers_seen = count;
        self.is_spent |= count >= MAX_OFFERS_PER_STEP;
        Ok(())
    }
}

/// One pass over a book.
struct Walk<'a> {
    step: &'a BookStep,
    previous: Option<&'a Step>,
    stream: OfferStream,
    input_rate: Rate,
    output_rate: Rate,
    quality: Option<Quality>,
    has_traded: bool,
    choose: &'a mut dyn FnMut(&Deal<'_>, Fill) -> Flow<Take>,
}

impl Walk<'_> {
    /// Says whether to go on to the next offer.
    fn visit(&mut self, view: &mut Sandbox<'_>, ctx: &mut Context<'_>, offer: &Offer) -> Flow<bool> {
        if *self.quality.get_or_insert(offer.quality) != offer.quality {
            return Ok(false);
        }
        let BookStep { book, floor, .. } = self.step;
        let is_acceptable = floor.is_none_or(|floor| offer.quality >= floor);
        // A new offer replaces those of its own account that it would cross.
        let is_replaced = floor.is_some() && is_acceptable && offer.owner == ctx.transfer.from;
        if is_replaced || tokens::require_auth(view.base(), offer.owner, book.pays, Auth::Legacy).is_err() {
            if let Source::Book { keylet, .. } = offer.source {
                self.stream.dead.push(keylet.key);
            }
            self.quality = self.quality.filter(|_| self.has_traded);
            return Ok(true);
        }
        if !is_acceptable {
            return Ok(false);
        }
        self.has_traded = true;
        let deal = self.deal(ctx, offer);
        let (fill, is_whole) = match (self.choose)(&deal, deal.whole()?)? {
            Take::Nothing => return Ok(false),
            Take::All(fill) => (fill, true),
            Take::Part(fill) => (fill, false),
        };
        let is_used_up = deal.settle(view, book, fill)?;
        ctx.pools.used_by_strand |= matches!(offer.source, Source::Pool { .. });
        Ok(is_whole || is_used_up)
    }

    /// Pools pay no transfer fee, and neither does a taker who crosses its own offer.
    fn deal<'d>(&self, ctx: &'d Context<'d>, offer: &'d Offer) -> Deal<'d> {
        let mut deal = Deal { offer, ctx, input_rate: self.input_rate, output_rate: self.output_rate };
        match self.previous.filter(|_| ctx.transfer.is_crossing()) {
            Some(Step::Direct(step)) if step.from == offer.owner => deal.input_rate = Rate::PARITY,
            Some(Step::Book(_)) if ctx.transfer.to == offer.owner => deal.output_rate = Rate::PARITY,
            _ => {}
        }
        if matches!(offer.source, Source::Pool { .. }) {
            deal.output_rate = Rate::PARITY;
        }
        deal
    }
}

/// An issuer charges nothing on a transfer that ends with it.
fn fee_rate(view: &dyn ReadView, ctx: &Context<'_>, asset: Asset) -> Rate {
    if asset.issuer() == ctx.transfer.to { Rate::PARITY } else { tokens::transfer_rate(view, asset) }
}

fn nothing(book: &Book) -> Quantities {
    Quantities { input: Quantity::zero(book.pays.into()), output: Quantity::zero(book.gets.into()) }
}
