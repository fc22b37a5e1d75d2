//! An AMM's entry, and what its account and its liquidity providers hold.

use super::{numbers_are_close, quantities_are_close};
use crate::prelude::*;
use crate::tokens::{Counting, TrustLine};

const LP_CURRENCY_PREFIX: u8 = 0x03;
/// How far the search for a second liquidity provider goes.
const MAX_PAGES_SEARCHED: usize = 10;
/// The share by which the last provider's tokens may have drifted from the recorded supply.
const MAX_SUPPLY_DRIFT: Number = Number::new(1, -3);
/// The share by which rounding may leave the supply above the geometric mean of the balances.
const MAX_SUPPLY_EXCESS: Number = Number::new(1, -11);

/// An `AMM` entry, as it was when it was read.
#[derive(Clone, Debug)]
pub struct Pool(pub Entry);

impl Pool {
    /// The assets may come in either order.
    pub(crate) fn read(view: &dyn ReadView, a: Asset, b: Asset) -> Option<Self> {
        view.read(Keylet::amm(a, b)).map(Self)
    }

    pub fn account(&self) -> AccountId {
        self.0.at(sf::Account)
    }

    /// All the LP tokens that are outstanding.
    pub fn supply(&self) -> Amount {
        self.0.at(sf::LPTokenBalance)
    }

    /// The LP token.
    pub fn token(&self) -> Asset {
        self.supply().asset()
    }

    /// The balances of both assets, that of `lead` first.
    pub fn balances(
        &self,
        view: &dyn ReadView,
        lead: Option<Asset>,
        counting: Counting,
    ) -> TxResult<[Amount; 2]> {
        let (mut first, mut second) = (self.0.at(sf::Asset), self.0.at(sf::Asset2));
        if lead == Some(second) {
            (first, second) = (second, first);
        }
        let balance = |asset| tokens::balance(view, self.account(), asset, counting);
        Ok([balance(first)?, balance(second)?])
    }

    /// An account's LP tokens. A freeze on the pool's assets does not hide them.
    pub fn tokens_of(&self, view: &dyn ReadView, holder: AccountId) -> Amount {
        unfrozen_line_balance(view, holder, self.token())
    }

    /// Sets the supply to what `holder` has if nobody else has any, since the two round apart over time.
    pub(crate) fn align_supply(&mut self, view: &mut Sandbox<'_>, holder: AccountId) -> TxResult {
        if !self.is_sole_provider(view, holder)? {
            return Ok(());
        }
        let held = self.tokens_of(view, holder);
        let is_close =
            quantities_are_close(held.into(), self.supply().into(), MAX_SUPPLY_DRIFT, view.math())?;
        require(is_close, tecAMM_INVALID_TOKENS)?;
        self.0.set(sf::LPTokenBalance, held);
        self.edit(view)?.set(sf::LPTokenBalance, held);
        Ok(())
    }

    pub(crate) fn edit<'v>(&self, view: &'v mut Sandbox<'_>) -> TxResult<&'v mut Entry> {
        view.edit(self.0.keylet()).ok_or(tecINTERNAL)
    }

    /// Whether the only trust line for the LP token is that of `holder`.
    fn is_sole_provider(&self, view: &dyn ReadView, holder: AccountId) -> TxResult<bool> {
        let (mut own_lines, mut asset_lines) = (0, 0);
        for (_, page) in
            directory::pages(view, Keylet::owner_directory(self.account()), 0).take(MAX_PAGES_SEARCHED)
        {
            for key in page.at(sf::Indexes).iter().filter(|key| **key != self.0.key()) {
                let line = view.read(Keylet::new(EntryType::RippleState, *key)).ok_or(tecINTERNAL)?;
                let limits = [line.at(sf::LowLimit), line.at(sf::HighLimit)];
                if limits.iter().all(|limit| limit.asset() != self.token()) {
                    asset_lines += 1;
                    require(asset_lines <= 2, tecINTERNAL)?;
                } else if limits.iter().any(|limit| limit.issuer() == holder) {
                    own_lines += 1;
                } else {
                    return Ok(false);
                }
            }
            if page.at(sf::IndexNext) == 0 {
                return require(own_lines == 1 && asset_lines > 0, tecINTERNAL).map(|()| true);
            }
        }
        Err(tecINTERNAL)
    }
}

/// What a pool can trade with: its whole balance, even what the payment in progress has credited to it.
pub(crate) fn tradable_balance(view: &dyn ReadView, pool_account: AccountId, asset: Asset) -> Amount {
    match asset {
        Asset::Xrp => view.account(pool_account).map(|root| root.at(sf::Balance)).unwrap_or_default(),
        _ => unfrozen_line_balance(view, pool_account, asset),
    }
}

fn unfrozen_line_balance(view: &dyn ReadView, holder: AccountId, asset: Asset) -> Amount {
    (asset.issue())
        .and_then(|issue| TrustLine::read(view, holder, issue.issuer, issue.currency))
        .filter(|_| !tokens::is_frozen(view, holder, asset))
        .map_or(Amount::zero(asset), |line| line.balance())
}

/// The currency of the LP token for two assets, which come in ascending order.
pub(crate) fn lp_currency(low: Currency, high: Currency) -> Currency {
    let mut code = [LP_CURRENCY_PREFIX; 20];
    code[1..].copy_from_slice(&sha512_half(&[&low.0, &high.0]).0[..19]);
    Currency(code)
}

/// Whether the geometric mean of the balances covers the supply, give or take rounding.
pub(crate) fn backs_supply(
    [first, second]: &[Amount; 2],
    supply: &Amount,
    math: Math,
) -> Result<bool, ArithError> {
    let mean = (math.of(first) * second).sqrt().get()?;
    Ok(mean >= math.number(supply)? || numbers_are_close(mean, supply, MAX_SUPPLY_EXCESS, math)?)
}
