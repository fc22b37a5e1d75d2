//! A book's offers, best first, each with what its owner can fund of it.

use foldhash::{HashMap, HashMapExt};
use millrace_engine::tokens::{self, Counting};
use millrace_protocol::flags::{
    lsfGlobalFreeze, lsfHighDeepFreeze, lsfHighFreeze, lsfLowDeepFreeze, lsfLowFreeze,
};
use millrace_protocol::{Amount, Asset, Book, Issue, Math, Quality, Rate};

use crate::prelude::*;
use crate::walk::{Page, Walk, allow_reads};

const MATH: Math = Math::LATEST;

/// Writes at most `limit` offers into the array that is open. Unfunded and expired ones are among them.
pub(crate) fn write_offers(
    cx: &Context<'_>,
    ledger: &View<'_>,
    book: &Book,
    taker: Option<AccountId>,
    mut limit: usize,
    w: &mut Writer<'_>,
) -> Result {
    allow_reads(cx, limit)?;
    let mut funding = Funding::new(ledger, book, taker, limit);
    let (start, end) = (Keylet::book(book).key, Keylet::book(book).book_end());
    for (key, bytes) in ledger.entries_after(start).take_while(|(key, _)| *key < end) {
        let directory = Keylet::new(EntryType::DirectoryNode, key);
        let price = Quality(directory.quality()).rate(MATH)?;
        for offer in Walk::from_page(cx, ledger, directory, Page::of(Stored { key, bytes })?).take(limit) {
            let offer = offer?;
            w.object(|w| {
                offer.write_fields(w)?;
                funding.write(&offer, &price, w.field("quality", AmountText(&price)))
            })?;
            limit -= 1;
        }
        if limit == 0 {
            break;
        }
    }
    Ok(())
}

/// What the owners have left to sell, as their better offers use it up.
struct Funding<'a> {
    ledger: &'a View<'a>,
    sold: Asset,
    /// The issuer of either asset has frozen everything.
    is_frozen: bool,
    /// What is sold, if its trust lines alone decide who can spend it.
    plain_token: Option<Issue>,
    transfer_rate: Rate,
    left: HashMap<AccountId, Amount>,
}

impl<'a> Funding<'a> {
    fn new(ledger: &'a View<'a>, book: &Book, taker: Option<AccountId>, limit: usize) -> Self {
        let issuer_of = |asset: Asset| {
            (!asset.is_xrp()).then(|| Stored::read(ledger, Keylet::account(asset.issuer()))).flatten()
        };
        let issuers = [book.gets, book.pays].map(issuer_of);
        let issuer = issuers[0].as_ref();
        let rate =
            issuer.filter(|_| taker != Some(book.gets.issuer())).and_then(|root| root.get(sf::TransferRate));
        Self {
            ledger,
            sold: book.gets,
            is_frozen: issuers.iter().flatten().any(|root| root.at(sf::Flags) & lsfGlobalFreeze != 0),
            plain_token: book
                .gets
                .issue()
                .filter(|_| issuer.is_some_and(|root| root.get(sf::AMMID).is_none())),
            transfer_rate: rate.map_or(Rate::PARITY, Rate),
            left: HashMap::with_capacity(limit.min(100)),
        }
    }

    fn write(&mut self, offer: &Stored, price: &Amount, w: &mut Writer<'_>) -> Result {
        let (owner, offered) = (offer.at(sf::Account), offer.at(sf::TakerGets));
        if owner == self.sold.issuer() {
            w.field("owner_funds", AmountText(&offered));
            return Ok(());
        }
        let funds = match self.left.get(&owner) {
            Some(left) if !self.is_frozen => *left,
            _ => {
                let funds = self.funds(owner)?;
                w.field("owner_funds", AmountText(&funds));
                funds
            }
        };
        let rate = Some(self.transfer_rate).filter(|rate| *rate != Rate::PARITY);
        let mut funded = rate.map_or(Ok(funds), |rate| funds.div_rate(rate, MATH))?;
        if funded.ge(&offered)? {
            funded = offered;
        } else {
            let asked = offer.at(sf::TakerPays);
            let paid = asked.min(&funded.multiply(price, asked.asset(), MATH)?)?;
            w.field("taker_gets_funded", funded).field("taker_pays_funded", paid);
        }
        let spent = rate.map_or(Ok(funded), |rate| funds.min(&funded.mul_rate(rate, MATH)?))?;
        self.left.insert(owner, funds.minus(&spent, MATH)?);
        Ok(())
    }

    fn funds(&self, owner: AccountId) -> Result<Amount> {
        let held = match self.plain_token {
            _ if self.is_frozen => None,
            Some(issue) => unfrozen_balance(self.ledger, owner, issue),
            None => Some(
                tokens::balance(self.ledger, owner, self.sold, Counting::Usable)
                    .map_err(|_| Code::Internal)?,
            ),
        };
        Ok(held.filter(Amount::is_positive).unwrap_or_else(|| Amount::zero(self.sold)))
    }
}

/// The commonest case of `tokens::balance`, without reading the issuer again or decoding the line.
fn unfrozen_balance(ledger: &View<'_>, holder: AccountId, issue: Issue) -> Option<Amount> {
    let line = Stored::read(ledger, Keylet::trust_line(holder, issue.issuer, issue.currency))?;
    let balance = line.at(sf::Balance).with_issuer(issue.issuer);
    let (held, freeze) =
        if holder < issue.issuer { (balance, lsfHighFreeze) } else { (-balance, lsfLowFreeze) };
    (line.at(sf::Flags) & (freeze | lsfLowDeepFreeze | lsfHighDeepFreeze) == 0).then_some(held)
}
