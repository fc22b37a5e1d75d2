use crate::world::*;

const DELAY_SECONDS: u32 = 3600;

/// A channel of 100 XRP from Alice to Bob.
fn open(world: &mut World) -> (AccountId, AccountId, Keylet) {
    let [alice, bob] = world.fund(["alice", "bob"]);
    let sequence = world.ok(tx(TxType::PaymentChannelCreate, alice)
        .with(sf::Destination, bob)
        .with(sf::Amount, xrp(100))
        .with(sf::SettleDelay, DELAY_SECONDS)
        .with(sf::PublicKey, world.keys(alice).public().as_bytes().to_vec()));
    (alice, bob, Keylet::pay_channel(alice, bob, sequence))
}

fn claim(sender: AccountId, channel: Keylet) -> Object {
    tx(TxType::PaymentChannelClaim, sender).with(sf::Channel, channel.key)
}

fn signed_claim(world: &World, sender: AccountId, channel: Keylet, signer: AccountId, whole: i64) -> Object {
    let (keys, message) = (world.keys(signer), channel_claim_message(channel.key, (whole * XRP) as u64));
    claim(sender, channel)
        .with(sf::Balance, xrp(whole))
        .with(sf::PublicKey, keys.public().as_bytes().to_vec())
        .with(sf::Signature, keys.sign(&message))
}

#[test]
fn a_claim_pays_what_is_new_in_it_up_to_what_the_channel_holds() {
    let mut world = World::new();
    let (alice, bob, channel) = open(&mut world);
    world.ok(signed_claim(&world, bob, channel, alice, 30));
    assert_eq!(world.submit(signed_claim(&world, bob, channel, alice, 30)), tecUNFUNDED_PAYMENT);
    assert_eq!(world.submit(signed_claim(&world, bob, channel, alice, 120)), tecUNFUNDED_PAYMENT);
    world.ok(tx(TxType::PaymentChannelFund, alice).with(sf::Channel, channel.key).with(sf::Amount, xrp(50)));
    world.ok(signed_claim(&world, bob, channel, alice, 120).with(sf::Flags, tfClose));
    assert_eq!(world.read(channel), None);
    assert_eq!((world.drops(alice), world.drops(bob)), (9_880 * XRP - 2 * FEE, 10_120 * XRP - 4 * FEE));
}

#[test]
fn the_destination_cannot_write_its_own_claims() {
    let former = [temBAD_SIGNATURE, temBAD_SIGNER];
    for (disabled, results) in [(&[][..], [tecNO_PERMISSION; 2]), (&[Amendment::fixCleanup3_2_0], former)] {
        let mut world = World::without(disabled);
        let (alice, bob, channel) = open(&mut world);
        let raised = signed_claim(&world, bob, channel, alice, 1).with(sf::Balance, xrp(99));
        assert_eq!(world.submit(raised), temBAD_SIGNATURE);
        assert_eq!(world.submit(claim(bob, channel).with(sf::Balance, xrp(1))), results[0]);
        assert_eq!(world.submit(signed_claim(&world, bob, channel, bob, 1)), results[1]);
    }
}

#[test]
fn the_source_must_wait_out_the_delay_and_then_anyone_can_close_the_channel() {
    let mut world = World::new();
    let (alice, bob, channel) = open(&mut world);
    world.ok(claim(alice, channel).with(sf::Flags, tfClose));
    world.ok(signed_claim(&world, bob, channel, alice, 10));
    assert_eq!(world.submit(claim(world.genesis, channel)), tecNO_PERMISSION);
    world.wait(DELAY_SECONDS);
    world.ok(claim(world.genesis, channel));
    assert_eq!((world.drops(alice), world.owner_count(alice)), (9_990 * XRP - 2 * FEE, 0));
}

#[test]
fn an_id_that_names_an_entry_of_another_type_is_no_channel() {
    let mut world = World::new();
    assert_eq!(world.submit(claim(world.genesis, Keylet::account(world.genesis))), tecNO_TARGET);
}
