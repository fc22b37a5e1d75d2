//! Which order books exist. The ledger cannot say: a book's key is a hash of its assets.

use imbl::OrdMap;
use millrace_shamap::Fault;

use crate::prelude::*;
use crate::{Ledger, OpenLedger, StateChange};

/// The domain, what the taker pays and what it gets.
type Market = (Option<Hash256>, Asset, Asset);

/// For each book, how many directories and pools serve it. A clone is a snapshot, and is cheap.
///
/// Counts add up in any order, so ledgers' changes can be gathered while an earlier one is scanned.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BookIndex(OrdMap<Market, i64>);

impl BookIndex {
    /// Reads the whole of a ledger's state.
    pub fn scan(ledger: &Ledger) -> Result<Self, Fault> {
        let mut index = Self::default();
        for leaf in ledger.state().iter() {
            let (key, bytes) = leaf?;
            index.count_stored(key, &bytes, 1);
        }
        Ok(index)
    }

    /// Follows one close.
    pub fn update(&mut self, changes: &[StateChange]) {
        for change in changes {
            match (&change.before, &change.after) {
                (None, Some(created)) => self.count_stored(change.key, created, 1),
                (Some(erased), None) => self.count_stored(change.key, erased, -1),
                _ => {}
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(market, count)| self.add(*market, *count));
    }

    /// With the books that the open ledger has touched, for a search of it.
    pub fn with_open(mut self, open: &OpenLedger) -> Self {
        open.changed_entries().for_each(|entry| self.count(entry, 1));
        self
    }

    /// The assets that can be had for `pays`.
    pub fn offered_for(&self, pays: Asset, domain: Option<Hash256>) -> impl Iterator<Item = Asset> {
        let books = self.0.range((domain, pays, Asset::Xrp)..).map(|(market, _)| market);
        books.take_while(move |market| (market.0, market.1) == (domain, pays)).map(|market| market.2)
    }

    fn count_stored(&mut self, key: Hash256, bytes: &[u8], change: i64) {
        // An entry begins with its type, which spares decoding nearly all of them.
        let kind =
            bytes.get(1..3).and_then(|code| EntryType::from_code(u16::from_be_bytes([code[0], code[1]])));
        if matches!(kind, Some(EntryType::DirectoryNode | EntryType::AMM))
            && let Ok(entry) = Entry::decode(key, bytes)
        {
            self.count(&entry, change);
        }
    }

    fn count(&mut self, entry: &Entry, change: i64) {
        if entry.kind() == EntryType::AMM {
            let (a, b) = (entry.at(sf::Asset), entry.at(sf::Asset2));
            self.add((None, a, b), change);
            self.add((None, b, a), change);
        } else if entry.has(sf::ExchangeRate) && entry.at(sf::RootIndex) == entry.key() {
            let asset = |currency: Field<Hash160>, issuer: Field<Hash160>| {
                Asset::new(Currency(entry.at(currency).0), AccountId(entry.at(issuer).0))
            };
            let pays = asset(sf::TakerPaysCurrency, sf::TakerPaysIssuer);
            let gets = asset(sf::TakerGetsCurrency, sf::TakerGetsIssuer);
            self.add((entry.get(sf::DomainID), pays, gets), change);
        }
    }

    fn add(&mut self, market: Market, change: i64) {
        match self.0.get(&market).copied().unwrap_or(0) + change {
            0 => self.0.remove(&market),
            count => self.0.insert(market, count),
        };
    }
}
