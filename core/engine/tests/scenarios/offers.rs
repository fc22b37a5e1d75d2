use crate::exchange::*;
use crate::world::*;

#[test]
fn an_offer_takes_the_best_prices_first_and_rests_with_what_is_left() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    let [dear, fair, cheap] = [30, 20, 10].map(|price| dex.place(offer(alice, usd(bank, 10), xrp(price))));
    let before = dex.drops(bob);
    let bid = dex.place(offer(bob, xrp(50), usd(bank, 25)));
    assert_eq!((dex.resting(cheap), dex.resting(fair)), (None, None));
    assert_eq!(dex.resting(dear), Some((usd(bank, 10), xrp(30))));
    assert_eq!(dex.resting(bid), Some((xrp(10), usd(bank, 5))));
    assert_eq!((dex.dollars(bob), dex.drops(bob)), (usd(bank, 1_020), before - 30 * XRP - FEE));
}

#[test]
fn flags_decide_how_much_trades_and_whether_the_rest_stays() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    let ask = dex.place(offer(alice, usd(bank, 30), xrp(30)));
    let bid =
        |xrp_given, dollars, flags| offer(bob, xrp(xrp_given), usd(bank, dollars)).with(sf::Flags, flags);

    let passive = dex.place(bid(5, 5, tfPassive));
    assert_eq!(dex.resting(passive), Some((xrp(5), usd(bank, 5))));
    assert_eq!(dex.submit(bid(31, 31, tfFillOrKill)), tecKILLED);
    assert_eq!(dex.submit(bid(1, 2, tfImmediateOrCancel)), tecKILLED);
    dex.ok(bid(20, 1, tfSell));
    assert_eq!(dex.resting(ask), Some((usd(bank, 10), xrp(10))));
    let immediate = dex.place(bid(50, 50, tfImmediateOrCancel));
    assert_eq!((dex.resting(immediate), dex.dollars(bob)), (None, usd(bank, 1_030)));
}

#[test]
fn a_killed_offer_clears_dead_offers_but_keeps_the_one_it_would_replace() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, carol]) = (dex.bank, dex.traders);
    let soon = dex.now() + 100;
    let expired = dex.place(offer(alice, usd(bank, 10), xrp(10)).with(sf::Expiration, soon));
    let unfunded = dex.place(offer(carol, usd(bank, 10), xrp(10)));
    dex.ok(pay(carol, bank, usd(bank, 1_000)));
    let earlier = dex.ok(offer(bob, xrp(1), usd(bank, 10)));
    dex.wait(100);
    let replacement = offer(bob, xrp(10), usd(bank, 10)).with(sf::OfferSequence, earlier);
    assert_eq!(dex.submit(replacement.with(sf::Flags, tfFillOrKill)), tecKILLED);
    assert_eq!((dex.resting(expired), dex.resting(unfunded)), (None, None));
    assert!(dex.resting(Keylet::offer(bob, earlier)).is_some());
    dex.ok(tx(TxType::OfferCancel, bob).with(sf::OfferSequence, earlier));
    assert_eq!(dex.owner_count(bob), 2);
}

#[test]
fn an_offer_replaces_its_owners_offers_instead_of_trading_with_them() {
    let mut dex = Exchange::new();
    let (bank, [alice, ..]) = (dex.bank, dex.traders);
    let ask = dex.place(offer(alice, usd(bank, 10), xrp(10)));
    let bid = dex.place(offer(alice, xrp(4), usd(bank, 4)));
    assert_eq!((dex.resting(ask), dex.resting(bid)), (None, Some((xrp(4), usd(bank, 4)))));
}

#[test]
fn two_tokens_trade_through_xrp_when_that_is_cheaper() {
    let mut dex = Exchange::new();
    let (bank, mint, [alice, bob, _]) = (dex.bank, dex.mint, dex.traders);
    let direct = dex.place(offer(alice, eur(mint, 10), usd(bank, 20)));
    dex.ok(offer(alice, xrp(100), usd(bank, 10)));
    dex.ok(offer(alice, eur(mint, 10), xrp(100)));
    dex.ok(offer(bob, usd(bank, 30), eur(mint, 15)));
    assert_eq!((dex.dollars(bob), dex.euros(bob)), (usd(bank, 980), eur(mint, 1_015)));
    assert_eq!(dex.resting(direct), Some((eur(mint, 5), usd(bank, 10))));
}

