//! Listing the paths that might carry a payment, without trying them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use Move::{Accounts as A, Books as B, FinalBook as F, Receiver as D, XrpBook as X};

use super::Finder;
use super::lines::{Line, in_currency};
use super::rank::Goal;
use crate::prelude::*;
use crate::tokens::TrustLine;

/// No further shape is tried once this many paths are known.
const ENOUGH_PATHS: usize = 1000;
/// How many of an account's peers are followed.
const MAX_PEERS: usize = 10;
const MAX_SENDER_PEERS: usize = 50;
/// What a line to the receiver is worth, against 1 for any other way out of an account.
const RECEIVER_WEIGHT: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Move {
    /// To the best-connected peers.
    Accounts,
    /// Through any book.
    Books,
    XrpBook,
    /// Through a book for the currency to deliver.
    FinalBook,
    /// To the receiver, or to the issuer that it names.
    Receiver,
}

/// Shapes of path, each with the search level from which it is tried.
type Shapes = &'static [(u32, &'static [Move])];

#[rustfmt::skip]
const XRP_TO_TOKEN: Shapes = &[
    (1, &[F, D]), (3, &[F, A, D]), (5, &[F, A, A, D]), (6, &[B, F, D]), (8, &[B, A, F, D]), (9, &[B, F, A, D]),
    (10, &[B, A, F, A, D]),
];
#[rustfmt::skip]
const TOKEN_TO_XRP: Shapes = &[
    (1, &[X, D]), (2, &[A, X, D]), (6, &[A, A, X, D]), (7, &[B, X, D]), (8, &[A, B, X, D]), (9, &[A, B, A, X, D]),
];
#[rustfmt::skip]
const SAME_CURRENCY: Shapes = &[
    (1, &[A, D]), (1, &[F, D]), (4, &[A, F, D]), (4, &[F, A, D]), (5, &[A, A, D]), (5, &[B, F, D]),
    (6, &[X, F, A, D]), (6, &[A, F, A, D]), (6, &[A, X, F, D]), (6, &[A, X, F, A, D]), (6, &[A, B, F, D]),
    (7, &[A, A, A, D]),
];
#[rustfmt::skip]
const OTHER_CURRENCY: Shapes = &[
    (1, &[F, A, D]), (1, &[A, F, D]), (3, &[A, F, A, D]), (4, &[X, F, D]), (5, &[A, X, F, D]), (5, &[X, F, A, D]),
    (5, &[B, F, D]), (6, &[A, X, F, A, D]), (6, &[A, B, F, D]), (7, &[A, A, F, D]), (8, &[A, A, F, A, D]),
    (9, &[A, F, A, A, D]),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hop {
    Account(Issue),
    Book(Asset),
}

impl Hop {
    fn step(self) -> PathStep {
        match self {
            Self::Account(at) => PathStep { account: Some(at.issuer), ..PathStep::default() },
            Self::Book(gets) => PathStep {
                account: None,
                asset: gets.currency().map(PathAsset::Currency),
                issuer: gets.issue().map(|issue| issue.issuer),
            },
        }
    }
}

/// The beginning of a path.
#[derive(Clone)]
struct Trail {
    hops: Vec<Hop>,
    /// XRP, or a currency and the account that it has reached.
    end: Asset,
    /// That account has NoRipple on the line by which it was reached.
    came_no_ripple: bool,
}

impl Trail {
    fn to_account(&self, at: Issue, came_no_ripple: bool) -> Self {
        Self { hops: [&self.hops[..], &[Hop::Account(at)]].concat(), end: at.into(), came_no_ripple }
    }

    fn through_book(&self, gets: Asset) -> Self {
        // Between two books, the issuer goes without saying.
        let hops = match &self.hops[..] {
            [before @ .., Hop::Account(_)]
                if matches!(before.last(), Some(Hop::Book(_))) && !gets.is_xrp() =>
            {
                before
            }
            hops => hops,
        };
        Self { hops: [hops, &[Hop::Book(gets)]].concat(), end: gets, came_no_ripple: false }
    }
}

pub(super) fn paths(finder: &Finder<'_>, goal: &Goal<'_>, level: u32) -> Vec<Path> {
    let shapes = match (goal.currency.is_xrp(), goal.amount.is_xrp()) {
        _ if goal.is_in_currency(goal.currency) && goal.request.from == goal.last_account() => &[],
        (true, true) => &[],
        (true, false) => XRP_TO_TOKEN,
        (false, true) => TOKEN_TO_XRP,
        (false, false) if goal.is_in_currency(goal.currency) => SAME_CURRENCY,
        (false, false) => OTHER_CURRENCY,
    };
    let start = Trail { hops: Vec::new(), end: goal.origin(), came_no_ripple: false };
    let mut trails = BTreeMap::from([(&[][..], vec![start])]);
    let mut explorer =
        Explorer { finder, goal, found: Vec::new(), known: BTreeSet::new(), exits: BTreeMap::new() };
    for (_, shape) in shapes.iter().filter(|(least, _)| *least <= level) {
        for (place, next) in shape.iter().enumerate() {
            if !trails.contains_key(&shape[..=place]) {
                let longer =
                    trails[&shape[..place]].iter().flat_map(|trail| explorer.extend(trail, *next)).collect();
                trails.insert(&shape[..=place], longer);
            }
        }
        if explorer.found.len() > ENOUGH_PATHS {
            break;
        }
    }
    explorer.found
}

struct Explorer<'a> {
    finder: &'a Finder<'a>,
    goal: &'a Goal<'a>,
    found: Vec<Path>,
    known: BTreeSet<Path>,
    exits: BTreeMap<(Issue, bool), usize>,
}

