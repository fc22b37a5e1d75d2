//! Drawing on the best strand, round after round.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::strand::Strand;
use super::total::Total;
use super::{Context, Failure, Flow, Flowed, Halt, Purpose, Transfer, discard_offer, pool, regardless};
use crate::amm::{self, SWAP_TOLERANCE};
use crate::prelude::*;
use crate::view::Changes;

const MAX_ROUNDS: u32 = 999;
/// No round starts once this many offers have been looked at.
const MAX_OFFERS: u32 = 1500;

pub(super) fn run(
    base: &dyn ReadView,
    transfer: &Transfer<'_>,
    strands: Vec<Strand>,
) -> Result<Flowed, Failure> {
    let (source, rules) = (transfer.source_asset(), base.rules());
    let mut pools = pool::Usage::default();
    pools.sliced = strands.len() > 1;
    let mut rounds = Rounds {
        view: Sandbox::for_payment(base),
        ctx: Context { transfer, rules, math: rules.math(), pools, dead_offers: BTreeSet::new() },
        strands,
        spent: Total::new(source.into()),
        delivered: Total::new(transfer.deliver.asset().into()),
        input_left: transfer.send_max.filter(|max| !max.is_negative()).map(|max| max.quantity()),
        output_left: transfer.deliver.quantity(),
        offers_seen: 0,
        dead_offers: BTreeSet::new(),
    };
    let result = match rounds.run() {
        Ok(Ok(())) => {
            let (spent, delivered) = (rounds.spent.sum(), rounds.delivered.sum());
            let (spent, delivered) = (spent.of(source), delivered.of(transfer.deliver.asset()));
            return Ok(Flowed { spent, delivered, changes: rounds.view.into_changes() });
        }
        Ok(Err(result)) => result,
        Err(Halt::Dry) => tecPATH_DRY,
        Err(Halt::Exception) => return Err(Failure::Exception),
    };
    Err(Failure::Refused { result, dead_offers: rounds.dead_offers })
}

struct Rounds<'a> {
    view: Sandbox<'a>,
    ctx: Context<'a>,
    /// Those that may still have something to give.
    strands: Vec<Strand>,
    spent: Total,
    delivered: Total,
    input_left: Option<Quantity>,
    output_left: Quantity,
    offers_seen: u32,
    dead_offers: BTreeSet<Hash256>,
}

impl Rounds<'_> {
    fn run(&mut self) -> Flow<TxResult> {
        let mut count = 0;
        while self.output_left.is_positive() && self.input_left.is_none_or(|left| left.is_positive()) {
            count += 1;
            if count > MAX_ROUNDS {
                return Ok(Err(telFAILED_PROCESSING));
            }
            self.rank_strands()?;
            let best = self.draw_on_best()?;
            let is_last = best.is_none() || self.offers_seen >= MAX_OFFERS;
            if let Some((carried, changes)) = best {
                self.keep(carried, changes)?;
            }
            for key in std::mem::take(&mut self.ctx.dead_offers) {
                regardless(discard_offer(&mut self.view, key))?;
                self.dead_offers.insert(key);
            }
            if is_last {
                break;
            }
        }
        Ok(self.verdict())
    }

    /// Puts the most promising first, and drops those that can no longer serve.
    fn rank_strands(&mut self) -> Flow<()> {
        if self.strands.len() > 1 {
            let mut ranked = Vec::with_capacity(self.strands.len());
            for mut strand in self.strands.drain(..) {
                ranked.extend(strand.best_quality(&self.view, &self.ctx)?.map(|quality| (quality, strand)));
            }
            ranked.sort_by_key(|(quality, _)| Reverse(*quality));
            self.strands.extend(ranked.into_iter().map(|(_, strand)| strand));
        }
        self.ctx.pools.sliced = self.strands.len() > 1;
        Ok(())
    }

    /// What the first strand that delivers would carry. The strands before it are dropped.
    fn draw_on_best(&mut self) -> Flow<Option<(Quantities, Changes)>> {
        let (view, ctx) = (&self.view, &mut self.ctx);
        let output = match (&mut self.strands[..], ctx.transfer.limit_quality) {
            ([only], Some(limit)) => only.output_within(view, ctx, self.output_left, limit)?,
            _ => self.output_left,
        };
        for (place, strand) in self.strands.iter_mut().enumerate() {
            ctx.pools.used_by_strand = false;
            if ctx.transfer.is_crossing() && strand.best_quality(view, ctx)?.is_none() {
                continue;
            }
            let outcome = strand.carry(view, ctx, self.input_left, output);
            self.offers_seen += strand.books().map(|book| book.offers_seen).sum::<u32>();
            let (carried, changes) = match outcome {
                Err(Halt::Dry) => continue,
                outcome => outcome?,
            };
            if meets_limit(ctx, carried, output != self.output_left)? {
                let is_spent = strand.books().any(|book| book.is_spent);
                self.strands.drain(..place + usize::from(is_spent));
                return Ok(Some((carried, changes)));
            }
        }
        Ok(None)
    }

    fn keep(&mut self, carried: Quantities, changes: Changes) -> Flow<()> {
        let (transfer, math) = (self.ctx.transfer, self.ctx.math);
        let delivered = self.delivered.add(carried.output, math)?;
        let spent = self.spent.add(carried.input, math)?;
        self.output_left = transfer.deliver.quantity().minus(delivered, math)?;
        if let (Some(left), Some(max)) = (&mut self.input_left, transfer.send_max) {
            *left = max.quantity().minus(spent, math)?;
        }
        self.ctx.pools.end_round();
        Ok(self.view.absorb(changes)?)
    }

    fn verdict(&self) -> TxResult {
        let transfer = self.ctx.transfer;
        let (delivered, asked) = (self.delivered.sum(), transfer.deliver.quantity());
        require(delivered <= asked, tefEXCEPTION)?;
        if transfer.allow_partial {
            return require(delivered == asked || !delivered.is_zero(), tecPATH_DRY);
        }
        // Before `fixFillOrKill`, an offer to buy also had to spend all that it gave.
        let is_complete = match transfer.purpose {
            Purpose::Payment => delivered == asked,
            Purpose::Buy if self.ctx.rules.enabled(Amendment::fixFillOrKill) => delivered == asked,
            Purpose::Buy | Purpose::Sell => self.input_left.is_none_or(|left| left.is_zero()),
        };
        require(is_complete, tecPATH_PARTIAL)
    }
}

/// An output that was aimed at the limit may miss it by a rounding error.
fn meets_limit(ctx: &Context<'_>, carried: Quantities, was_aimed: bool) -> Flow<bool> {
    let Some(limit) = ctx.transfer.limit_quality else { return Ok(true) };
    let quality = Quality::new(carried.input, carried.output, ctx.math);
    Ok(quality >= limit || (was_aimed && amm::qualities_are_close(quality, limit, SWAP_TOLERANCE, ctx.math)?))
}
