use std::sync::Arc;

use crate::world::*;

fn signer_list(owner: AccountId, quorum: u32, members: &[AccountId]) -> Object {
    let member = |id: &AccountId| Object::new().with(sf::Account, *id).with(sf::SignerWeight, 1);
    let members = members.iter().map(|id| Element::new(sf::SignerEntry, member(id))).collect();
    tx(TxType::SignerListSet, owner).with(sf::SignerQuorum, quorum).with(sf::SignerEntries, members)
}

fn multi_sign(world: &World, fields: Object, signers: &[AccountId]) -> Arc<Transaction> {
    let fields = world.autofill(fields.with(sf::Fee, Amount::xrp(100)));
    let sign = |id: &AccountId| {
        let keys = world.keys(*id);
        let signer =
            Object::new().with(sf::Account, *id).with(sf::SigningPubKey, keys.public().as_bytes().to_vec());
        Element::new(
            sf::Signer,
            signer.with(sf::TxnSignature, keys.sign(&multi_signing_message(&fields, *id))),
        )
    };
    let mut signed: Array = signers.iter().map(sign).collect();
    signed.sort_by_key(|signer| signer.at(sf::Account));
    Arc::new(Transaction::from_object(fields.with(sf::Signers, signed)).unwrap())
}

#[test]
fn the_master_key_can_be_disabled_only_once_there_is_another() {
    let mut world = World::new();
    let ([alice], spare) = (world.fund(["alice"]), world.address("spare"));
    assert_eq!(world.submit(set_flag(alice, asfDisableMaster)), tecNO_ALTERNATIVE_KEY);
    world.ok(tx(TxType::SetRegularKey, alice).with(sf::RegularKey, spare));
    world.ok(set_flag(alice, asfDisableMaster));
    assert_eq!(world.submit(tx(TxType::AccountSet, alice)), tefMASTER_DISABLED);
    assert_eq!(world.submit_signed(world.sign_with(spare, tx(TxType::AccountSet, alice))), tesSUCCESS);
}

#[test]
fn signers_must_be_listed_and_reach_the_quorum() {
    let mut world = World::new();
    let [alice, bob, carol, dave] = world.fund(["alice", "bob", "carol", "dave"]);
    world.ok(signer_list(alice, 2, &[bob, carol]));
    for (signers, result) in
        [(&[bob][..], tefBAD_QUORUM), (&[bob, dave], tefBAD_SIGNATURE), (&[bob, carol], tesSUCCESS)]
    {
        assert_eq!(world.submit_signed(multi_sign(&world, pay(alice, dave, xrp(1)), signers)), result);
    }
}

#[test]
fn tickets_span_pages_and_are_used_once_in_any_order() {
    let mut world = World::new();
    let [alice] = world.fund(["alice"]);
    let first = world.ok(tx(TxType::TicketCreate, alice).with(sf::TicketCount, 70)) + 1;
    let page_count = |world: &World| {
        (0..5).filter_map(|page| world.read(Keylet::owner_directory(alice).page(page))).count()
    };
    assert_eq!((world.owner_count(alice), page_count(&world)), (70, 3));
    let use_ticket = |offset: u32| tx(TxType::AccountSet, alice).with(sf::TicketSequence, first + offset);
    for offset in (0..70).map(|step| step * 29 % 70) {
        world.ok(use_ticket(offset));
    }
    assert_eq!(world.submit(use_ticket(3)), tefNO_TICKET);
    assert_eq!((world.owner_count(alice), page_count(&world)), (0, 1));
}

#[test]
fn an_old_enough_account_is_deleted_with_its_objects() {
    let mut world = World::new();
    let [alice, heir] = world.fund(["alice", "heir"]);
    world.ok(signer_list(alice, 1, &[heir]));
    world.ok(tx(TxType::TicketCreate, alice).with(sf::TicketCount, 40));
    let delete = tx(TxType::AccountDelete, alice).with(sf::Destination, heir);
    assert_eq!(world.submit(delete.clone()), tecTOO_SOON);
    (0..300).for_each(|_| world.wait(10));
    let estate = world.drops(alice) - world.ledger.fees().owner_reserve_drops;
    world.ok(delete);
    assert_eq!(world.drops(heir), 10_000 * XRP + estate);
    for keylet in [Keylet::account, Keylet::owner_directory, Keylet::signer_list] {
        assert_eq!(world.read(keylet(alice)), None);
    }
}
