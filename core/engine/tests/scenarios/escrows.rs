use ring::digest::{SHA256, digest};

use crate::world::*;

/// Can be finished after 100 seconds, and cancelled after 1,000.
fn escrow(world: &World, owner: AccountId, destination: AccountId, amount: Amount) -> Object {
    tx(TxType::EscrowCreate, owner)
        .with(sf::Destination, destination)
        .with(sf::Amount, amount)
        .with(sf::FinishAfter, world.now() + 100)
        .with(sf::CancelAfter, world.now() + 1000)
}

fn finish(sender: AccountId, owner: AccountId, sequence: u32) -> Object {
    tx(TxType::EscrowFinish, sender).with(sf::Owner, owner).with(sf::OfferSequence, sequence)
}

fn cancel(sender: AccountId, owner: AccountId, sequence: u32) -> Object {
    tx(TxType::EscrowCancel, sender).with(sf::Owner, owner).with(sf::OfferSequence, sequence)
}

/// A gateway that allows escrows and has paid Alice $100, and Bob, who has no line.
fn gateway(world: &mut World) -> [AccountId; 3] {
    let [gateway, alice, bob] = world.fund(["gateway", "alice", "bob"]);
    world.ok(set_flag(gateway, asfDefaultRipple));
    world.ok(set_flag(gateway, asfAllowTrustLineLocking));
    world.ok(trust(alice, usd(gateway, 1000)));
    world.ok(pay(gateway, alice, usd(gateway, 100)));
    [gateway, alice, bob]
}

#[test]
fn anyone_may_finish_an_escrow_between_its_times_and_cancel_it_afterwards() {
    let mut world = World::new();
    let [alice, bob, carol] = world.fund(["alice", "bob", "carol"]);
    let first = world.ok(escrow(&world, alice, bob, xrp(100)));
    let second = world.ok(escrow(&world, alice, bob, xrp(7)));
    assert_eq!(world.submit(finish(carol, alice, first)), tecNO_PERMISSION);
    world.wait(100);
    assert_eq!(world.submit(cancel(carol, alice, first)), tecNO_PERMISSION);
    world.ok(finish(carol, alice, first));

    world.wait(1000);
    assert_eq!(world.submit(finish(carol, alice, second)), tecNO_PERMISSION);
    world.ok(cancel(carol, alice, second));
    assert_eq!((world.drops(alice), world.drops(bob)), (9_900 * XRP - 2 * FEE, 10_100 * XRP));
    assert_eq!(world.owner_count(alice), 0);
}

#[test]
fn a_conditional_escrow_needs_its_secret_and_a_higher_fee() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let condition = [b"\xA0\x25\x80\x20", digest(&SHA256, b"open").as_ref(), b"\x81\x01\x04"].concat();
    let sequence = world.ok(escrow(&world, alice, bob, xrp(100)).with(sf::Condition, condition.clone()));
    let reveal = |secret: &[u8]| {
        let fulfillment = [b"\xA0\x06\x80\x04", secret].concat();
        finish(bob, alice, sequence).with(sf::Condition, condition.clone()).with(sf::Fulfillment, fulfillment)
    };
    world.wait(100);
    assert_eq!(world.submit(finish(bob, alice, sequence)), tecCRYPTOCONDITION_ERROR);
    assert_eq!(world.submit(reveal(b"shut")), tecCRYPTOCONDITION_ERROR);
    assert_eq!(world.submit(reveal(b"open").with(sf::Fee, Amount::xrp(32 * FEE))), telINSUF_FEE_P);
    world.ok(reveal(b"open"));
    assert_eq!(world.drops(bob), 10_100 * XRP - (1 + 33 + 33) * FEE);
}

#[test]
fn escrowed_tokens_keep_their_rate_and_only_their_receiver_can_open_a_line_for_them() {
    let mut world = World::new();
    let [gateway, alice, bob] = gateway(&mut world);
    world.ok(tx(TxType::AccountSet, gateway).with(sf::TransferRate, 1_250_000_000));
    let sequence = world.ok(escrow(&world, alice, bob, usd(gateway, 100)));
    world.ok(tx(TxType::AccountSet, gateway).with(sf::TransferRate, 2_000_000_000));
    world.wait(100);
    assert_eq!(world.submit(finish(alice, alice, sequence)), tecNO_LINE);
    world.ok(finish(bob, alice, sequence));
    let dollars = usd(gateway, 0).asset();
    assert_eq!([alice, bob].map(|holder| world.holds(holder, dollars)), [usd(gateway, 0), usd(gateway, 80)]);
}

#[test]
fn an_owner_whose_line_has_gone_gets_it_back_on_cancelling() {
    for (disabled, result) in [(&[][..], tesSUCCESS), (&[Amendment::fixCleanup3_2_0], tefEXCEPTION)] {
        let mut world = World::without(disabled);
        let [gateway, alice, bob] = gateway(&mut world);
        let sequence = world.ok(escrow(&world, alice, bob, usd(gateway, 100)));
        world.ok(trust(alice, usd(gateway, 0)).with(sf::Flags, tfSetNoRipple));
        world.wait(1000);
        assert_eq!(world.submit(cancel(bob, alice, sequence)), tecNO_LINE);
        assert_eq!(world.submit(cancel(alice, alice, sequence)), result);
    }
}

#[test]
fn the_fee_on_an_escrowed_mpt_is_burnt_and_once_stayed_locked() {
    for (disabled, books) in [(&[][..], (1975, None)), (&[Amendment::fixTokenEscrowV1], (2000, Some(25)))] {
        let mut world = World::without(disabled);
        let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
        let create =
            tx(TxType::MPTokenIssuanceCreate, issuer).with(sf::Flags, tfMPTCanEscrow | tfMPTCanTransfer);
        let id = world.issue_mpt(create.with(sf::TransferFee, 25_000), &[alice, bob]);
        let sequence = world.ok(escrow(&world, alice, bob, Amount::mpt(id, 125)));
        world.wait(100);
        world.ok(finish(bob, alice, sequence));
        assert_eq!([alice, bob].map(|holder| world.holds(holder, id).units()), [Some(875), Some(1100)]);
        let issuance = world.read(Keylet::mpt_issuance(id)).unwrap();
        assert_eq!((issuance.at(sf::OutstandingAmount), issuance.get(sf::LockedAmount)), books);
    }
}

#[test]
fn an_escrows_reserve_pays_for_the_line_that_its_refund_needs() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [gateway, alice, bob] = gateway(&mut world);
        let sequence = world.ok(escrow(&world, alice, bob, usd(gateway, 100)));
        world.ok(trust(alice, usd(gateway, 0)).with(sf::Flags, tfSetNoRipple));
        world.spend_down_to_reserve(alice);
        world.wait(2000);
        world.submit(cancel(alice, alice, sequence))
    });
    assert_eq!(results, [tecNO_LINE_INSUF_RESERVE, tesSUCCESS]);
}

#[test]
fn the_fee_on_an_escrowed_mpt_is_rounded_up() {
    let received = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
        let create = tx(TxType::MPTokenIssuanceCreate, issuer).with(sf::TransferFee, 10_000);
        let id = world.issue_mpt(create.with(sf::Flags, tfMPTCanEscrow | tfMPTCanTransfer), &[alice]);
        let sequence = world.ok(escrow(&world, alice, bob, Amount::mpt(id, 100)));
        world.wait(200);
        world.ok(finish(bob, alice, sequence));
        world.holds(bob, id).units()
    });
    assert_eq!(received, [Some(91), Some(90)]);
}
