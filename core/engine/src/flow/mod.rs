//! The payment engine: moves value along trust lines and through order books and pools.
//!
//! Each path becomes a *strand* of *steps*. Round after round, the best strand carries what it can
//! at its present price, until the transfer is complete or no strand has anything left.

mod book;
mod direct;
mod fill;
mod offers;
mod pool;
mod price;
mod rounds;
mod route;
mod strand;
mod total;
mod xrp;

use std::collections::BTreeSet;

pub(crate) use offers::discard_offer;

use crate::prelude::*;
use crate::view::Changes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Payment,
    /// A new offer crosses the book until it has what it asks for.
    Buy,
    /// A new offer crosses the book until it has spent what it gives.
    Sell,
}

/// What to move, and on what terms.
#[derive(Clone, Copy)]
pub(crate) struct Transfer<'a> {
    pub from: AccountId,
    pub to: AccountId,
    pub deliver: Amount,
    /// A negative amount names the asset to spend, and sets no limit.
    pub send_max: Option<Amount>,
    pub paths: &'a [Path],
    pub use_default_path: bool,
    pub allow_partial: bool,
    pub limit_quality: Option<Quality>,
    pub domain: Option<Hash256>,
    pub purpose: Purpose,
}

impl Transfer<'_> {
    /// A payment of all of `deliver` by the default path, whatever it costs in the same currency.
    pub fn new(from: AccountId, to: AccountId, deliver: Amount) -> Self {
        Self {
            from,
            to,
            deliver,
            send_max: None,
            paths: &[],
            use_default_path: true,
            allow_partial: false,
            limit_quality: None,
            domain: None,
            purpose: Purpose::Payment,
        }
    }

    /// Works the transfer out over `view`, which it leaves as it is.
    pub fn run(&self, view: &dyn ReadView) -> Result<Flowed, Failure> {
        let strands = route::strands(view, self).map_err(Failure::refused)?;
        rounds::run(view, self, strands)
    }

    /// Makes the transfer, and gives the amount delivered.
    pub fn apply(&self, view: &mut Sandbox<'_>) -> Result<Amount, Failure> {
        let flowed = self.run(view)?;
        view.absorb(flowed.changes).or(Err(Failure::Exception))?;
        Ok(flowed.delivered)
    }

    fn source_asset(&self) -> Asset {
        self.send_max.unwrap_or_else(|| self.deliver.with_issuer(self.from)).asset()
    }

    fn is_crossing(&self) -> bool {
        self.purpose != Purpose::Payment
    }
}

pub(crate) struct Flowed {
    pub spent: Amount,
    pub delivered: Amount,
    pub changes: Changes,
}

pub(crate) enum Failure {
    /// Nothing moved. The offers that were found dead on the way are still in the ledger.
    Refused { result: Ter, dead_offers: BTreeSet<Hash256> },
    /// Arithmetic overflowed. Each caller has its own result for that.
    Exception,
}

impl Failure {
    fn refused(result: Ter) -> Self {
        match result {
            tefEXCEPTION => Self::Exception,
            _ => Self::Refused { result, dead_offers: BTreeSet::new() },
        }
    }

    pub fn result_or(&self, exception: Ter) -> Ter {
        match self {
            Self::Refused { result, .. } => *result,
            Self::Exception => exception,
        }
    }
}

/// More than any transfer can deliver, yet with room to add a fee to it.
pub(crate) fn unlimited(asset: Asset) -> Result<Amount, ArithError> {
    match asset {
        Asset::Xrp => Ok(Amount::xrp(90 * Amount::MAX_DROPS)),
        _ => Amount::new(asset, 4_999_999_999_999_999, 80, Math::LATEST),
    }
}

/// Why a step stops short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Halt {
    /// The strand is of no more use, but the others go on.
    Dry,
    /// The whole transfer is abandoned.
    Exception,
}

type Flow<T> = Result<T, Halt>;

impl From<ArithError> for Halt {
    fn from(_: ArithError) -> Self {
        Self::Exception
    }
}

impl From<Ter> for Halt {
    fn from(result: Ter) -> Self {
        if result == tefEXCEPTION { Self::Exception } else { Self::Dry }
    }
}

/// Carries on after a change that failed, unless it was by an exception.
fn regardless(outcome: TxResult) -> Flow<()> {
    if outcome == Err(tefEXCEPTION) { Err(Halt::Exception) } else { Ok(()) }
}

/// What the steps of one transfer share.
struct Context<'a> {
    transfer: &'a Transfer<'a>,
    rules: Rules,
    math: Math,
    pools: pool::Usage,
    /// Offers found dead in this round, which go whether or not their strand is chosen.
    dead_offers: BTreeSet<Hash256>,
}
