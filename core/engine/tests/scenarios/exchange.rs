//! A world with two issuers and a few traders, for the stories about trading.

use std::ops::{Deref, DerefMut};

use crate::world::*;

pub fn eur(issuer: AccountId, value: i64) -> Amount {
    Amount::new(Issue { currency: Currency::from_code(*b"EUR"), issuer }, value, 0, Math::LATEST).unwrap()
}

/// An offer to give one amount for another.
pub fn offer(owner: AccountId, gives: Amount, asks: Amount) -> Object {
    tx(TxType::OfferCreate, owner).with(sf::TakerGets, gives).with(sf::TakerPays, asks)
}

pub fn create_pool(owner: AccountId, a: Amount, b: Amount) -> Object {
    tx(TxType::AMMCreate, owner).with(sf::Amount, a).with(sf::Amount2, b).with(sf::TradingFee, 0)
}

/// The path step into the book for this amount's asset.
pub fn via(amount: Amount) -> PathStep {
    let (asset, issue) = (amount.asset().currency().map(PathAsset::Currency), amount.asset().issue());
    PathStep { account: None, asset, issuer: issue.map(|issue| issue.issuer) }
}

pub fn through(account: AccountId) -> PathStep {
    PathStep { account: Some(account), ..PathStep::default() }
}

/// Each trader starts with 1,000 of the bank's USD and 1,000 of the mint's EUR.
pub struct Exchange {
    world: World,
    pub bank: AccountId,
    pub mint: AccountId,
    pub traders: [AccountId; 3],
}

impl Exchange {
    pub fn new() -> Self {
        Self::over(World::new())
    }

    pub fn over(mut world: World) -> Self {
        let [bank, mint] = world.fund(["bank", "mint"]);
        let traders = world.fund(["alice", "bob", "carol"]);
        for (issuer, token) in [(bank, usd as fn(AccountId, i64) -> Amount), (mint, eur)] {
            world.ok(set_flag(issuer, asfDefaultRipple));
            for trader in traders {
                world.ok(trust(trader, token(issuer, 1_000_000)));
                world.ok(pay(issuer, trader, token(issuer, 1_000)));
            }
        }
        Self { world, bank, mint, traders }
    }

    /// Places an offer that must succeed, and gives where it would rest.
    #[track_caller]
    pub fn place(&mut self, offer: Object) -> Keylet {
        Keylet::offer(offer.at(sf::Account), self.ok(offer))
    }

    /// What an offer still gives and asks.
    pub fn resting(&self, offer: Keylet) -> Option<(Amount, Amount)> {
        self.read(offer).map(|offer| (offer.at(sf::TakerGets), offer.at(sf::TakerPays)))
    }

    /// Closes one ledger with all of an account's transactions, which must succeed.
    pub fn all_ok(&mut self, sender: AccountId, transactions: impl IntoIterator<Item = Object>) {
        let numbered = transactions.into_iter().zip(self.root(sender).at(sf::Sequence)..);
        let set: Vec<_> =
            numbered.map(|(fields, sequence)| self.sign(fields.with(sf::Sequence, sequence))).collect();
        let count = set.len();
        assert_eq!(self.close(set).applied.iter().filter(|one| one.result == tesSUCCESS).count(), count);
    }

    pub fn dollars(&self, holder: AccountId) -> Amount {
        self.holds(holder, usd(self.bank, 0).asset())
    }

    pub fn euros(&self, holder: AccountId) -> Amount {
        self.holds(holder, eur(self.mint, 0).asset())
    }
}

impl Deref for Exchange {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

impl DerefMut for Exchange {
    fn deref_mut(&mut self) -> &mut World {
        &mut self.world
    }
}
