//! Payments along trust lines and through books, and the checks that draw on them.

use crate::exchange::*;
use crate::world::*;

#[test]
fn an_issuer_charges_its_fee_between_holders_and_not_on_redemption() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    dex.ok(tx(TxType::AccountSet, bank).with(sf::TransferRate, 1_250_000_000));
    assert_eq!(dex.submit(pay(alice, bob, usd(bank, 100))), tecPATH_PARTIAL);
    dex.ok(pay(alice, bob, usd(bank, 100)).with(sf::SendMax, usd(bank, 125)));
    dex.ok(pay(bob, bank, usd(bank, 50)));
    assert_eq!((dex.dollars(alice), dex.dollars(bob)), (usd(bank, 875), usd(bank, 1_050)));
}

#[test]
fn a_payment_ripples_only_through_an_account_that_allows_it() {
    let mut world = World::new();
    let [alice, bob, carol] = world.fund(["alice", "bob", "carol"]);
    world.ok(trust(bob, usd(alice, 100)));
    world.ok(trust(carol, usd(bob, 100)));
    let payment = pay(alice, carol, usd(carol, 30)).with(sf::Paths, vec![vec![through(bob)]]);
    world.ok(payment.clone());
    assert_eq!(world.holds(carol, usd(bob, 0).asset()), usd(bob, 30));
    world.ok(trust(bob, usd(alice, 100)).with(sf::Flags, tfSetNoRipple));
    assert_eq!(world.submit(payment), tecPATH_DRY);
}

#[test]
fn a_partial_payment_stops_at_its_limits() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, carol]) = (dex.bank, dex.traders);
    dex.ok(offer(carol, usd(bank, 10), xrp(10)));
    dex.ok(offer(carol, usd(bank, 10), xrp(30)));
    let payment = |flags| pay(alice, bob, usd(bank, 50)).with(sf::SendMax, xrp(100)).with(sf::Flags, flags);
    assert_eq!(dex.submit(payment(0)), tecPATH_PARTIAL);
    assert_eq!(dex.submit(payment(tfPartialPayment).with(sf::DeliverMin, usd(bank, 21))), tecPATH_PARTIAL);
    dex.ok(payment(tfPartialPayment | tfLimitQuality));
    assert_eq!(dex.dollars(bob), usd(bank, 1_010));
    assert_eq!(dex.submit(payment(tfPartialPayment | tfLimitQuality)), tecPATH_DRY);
}

#[test]
fn a_path_that_loops_is_malformed_and_one_through_an_mpt_is_passed_over() {
    let mut dex = Exchange::new();
    let (bank, mint, [alice, bob, carol]) = (dex.bank, dex.mint, dex.traders);
    dex.ok(offer(carol, usd(bank, 10), xrp(10)));
    let payment = |path| pay(alice, bob, usd(bank, 1)).with(sf::SendMax, xrp(1)).with(sf::Paths, vec![path]);
    assert_eq!(dex.submit(payment(vec![via(eur(mint, 0)), via(xrp(0))])), temBAD_PATH_LOOP);
    let id = dex.issue_mpt(tx(TxType::MPTokenIssuanceCreate, mint).with(sf::Flags, tfMPTCanTrade), &[]);
    let through_mpt = payment(vec![PathStep { asset: Some(PathAsset::Mpt(id)), ..PathStep::default() }]);
    assert_eq!(dex.submit(through_mpt.clone().with(sf::Flags, tfNoRippleDirect)), tecPATH_PARTIAL);
    dex.ok(through_mpt);
    assert_eq!(dex.submit(offer(alice, xrp(1), Amount::mpt(id, 1))), temDISABLED);
}

/// Together these offers ask for 2^64 drops and a little more, which a 64-bit sum takes for a little.
#[test]
fn a_book_of_huge_offers_cannot_mint_xrp() {
    const OFFERS: i64 = 256;
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    let huge = offer(bank, usd(bank, 1), Amount::xrp((1 << 56) + 1));
    dex.all_ok(bank, std::iter::repeat_n(huge, OFFERS as usize));
    let before = dex.drops(bank);
    let payment = pay(alice, bob, usd(bank, OFFERS)).with(sf::SendMax, xrp(1));
    assert_eq!(dex.submit(payment.clone()), tecPATH_PARTIAL);
    assert_eq!(dex.submit(payment.clone().with(sf::Flags, tfPartialPayment)), tecPATH_DRY);
    let bid = offer(alice, Amount::xrp(Amount::MAX_DROPS), usd(bank, 1));
    assert_eq!(dex.submit(bid.with(sf::Flags, tfSell | tfImmediateOrCancel)), tecKILLED);
    assert_eq!((dex.drops(bank), dex.owner_count(bank)), (before, OFFERS as u32));

    // Only the strand that overflows is lost.
    let mint = dex.mint;
    dex.ok(offer(bob, eur(mint, 1), xrp(1)));
    dex.ok(offer(bob, usd(bank, OFFERS), eur(mint, 1)));
    dex.ok(payment.with(sf::Paths, vec![vec![via(eur(mint, 0))]]));
    assert_eq!(dex.drops(bank), before);
}

