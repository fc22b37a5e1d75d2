use millrace_engine::tokens::{self, Counting, TrustLine};

use crate::world::*;

fn line(world: &World, holder: AccountId, issuer: AccountId) -> Option<TrustLine> {
    TrustLine::read(&world.ledger.view(), holder, issuer, Currency::from_code(*b"USD"))
}

fn flag_line(account: AccountId, peer: AccountId, flags: u32) -> Object {
    trust(account, usd(peer, 0)).with(sf::Flags, flags)
}

fn claw(issuer: AccountId, amount: Amount) -> Object {
    tx(TxType::Clawback, issuer).with(sf::Amount, amount)
}

/// A gateway with these settings, which has paid Alice $100 and is trusted by Bob too.
fn gateway(world: &mut World, settings: &[u32]) -> [AccountId; 3] {
    let [gateway, alice, bob] = world.fund(["gateway", "alice", "bob"]);
    for &setting in [asfDefaultRipple].iter().chain(settings) {
        world.ok(set_flag(gateway, setting));
    }
    world.ok(trust(alice, usd(gateway, 1000)));
    world.ok(trust(bob, usd(gateway, 1000)));
    world.ok(pay(gateway, alice, usd(gateway, 100)));
    [gateway, alice, bob]
}

#[test]
fn a_line_lasts_until_its_limit_and_its_balance_are_both_gone() {
    let mut world = World::new();
    let [gateway, alice, _] = gateway(&mut world, &[]);
    world.ok(flag_line(alice, gateway, tfSetNoRipple));
    assert_eq!(line(&world, gateway, alice).unwrap().balance(), usd(alice, -100));
    assert_eq!((world.owner_count(alice), world.owner_count(gateway)), (1, 0));

    world.ok(pay(alice, gateway, usd(gateway, 100)));
    assert!(line(&world, alice, gateway).is_none());
    assert_eq!(world.owner_count(alice), 0);
    assert_eq!(world.submit(flag_line(alice, gateway, tfSetNoRipple)), tecNO_LINE_REDUNDANT);
}

#[test]
fn the_first_two_lines_need_no_reserve() {
    let mut world = World::new();
    let [first, second, third] = world.fund(["first", "second", "third"]);
    let pauper = world.address("pauper");
    world.ok(pay(world.genesis, pauper, Amount::xrp(world.ledger.view().fees().reserve_drops(0))));
    world.ok(trust(pauper, usd(first, 1)));
    world.ok(trust(pauper, usd(second, 1)));
    assert_eq!(world.submit(trust(pauper, usd(third, 1))), tecNO_LINE_INSUF_RESERVE);
    world.ok(trust(third, usd(pauper, 1)));
    assert_eq!(world.submit(trust(pauper, usd(third, 1))), tecINSUF_RESERVE_LINE);
}

#[test]
fn a_debtor_cannot_turn_rippling_off() {
    let mut world = World::new();
    let [gateway, alice, bob] = gateway(&mut world, &[]);
    assert_eq!(world.submit(flag_line(gateway, alice, tfSetNoRipple)), tecNO_PERMISSION);
    world.ok(flag_line(gateway, bob, tfSetNoRipple));
    assert!(line(&world, bob, gateway).unwrap().theirs().no_ripple());
}

#[test]
fn refusing_new_lines_once_locked_holders_out_of_their_old_ones() {
    for (disabled, result) in [(&[][..], tesSUCCESS), (&[Amendment::fixDisallowIncomingV1], tecNO_PERMISSION)]
    {
        let mut world = World::without(disabled);
        let [gateway, alice, _] = gateway(&mut world, &[]);
        world.ok(set_flag(gateway, asfDisallowIncomingTrustline));
        assert_eq!(world.submit(trust(world.genesis, usd(gateway, 5))), tecNO_PERMISSION);
        assert_eq!(world.submit(trust(alice, usd(gateway, 500))), result);
    }
}

#[test]
fn a_freeze_stops_sending_and_a_deep_freeze_stops_receiving_too() {
    let mut world = World::new();
    let [gateway, alice, bob] = gateway(&mut world, &[]);
    let dollars = usd(gateway, 0).asset();
    world.ok(pay(alice, bob, usd(gateway, 50)));
    assert_eq!(world.submit(flag_line(gateway, alice, tfSetDeepFreeze)), tecNO_PERMISSION);
    world.ok(flag_line(gateway, alice, tfSetFreeze));
    assert!(tokens::balance(&world.ledger.view(), alice, dollars, Counting::Unfrozen).unwrap().is_zero());
    assert_eq!(world.submit(pay(alice, bob, usd(gateway, 1))), tecPATH_DRY);
    world.ok(pay(bob, alice, usd(gateway, 1)));

    world.ok(flag_line(gateway, alice, tfSetDeepFreeze));
    assert_eq!(world.submit(pay(bob, alice, usd(gateway, 1))), tecPATH_DRY);
    assert_eq!(world.submit(flag_line(gateway, alice, tfClearFreeze)), tecNO_PERMISSION);
    world.ok(flag_line(gateway, alice, tfClearFreeze | tfClearDeepFreeze));
    world.ok(pay(alice, bob, usd(gateway, 51)));
}

#[test]
fn an_issuer_that_gave_up_freezing_is_refused_and_was_once_ignored() {
    for (disabled, result) in [(&[][..], tecNO_PERMISSION), (&[Amendment::DeepFreeze], tesSUCCESS)] {
        let mut world = World::without(disabled);
        let [gateway, alice, _] = gateway(&mut world, &[asfNoFreeze]);
        assert_eq!(world.submit(flag_line(gateway, alice, tfSetFreeze)), result);
        assert!(!line(&world, gateway, alice).unwrap().ours().freezes());
    }
}

#[test]
fn a_clawback_takes_at_most_what_is_held_frozen_or_not() {
    let mut world = World::new();
    let [gateway, alice, bob] = gateway(&mut world, &[asfAllowTrustLineClawback]);
    world.ok(flag_line(gateway, alice, tfSetFreeze));
    world.ok(claw(gateway, usd(alice, 30)));
    assert_eq!(line(&world, alice, gateway).unwrap().balance(), usd(gateway, 70));
    world.ok(claw(gateway, usd(alice, 500)));
    assert_eq!(line(&world, alice, gateway).unwrap().balance(), usd(gateway, 0));
    assert_eq!(world.submit(claw(gateway, usd(bob, 1))), tecINSUFFICIENT_FUNDS);
}

#[test]
fn an_issuer_that_never_claimed_the_right_cannot_claw_back() {
    let mut world = World::new();
    let [gateway, alice, _] = gateway(&mut world, &[]);
    assert_eq!(world.submit(claw(gateway, usd(alice, 30))), tecNO_PERMISSION);
}
