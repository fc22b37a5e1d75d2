//! Path finding: the ways in which one account could pay another, and what each would cost.
//!
//! `explore` lists paths of a few fixed shapes, `rank` tries each in the payment engine and keeps the
//! best, and the payment engine then prices those together. All of it draws on one budget.

mod books;
mod explore;
mod lines;
mod meter;
mod rank;

use std::collections::BTreeSet;

pub use books::BookIndex;
use lines::Lines;
use meter::Meter;
use rank::{Choice, Goal};

use crate::flow::Failure;
use crate::prelude::*;

/// The most currencies that are tried for a sender who names none.
const MAX_HELD_SOURCES: usize = 88;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub from: AccountId,
    pub to: AccountId,
    /// A negative amount asks for as much as can be delivered.
    pub amount: Amount,
    /// A negative amount names the asset to spend, and sets no limit.
    pub send_max: Option<Amount>,
    /// The assets to pay with. With none, it is that of `send_max`, or else all that the sender has.
    pub sources: BTreeSet<Asset>,
    pub domain: Option<Hash256>,
}

impl Request {
    pub fn new(from: AccountId, to: AccountId, amount: Amount) -> Self {
        Self { from, to, amount, send_max: None, sources: BTreeSet::new(), domain: None }
    }

    pub fn delivers_all(&self) -> bool {
        self.amount.is_negative()
    }
}

/// How to make the payment from one source asset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alternative {
    /// Empty if the default path will do.
    pub paths: PathSet,
    pub spent: Amount,
    pub delivered: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the sender has more than {MAX_HELD_SOURCES} currencies")]
pub struct TooManySources;

/// Searches one ledger. Once its budget is spent it finds nothing more, but what it has found is sound.
pub struct Finder<'a> {
    view: Meter<'a>,
    books: &'a BookIndex,
    lines: Lines,
}

impl<'a> Finder<'a> {
    /// Each read of the ledger and each path that is considered takes one of the `budget_steps`.
    pub fn new(view: &'a dyn ReadView, books: &'a BookIndex, budget_steps: u32) -> Self {
        Self { view: Meter::new(view, budget_steps), books, lines: Lines::default() }
    }

    /// A higher `level` tries more shapes of path. The paths of an `earlier` answer compete again.
    pub fn alternatives(
        &self,
        request: &Request,
        level: u32,
        earlier: &[Alternative],
    ) -> Result<Vec<Alternative>, TooManySources> {
        let sources = self.sources(request)?;
        let search = |(place, source): (usize, &Asset)| {
            let known = earlier.iter().find(|known| known.spent.asset() == *source);
            let known = known.map_or(&[][..], |known| &known.paths);
            self.view.with_share(sources.len() - place, || self.alternative(request, *source, level, known))
        };
        Ok(sources.iter().enumerate().filter_map(search).collect())
    }

    /// The paths for a payment that is about to be signed, and that spends `source`.
    pub fn paths(&self, request: &Request, source: Asset, level: u32) -> PathSet {
        // A payment that names another issuer's token is left to its default path, as xrpld leaves it.
        let is_own = source.is_xrp() || source.issuer() == request.from;
        let goal = Goal::new(request, source).filter(|goal| is_own && goal.is_possible(&self.view));
        goal.map_or_else(PathSet::new, |goal| self.choose(&goal, level, &[]).paths)
    }

    /// What the account has room to receive, XRP aside.
    pub fn receivable(&self, account: AccountId) -> Vec<PathAsset> {
        lines::receivable(&self.view, account)
    }

    fn sources(&self, request: &Request) -> Result<BTreeSet<Asset>, TooManySources> {
        if !request.sources.is_empty() {
            return Ok(request.sources.clone());
        }
        if let Some(max) = request.send_max {
            return Ok([max.asset()].into());
        }
        let lines = self.lines.of(&self.view, request.from);
        let held = lines.iter().filter(|line| line.has_funds).map(|line| line.currency);
        let is_pointless =
            |currency| request.from == request.to && request.amount.asset().currency() == currency;
        let currencies = held.chain([Currency::XRP]).filter(|currency| !is_pointless(Some(*currency)));
        let sources: BTreeSet<_> = currencies.map(|currency| Asset::new(currency, request.from)).collect();
        if sources.len() > MAX_HELD_SOURCES { Err(TooManySources) } else { Ok(sources) }
    }

    fn choose(&self, goal: &Goal<'_>, level: u32, known: &[Path]) -> Choice {
        let found = self.view.with_share(2, || explore::paths(self, goal, level));
        self.view.with_share(2, || rank::choose(&self.view, goal, found, known))
    }

    fn alternative(
        &self,
        request: &Request,
        source: Asset,
        level: u32,
        known: &[Path],
    ) -> Option<Alternative> {
        let goal = Goal::new(request, source).filter(|goal| goal.is_possible(&self.view))?;
        let Choice { mut paths, spare } = self.choose(&goal, level, known);
        let flowed = match (goal.quote(&self.view, &paths), spare) {
            (Err(Failure::Refused { result: terNO_LINE | tecPATH_PARTIAL, .. }), Some(spare))
                if !request.delivers_all() =>
            {
                paths.push(spare);
                goal.quote(&self.view, &paths)
            }
            (quote, _) => quote,
        };
        let flowed = flowed.ok().filter(|_| !self.view.is_spent())?;
        Some(Alternative {
            paths,
            spent: flowed.spent.with_issuer(source.issuer()),
            delivered: flowed.delivered,
        })
    }
}