impl<'a> Explorer<'a> {
    /// Notes the paths that the move completes, and gives the trails that go on.
    fn extend(&mut self, trail: &Trail, next: Move) -> Vec<Trail> {
        let mut books = self.metered_books(trail.end);
        match (next, trail.end.issue()) {
            (A | D, Some(at)) => self.follow_lines(trail, at, next == D).unwrap_or_default(),
            (A | D, None) if self.goal.amount.is_xrp() => self.complete(trail).into_iter().collect(),
            (A | D, None) => Vec::new(),
            // XRP sorts first.
            (X, _) => {
                books.next().filter(Asset::is_xrp).map(|xrp| trail.through_book(xrp)).into_iter().collect()
            }
            (B | F, _) => books.filter_map(|gets| self.through_book(trail, gets, next == F)).collect(),
        }
    }

    /// There is no trail beyond a complete path.
    fn complete(&mut self, trail: &Trail) -> Option<Trail> {
        let path: Path = trail.hops.iter().map(|hop| hop.step()).collect();
        if !path.is_empty() && self.known.insert(path.clone()) {
            self.found.push(path);
        }
        None
    }

    fn through_book(&mut self, trail: &Trail, gets: Asset, is_final: bool) -> Option<Trail> {
        let goal = self.goal;
        let is_delivered = gets.same_token(&goal.amount.asset());
        let was_seen = |hop: &Hop| *hop == Hop::Book(gets) || gets.issue().map(Hop::Account) == Some(*hop);
        if gets == goal.origin() || trail.hops.iter().any(was_seen) || (is_final && !is_delivered) {
            return None;
        }
        let longer = trail.through_book(gets);
        match gets.issue() {
            None if is_delivered => self.complete(&longer),
            None => Some(longer),
            Some(issue) if is_delivered && issue.issuer == goal.last_account() => self.complete(&longer),
            Some(issue) if is_delivered && issue.issuer == goal.request.to => None,
            Some(issue) => Some(longer.to_account(issue, false)),
        }
    }

    fn follow_lines(&mut self, trail: &Trail, at: Issue, only_receiver: bool) -> Option<Vec<Trail>> {
        let (view, goal) = (&self.finder.view, self.goal);
        let root = view.account(at.issuer)?;
        let peer_of = |line: &Line| Issue { issuer: line.peer, ..at };
        let is_open = |line: &Line| {
            line.can_send(&root)
                && !(trail.came_no_ripple && line.no_ripple)
                && !trail.hops.contains(&Hop::Account(peer_of(line)))
        };
        let mut peers = Vec::new();
        if let Some(line) = self.line_to_receiver(at).filter(is_open) {
            if goal.is_in_currency(at.currency) {
                self.complete(trail);
            } else if !only_receiver {
                peers.push((RECEIVER_WEIGHT, line));
            }
        }
        if !only_receiver {
            let ends = [goal.request.from, goal.request.to, goal.last_account()];
            let lines = self.finder.lines.of(view, at.issuer);
            for line in in_currency(&lines, at.currency).take_while(|_| view.step().is_some()) {
                if is_open(line) && !ends.contains(&line.peer) {
                    peers.push((self.exits(peer_of(line), line.peer_no_ripple), *line));
                }
            }
        }
        peers.retain(|(exits, _)| *exits > 0);
        peers.sort_by_key(|(exits, line)| Reverse((*exits, line.peer)));
        peers.truncate(if at.issuer == goal.request.from { MAX_SENDER_PEERS } else { MAX_PEERS });
        Some(peers.iter().map(|(_, line)| trail.to_account(peer_of(line), line.peer_no_ripple)).collect())
    }

    fn line_to_receiver(&self, at: Issue) -> Option<Line> {
        let line = TrustLine::read(&self.finder.view, at.issuer, self.goal.last_account(), at.currency)?;
        Some(Line::of(&line))
    }

    /// How promising an account is as the next hop, by the ways that lead on from it.
    fn exits(&mut self, at: Issue, came_no_ripple: bool) -> usize {
        if let Some(count) = self.exits.get(&(at, came_no_ripple)) {
            return *count;
        }
        let view = &self.finder.view;
        let count =
            view.account(at.issuer).filter(|root| !root.has_flag(lsfGlobalFreeze)).map_or(0, |root| {
                let is_open = |line: &Line| line.can_send(&root) && !(came_no_ripple && line.no_ripple);
                let leads_on = |line: &&Line| is_open(line) && !line.peer_no_ripple && !line.peer_freezes;
                let arrives = self.goal.is_in_currency(at.currency)
                    && self.line_to_receiver(at).is_some_and(|line| is_open(&line));
                let lines = self.finder.lines.of(view, at.issuer);
                self.metered_books(at.into()).count()
                    + in_currency(&lines, at.currency).filter(leads_on).count()
                    + if arrives { RECEIVER_WEIGHT } else { 0 }
            });
        self.exits.insert((at, came_no_ripple), count);
        count
    }

    fn metered_books(&self, pays: Asset) -> impl Iterator<Item = Asset> + use<'a> {
        let Finder { view, books, .. } = self.finder;
        books.offered_for(pays, self.goal.request.domain).take_while(|_| view.step().is_some())
    }
}
