//! Path finding.

use millrace_engine::paths::{Alternative, BookIndex, Finder, Request};

use crate::exchange::*;
use crate::world::*;

const AMPLE_STEPS: u32 = 100_000;

fn search(world: &World, request: &Request, level: u32, budget_steps: u32) -> Vec<Alternative> {
    let books = BookIndex::scan(&world.ledger).unwrap();
    Finder::new(&world.ledger.view(), &books, budget_steps).alternatives(request, level, &[]).unwrap()
}

fn costs(alternatives: &[Alternative]) -> Vec<Amount> {
    alternatives.iter().map(|one| one.spent).collect()
}

/// Carol sells euros for XRP and for dollars; Dave has a line for euros and nothing else.
fn market() -> (Exchange, Request) {
    let mut dex = Exchange::new();
    let (bank, mint, [alice, _, carol], [dave]) = (dex.bank, dex.mint, dex.traders, dex.fund(["dave"]));
    dex.ok(trust(dave, eur(mint, 500)));
    dex.ok(offer(carol, eur(mint, 100), xrp(200)));
    dex.ok(offer(carol, eur(mint, 100), usd(bank, 300)));
    (dex, Request::new(alice, dave, eur(mint, 10)))
}

#[test]
fn each_currency_that_the_sender_holds_gets_a_quote_that_a_payment_honours() {
    let (mut dex, request) = market();
    let found = search(&dex, &request, 2, AMPLE_STEPS);
    assert_eq!(costs(&found), [xrp(20), eur(request.from, 10), usd(request.from, 30)]);
    for Alternative { paths, spent, .. } in found {
        let mut payment = pay(request.from, request.to, request.amount).with(sf::SendMax, spent);
        payment.set_or_remove(sf::Paths, Some(paths).filter(|paths| !paths.is_empty()));
        dex.ok(payment);
    }
    assert_eq!(dex.euros(request.to), eur(dex.mint, 30));
}

#[test]
fn a_deeper_search_finds_the_cheaper_way_through_xrp() {
    let (mut dex, request) = market();
    let (bank, [_, bob, _]) = (dex.bank, dex.traders);
    dex.ok(create_pool(bob, xrp(1_020), usd(bank, 500)));
    let request = Request { sources: [usd(request.from, 0).asset()].into(), ..request };
    assert_eq!(costs(&search(&dex, &request, 2, AMPLE_STEPS)), [usd(request.from, 30)]);
    let deep = search(&dex, &request, 7, AMPLE_STEPS);
    assert_eq!(deep[0].paths[0], [through(bank), via(xrp(0)), via(request.amount)]);
    assert!(deep[0].spent.lt(&usd(request.from, 11)).unwrap());
}

#[test]
fn a_sender_may_ask_how_much_its_money_will_buy() {
    let (dex, request) = market();
    let request = Request { amount: eur(dex.mint, -1), send_max: Some(xrp(50)), ..request };
    let found = search(&dex, &request, 2, AMPLE_STEPS);
    assert_eq!((costs(&found), found[0].delivered), (vec![xrp(50)], eur(dex.mint, 25)));
}

#[test]
fn a_search_that_runs_out_of_budget_quotes_less_but_never_wrongly() {
    let (mut dex, request) = market();
    let mint = dex.mint;
    dex.ok(tx(TxType::AccountSet, mint).with(sf::TransferRate, 1_500_000_000));
    let sound = costs(&search(&dex, &request, 7, AMPLE_STEPS));
    assert_eq!((sound.len(), search(&dex, &request, 7, 0).len()), (3, 0));
    for budget_steps in (0..1_200).step_by(7) {
        let found = costs(&search(&dex, &request, 7, budget_steps));
        assert!(found.iter().all(|cost| sound.contains(cost)), "{budget_steps} steps gave {found:?}");
    }
}

#[test]
fn the_index_follows_books_as_they_come_and_go() {
    let mut dex = Exchange::new();
    let (bank, mint, [alice, bob, _]) = (dex.bank, dex.mint, dex.traders);
    let mut books = BookIndex::scan(&dex.ledger).unwrap();
    let mut offered_after = |fields: Object| {
        let signed = dex.sign(fields);
        books.update(&dex.close(vec![signed]).changes);
        assert_eq!(books, BookIndex::scan(&dex.ledger).unwrap());
        books.offered_for(Asset::Xrp, None).collect::<Vec<_>>()
    };
    let (dollars, euros) = (usd(bank, 0).asset(), eur(mint, 0).asset());
    assert_eq!(offered_after(offer(alice, usd(bank, 1), xrp(1))), [dollars]);
    assert_eq!(offered_after(offer(alice, usd(bank, 1), xrp(2))), [dollars]);
    assert_eq!(offered_after(create_pool(bob, xrp(10), eur(mint, 10))), [euros, dollars]);
    assert_eq!(offered_after(offer(bob, xrp(1), usd(bank, 1))), [euros, dollars]);
    assert_eq!(offered_after(offer(bob, xrp(2), usd(bank, 1))), [euros]);
}