#[test]
fn a_tick_size_rounds_the_price_against_the_offer() {
    let mut dex = Exchange::new();
    let (bank, [alice, ..]) = (dex.bank, dex.traders);
    dex.ok(tx(TxType::AccountSet, bank).with(sf::TickSize, 3));
    let ask = dex.place(offer(alice, usd(bank, 10), Amount::xrp(12_341_000)).with(sf::Flags, tfSell));
    assert_eq!(dex.resting(ask), Some((usd(bank, 10), Amount::xrp(12_400_000))));
}

#[test]
fn a_pool_trades_until_its_price_reaches_the_offers_limit() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    dex.ok(create_pool(alice, xrp(500), usd(bank, 500)));
    let bid = dex.place(offer(bob, xrp(250), usd(bank, 200)));
    assert_eq!(dex.dollars(bob), usd(bank, 1_100));
    assert_eq!(dex.resting(bid), Some((xrp(125), usd(bank, 100))));
}

#[test]
fn one_offer_crosses_a_thousand_others_at_most() {
    let mut dex = Exchange::new();
    let (bank, [alice, ..]) = (dex.bank, dex.traders);
    dex.all_ok(bank, std::iter::repeat_n(offer(bank, usd(bank, 1), xrp(1)), 1_005));
    let bid = dex.place(offer(alice, xrp(1_005), usd(bank, 1_005)));
    assert_eq!((dex.dollars(alice), dex.owner_count(bank)), (usd(bank, 2_000), 5));
    assert_eq!(dex.resting(bid), Some((xrp(5), usd(bank, 5))));
}

/// A domain that the first trader owns, and for which the second holds a credential.
fn open_domain(dex: &mut Exchange) -> Hash256 {
    let [owner, member, _] = dex.traders;
    let credential = |fields: Object| fields.with(sf::CredentialType, b"kyc".to_vec());
    dex.ok(credential(tx(TxType::CredentialCreate, owner).with(sf::Subject, member)));
    dex.ok(credential(tx(TxType::CredentialAccept, member).with(sf::Issuer, owner)));
    let accepted = Element::new(sf::Credential, credential(Object::new().with(sf::Issuer, owner)));
    let sequence =
        dex.ok(tx(TxType::PermissionedDomainSet, owner).with(sf::AcceptedCredentials, vec![accepted]));
    Keylet::permissioned_domain(owner, sequence).key
}

#[test]
fn a_domains_offers_are_for_its_members_and_a_hybrid_is_for_all() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, carol], domain) = (dex.bank, dex.traders, open_domain(&mut dex));
    let ask = |price| offer(bob, usd(bank, 10), xrp(price)).with(sf::DomainID, domain);
    let (inside, hybrid) = (dex.place(ask(10)), dex.place(ask(20).with(sf::Flags, tfHybrid)));
    let bid = |buyer| offer(buyer, xrp(8), usd(bank, 4));
    assert_eq!(dex.submit(bid(carol).with(sf::DomainID, domain)), tecNO_PERMISSION);
    dex.ok(bid(carol));
    dex.ok(bid(alice).with(sf::DomainID, domain));
    assert_eq!(dex.resting(inside), Some((usd(bank, 6), xrp(6))));
    assert_eq!(dex.resting(hybrid), Some((usd(bank, 6), xrp(12))));
}

#[test]
fn a_hybrid_offer_outlives_its_credential_only_under_the_cleanup_amendment() {
    for (world, bought) in [(World::without(&[Amendment::fixCleanup3_3_0]), 0), (World::new(), 4)] {
        let mut dex = Exchange::over(world);
        let (bank, [alice, bob, carol], domain) = (dex.bank, dex.traders, open_domain(&mut dex));
        dex.ok(offer(bob, usd(bank, 10), xrp(10)).with(sf::DomainID, domain).with(sf::Flags, tfHybrid));
        dex.ok(tx(TxType::CredentialDelete, alice)
            .with(sf::Subject, bob)
            .with(sf::CredentialType, b"kyc".to_vec()));
        dex.ok(offer(carol, xrp(4), usd(bank, 4)));
        assert_eq!(dex.dollars(carol), usd(bank, 1_000 + bought));
    }
}

#[test]
fn an_offer_opens_no_line_to_an_issuer_that_takes_none() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [bank, alice] = world.fund(["bank", "alice"]);
        world.ok(set_flag(bank, asfDisallowIncomingTrustline));
        world.submit(offer(alice, xrp(1), usd(bank, 1)))
    });
    assert_eq!(results, [tesSUCCESS, tecNO_LINE]);
}