#[test]
fn a_token_sum_that_overflows_costs_only_the_fee() {
    let mut dex = Exchange::new();
    let (bank, mint, [alice, ..]) = (dex.bank, dex.mint, dex.traders);
    let most = Amount::largest(eur(mint, 0).asset());
    dex.all_ok(bank, std::iter::repeat_n(offer(bank, usd(bank, 100), most), 2));
    assert_eq!(dex.submit(pay(mint, alice, usd(bank, 200)).with(sf::SendMax, most)), tecINTERNAL);
    assert_eq!(dex.dollars(alice), usd(bank, 1_000));
}

fn write_check(dex: &mut Exchange, writer: AccountId, payee: AccountId, max: Amount) -> Hash256 {
    let sequence =
        dex.ok(tx(TxType::CheckCreate, writer).with(sf::Destination, payee).with(sf::SendMax, max));
    Keylet::check(writer, sequence).key
}

#[test]
fn a_check_is_cashed_once_by_its_payee_for_no_more_than_it_says() {
    let mut dex = Exchange::new();
    let [alice, bob, carol] = dex.traders;
    let (id, before) = (write_check(&mut dex, alice, bob, xrp(10)), dex.drops(alice));
    let cash =
        |payee, amount| tx(TxType::CheckCash, payee).with(sf::CheckID, id).with(sf::Amount, xrp(amount));
    assert_eq!(dex.submit(tx(TxType::CheckCancel, carol).with(sf::CheckID, id)), tecNO_PERMISSION);
    assert_eq!(
        [cash(carol, 1), cash(bob, 11), cash(bob, 7), cash(bob, 1)].map(|one| dex.submit(one)),
        [tecNO_PERMISSION, tecPATH_PARTIAL, tesSUCCESS, tecNO_ENTRY]
    );
    assert_eq!((dex.drops(alice), dex.owner_count(alice)), (before - 7 * XRP, 2));
}

#[test]
fn cashing_a_check_opens_a_line_and_leaves_its_limit_at_zero() {
    let mut dex = Exchange::new();
    let (bank, [alice, ..], [dave]) = (dex.bank, dex.traders, dex.fund(["dave"]));
    let id = write_check(&mut dex, alice, dave, usd(bank, 5_000));
    dex.ok(tx(TxType::CheckCash, dave).with(sf::CheckID, id).with(sf::DeliverMin, usd(bank, 10)));
    assert_eq!(dex.dollars(dave), usd(bank, 1_000));
    assert_eq!(dex.submit(pay(bank, dave, usd(bank, 1))), tecPATH_DRY);
}

#[test]
fn a_line_that_a_check_erases_is_last_seen_with_its_lifted_limit_in_the_issuers_name() {
    let mut world = World::new();
    let [one, other] = world.fund(["one", "other"]);
    for (bank, alice) in [(one, other), (other, one)] {
        // The bank holds ten of Alice's dollars, and has no other use for the line.
        world.ok(trust(bank, usd(alice, 10)));
        world.ok(pay(alice, bank, usd(alice, 10)));
        world.ok(trust(bank, usd(alice, 0)).with(sf::Flags, tfSetNoRipple));
        let write =
            tx(TxType::CheckCreate, bank).with(sf::Destination, alice).with(sf::SendMax, usd(bank, 10));
        let check = Keylet::check(bank, world.ok(write)).key;
        let cash = tx(TxType::CheckCash, alice).with(sf::CheckID, check).with(sf::Amount, usd(bank, 10));
        let closed = world.close(vec![world.sign(cash)]);

        let metadata = Object::decode(&closed.applied[0].metadata).unwrap();
        let field = if alice < bank { sf::LowLimit } else { sf::HighLimit };
        let mut nodes = metadata.at(sf::AffectedNodes).iter();
        let limit = nodes.find_map(|node| node.get(sf::FinalFields)?.get(field));
        assert_eq!(limit, Some(Amount::largest(usd(bank, 0).asset())));
        assert_eq!([bank, alice].map(|id| world.owner_count(id)), [0, 0]);
    }
}
