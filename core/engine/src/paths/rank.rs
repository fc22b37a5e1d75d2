//! Trying paths in the payment engine, and choosing the few that a payment should name.

use std::cmp::Reverse;

use super::Request;
use super::meter::Meter;
use crate::flow::{Failure, Flowed, Transfer};
use crate::prelude::*;

const MAX_PATHS: usize = 4;
/// A path must carry at least one part in so many of the amount.
const LEAST_SHARE: i64 = MAX_PATHS as i64 + 2;

/// A request, to be paid from one source asset.
pub(super) struct Goal<'a> {
    pub request: &'a Request,
    pub amount: Amount,
    source: Asset,
    pub currency: Currency,
}

impl<'a> Goal<'a> {
    /// `None` for an MPT on either side: those take no paths.
    pub fn new(request: &'a Request, source: Asset) -> Option<Self> {
        let asset = Some(request.amount.asset()).filter(|asset| asset.mpt().is_none())?;
        let amount = if request.delivers_all() { Amount::largest(asset) } else { request.amount };
        Some(Self { request, amount, source, currency: source.currency()? })
    }

    /// The source currency as the sender holds it, from any issuer.
    pub fn origin(&self) -> Asset {
        Asset::new(self.currency, self.request.from)
    }

    /// Where a path ends: at the issuer that the amount names, or else at the receiver.
    pub fn last_account(&self) -> AccountId {
        self.amount.asset().issue().map_or(self.request.to, |issue| issue.issuer)
    }

    /// Whether the amount to deliver is in this currency.
    pub fn is_in_currency(&self, currency: Currency) -> bool {
        self.amount.asset().currency() == Some(currency)
    }

    pub fn is_possible(&self, view: &dyn ReadView) -> bool {
        let Request { from, to, .. } = *self.request;
        let goes_nowhere = from == to && to == self.last_account() && self.is_in_currency(self.currency);
        let can_receive = match self.amount.drops() {
            Some(drops) => view.account(to).is_some() || drops >= view.fees().account_reserve_drops,
            None => view.account(to).is_some() && view.account(self.last_account()).is_some(),
        };
        !self.amount.is_zero() && !goes_nowhere && can_receive && view.account(from).is_some()
    }

    /// What the payment would do with these paths.
    pub fn quote(&self, view: &dyn ReadView, paths: &[Path]) -> Result<Flowed, Failure> {
        let send_max = self.request.send_max.or(Some(any_amount_of(self.source)));
        Transfer { send_max, paths, allow_partial: self.request.delivers_all(), ..self.trial(self.amount) }
            .run(view)
    }

    /// A partial payment by the default path.
    fn trial(&self, amount: Amount) -> Transfer<'static> {
        Transfer {
            send_max: Some(any_amount_of(self.origin())),
            allow_partial: true,
            domain: self.request.domain,
            ..Transfer::new(self.request.from, self.request.to, amount)
        }
    }

    fn wants_all(&self) -> bool {
        self.amount == Amount::largest(self.amount.asset())
    }

    /// The quality of the path's first part, and how much of the amount it could carry alone.
    fn measure(&self, view: &dyn ReadView, path: &Path) -> Option<(Quality, Quantity)> {
        let (math, asset, paths) = (view.math(), self.amount.asset(), std::slice::from_ref(path));
        let alone = |amount| Transfer { paths, use_default_path: false, ..self.trial(amount) };
        if self.wants_all() {
            let all = alone(self.amount).run(view).ok()?;
            return Some((Quality::new(all.spent, all.delivered, math), all.delivered.quantity()));
        }
        let least = self.amount.divide(&Amount::xrp(LEAST_SHARE), asset, math).ok()?;
        let Flowed { spent, delivered, changes } =
            Transfer { allow_partial: false, ..alone(least) }.run(view).ok()?;
        let rest = alone(self.amount.minus(&delivered, math).ok()?).run(&Sandbox::resume(view, changes));
        let carried = rest.map_or(Ok(delivered), |rest| delivered.plus(&rest.delivered, math)).ok()?;
        Some((Quality::new(spent, delivered, math), carried.quantity()))
    }
}

fn any_amount_of(asset: Asset) -> Amount {
    (-Quantity::smallest(asset.into())).of(asset)
}

#[derive(Default)]
pub(super) struct Choice {
    pub paths: PathSet,
    /// A worse path that could carry the whole amount, should the others share liquidity and fall short.
    pub spare: Option<Path>,
}

struct Ranked {
    path: Path,
    quality: Quality,
    liquidity: Quantity,
}

pub(super) fn choose(view: &Meter<'_>, goal: &Goal<'_>, found: Vec<Path>, known: &[Path]) -> Choice {
    let (math, amount) = (view.math(), goal.amount.quantity());
    let less = |whole: Quantity, part| whole.minus(part, math).unwrap_or(whole);
    let by_default = goal.trial(goal.amount).run(view);
    let mut left = by_default.map_or(amount, |flowed| less(amount, flowed.delivered.quantity()));
    let mut choice = Choice::default();
    for Ranked { path, liquidity, .. } in rank(view, goal, found, known) {
        match MAX_PATHS - choice.paths.len() {
            0 if liquidity >= amount => return Choice { spare: Some(path), ..choice },
            0 => {}
            // The last place goes only to a path that can finish the job.
            1 if liquidity < left => {}
            _ => {
                left = less(left, liquidity);
                choice.paths.push(path);
            }
        }
    }
    choice
}

/// Best first: by quality, unless all that can be had is wanted, then by liquidity and by brevity.
fn rank(view: &Meter<'_>, goal: &Goal<'_>, found: Vec<Path>, known: &[Path]) -> Vec<Ranked> {
    // Paths are found from the sender. When it pays with one issuer's token, that issuer is implied.
    let issuer = Some(goal.source.issuer()).filter(|_| goal.source != goal.origin());
    let lead = issuer.map(|issuer| PathStep { account: Some(issuer), ..PathStep::default() });
    let lead = lead.as_slice();
    let known: Vec<Path> = known.iter().map(|path| [lead, path].concat()).collect();
    let fresh = found
        .into_iter()
        .filter(|path| path.len() > lead.len() && path.starts_with(lead) && !known.contains(path));
    let mut ranked = Vec::new();
    for path in known.iter().cloned().chain(fresh) {
        let measured = goal.measure(view, &path);
        if view.is_spent() {
            break;
        }
        ranked.extend(measured.map(|(quality, liquidity)| Ranked {
            path: path[lead.len()..].to_vec(),
            quality,
            liquidity,
        }));
    }
    // Among equals, the path that was found last comes first.
    ranked.reverse();
    ranked.sort_by_key(|one| {
        (Reverse((!goal.wants_all()).then_some(one.quality)), Reverse(one.liquidity), one.path.len())
    });
    ranked
}