#[test]
fn an_offer_in_one_domain_may_replace_one_in_another() {
    let mut dex = Exchange::new();
    let (bank, [alice, ..], first) = (dex.bank, dex.traders, open_domain(&mut dex));
    let accepted = dex.read(Keylet::new(EntryType::PermissionedDomain, first)).unwrap();
    let accepted = accepted.at(sf::AcceptedCredentials).to_vec();
    let second = dex.ok(tx(TxType::PermissionedDomainSet, alice).with(sf::AcceptedCredentials, accepted));
    let ask = |domain| offer(alice, usd(bank, 1), xrp(1)).with(sf::DomainID, domain);
    let old = dex.ok(ask(first));
    dex.ok(ask(Keylet::permissioned_domain(alice, second).key).with(sf::OfferSequence, old));
    assert!(dex.read(Keylet::offer(alice, old)).is_none());
}

#[test]
fn trading_in_a_domain_erases_the_expired_credentials_of_both_parties() {
    let endings = before_and_after(Amendment::fixCleanup3_4_0, |world| {
        let mut dex = Exchange::over(world);
        let (bank, [owner, _, carol], domain) = (dex.bank, dex.traders, open_domain(&mut dex));
        let (guests, expiration) = ([carol, bank, dex.mint], dex.now() + 1_000);
        for guest in guests {
            let kyc = |fields: Object| fields.with(sf::CredentialType, b"kyc".to_vec());
            dex.ok(kyc(tx(TxType::CredentialCreate, owner))
                .with(sf::Subject, guest)
                .with(sf::Expiration, expiration));
            dex.ok(kyc(tx(TxType::CredentialAccept, guest)).with(sf::Issuer, owner));
        }
        dex.wait(2_000);
        let trades = [pay(bank, carol, usd(bank, 1)), offer(dex.mint, xrp(1), usd(bank, 1))];
        let results = trades.map(|trade| dex.submit(trade.with(sf::DomainID, domain)));
        (results, guests.map(|guest| dex.read(Keylet::credential(guest, owner, b"kyc")).is_some()))
    });
    assert_eq!(endings, [([tecNO_PERMISSION; 2], [true; 3]), ([tecEXPIRED; 2], [false; 3])]);
}

#[test]
fn an_offer_that_is_misfiled_in_a_domains_book_does_not_trade() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _], domain) = (dex.bank, dex.traders, open_domain(&mut dex));
    let keylet = Keylet::offer(bob, dex.ok(offer(bob, usd(bank, 10), xrp(10)).with(sf::DomainID, domain)));
    let (mut damaged, mut state) = (dex.read(keylet).unwrap(), dex.ledger.state().clone());
    damaged.remove(sf::DomainID);
    state.set(keylet.key, damaged.to_bytes().into()).unwrap();
    dex.ledger = dex.ledger.with_state(state).into();
    let buy = pay(alice, alice, usd(bank, 1)).with(sf::SendMax, xrp(1)).with(sf::DomainID, domain);
    assert_eq!(dex.submit(buy), tecPATH_PARTIAL);
}

#[test]
fn a_price_that_was_traded_away_can_be_offered_again_in_the_same_ledger() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, _]) = (dex.bank, dex.traders);
    let asks = [10, 20, 30].map(|price| dex.place(offer(alice, usd(bank, 10), xrp(price))));
    // Bob's bids clear the two best prices, and then replace his own ask at the first of them.
    let (own_ask, bid) = (offer(bob, usd(bank, 10), xrp(10)), offer(bob, xrp(40), usd(bank, 20)));
    dex.all_ok(bob, [bid, own_ask, offer(bob, xrp(15), usd(bank, 5))]);
    assert_eq!(asks.map(|ask| dex.resting(ask)), [None, None, Some((usd(bank, 5), xrp(15)))]);
    assert_eq!((dex.dollars(bob), dex.owner_count(bob)), (usd(bank, 1_025), 2));
}

#[test]
fn a_passive_offer_with_a_price_out_of_range_takes_a_listed_offer_that_beats_the_pool() {
    let mut dex = Exchange::new();
    let (bank, [alice, bob, carol]) = (dex.bank, dex.traders);
    let ask = dex.place(offer(alice, usd(bank, 20), xrp(10)));
    dex.ok(create_pool(carol, xrp(100), usd(bank, 100)));
    let vast = Amount::parse(usd(bank, 0).asset(), "1e95").unwrap();
    dex.ok(offer(bob, xrp(1), vast).with(sf::Flags, tfPassive));
    assert_eq!(dex.resting(ask), Some((usd(bank, 18), xrp(9))));
}
