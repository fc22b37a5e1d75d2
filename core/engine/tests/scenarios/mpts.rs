use crate::world::*;

fn create(issuer: AccountId, flags: u32) -> Object {
    tx(TxType::MPTokenIssuanceCreate, issuer).with(sf::Flags, flags)
}

fn authorize(account: AccountId, id: MptId) -> Object {
    tx(TxType::MPTokenAuthorize, account).with(sf::MPTokenIssuanceID, id)
}

fn change(id: MptId) -> Object {
    tx(TxType::MPTokenIssuanceSet, id.issuer()).with(sf::MPTokenIssuanceID, id)
}

fn outstanding(world: &World, id: MptId) -> u64 {
    world.read(Keylet::mpt_issuance(id)).unwrap().at(sf::OutstandingAmount)
}

#[test]
fn an_mpt_is_issued_up_to_its_maximum_redeemed_and_wound_up() {
    let mut world = World::new();
    let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
    let id = world.issue_mpt(create(issuer, 0).with(sf::MaximumAmount, 2000), &[alice, bob]);
    let destroy = tx(TxType::MPTokenIssuanceDestroy, issuer).with(sf::MPTokenIssuanceID, id);
    let leave = authorize(alice, id).with(sf::Flags, tfMPTUnauthorize);
    assert_eq!(world.submit(pay(issuer, alice, Amount::mpt(id, 1))), tecPATH_PARTIAL);
    assert_eq!(world.submit(pay(alice, bob, Amount::mpt(id, 1))), tecNO_AUTH);
    assert_eq!(world.submit(destroy.clone()), tecHAS_OBLIGATIONS);
    assert_eq!(world.submit(leave.clone()), tecHAS_OBLIGATIONS);

    world.ok(pay(alice, issuer, Amount::mpt(id, 1000)));
    world.ok(pay(bob, issuer, Amount::mpt(id, 1000)));
    world.ok(destroy);
    world.ok(leave);
    assert_eq!([issuer, alice, bob].map(|account| world.owner_count(account)), [0, 0, 1]);
}

#[test]
fn a_transfer_fee_is_paid_on_top_and_burnt() {
    let mut world = World::new();
    let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
    let id = world.issue_mpt(create(issuer, tfMPTCanTransfer).with(sf::TransferFee, 25_000), &[alice, bob]);
    let hundred = pay(alice, bob, Amount::mpt(id, 100));
    assert_eq!(world.submit(hundred.clone()), tecPATH_PARTIAL);
    world.ok(hundred.clone().with(sf::SendMax, Amount::mpt(id, 125)));
    world.ok(hundred.with(sf::Flags, tfPartialPayment));
    assert_eq!([alice, bob].map(|holder| world.holds(holder, id).units()), [Some(775), Some(1180)]);
    assert_eq!(outstanding(&world, id), 1955);
}

#[test]
fn the_whole_of_the_largest_supply_can_change_hands() {
    let mut world = World::new();
    let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
    let id = world.issue_mpt(create(issuer, tfMPTCanTransfer), &[alice, bob]);
    world.ok(pay(issuer, alice, Amount::mpt(id, i64::MAX - 2000)));
    world.ok(pay(alice, bob, Amount::mpt(id, i64::MAX - 1000)));
    assert_eq!(world.holds(bob, id), Amount::mpt(id, i64::MAX));
}

#[test]
fn a_private_mpt_goes_only_to_approved_holders() {
    let mut world = World::new();
    let [issuer, alice] = world.fund(["issuer", "alice"]);
    let id = world.issue_mpt(create(issuer, tfMPTRequireAuth), &[]);
    let approve = authorize(issuer, id).with(sf::Holder, alice);
    assert_eq!(world.submit(approve.clone()), tecOBJECT_NOT_FOUND);
    world.ok(authorize(alice, id));
    assert_eq!(world.submit(pay(issuer, alice, Amount::mpt(id, 5))), tecNO_AUTH);
    world.ok(approve.clone());
    world.ok(pay(issuer, alice, Amount::mpt(id, 5)));
    world.ok(approve.with(sf::Flags, tfMPTUnauthorize));
    assert_eq!(world.submit(pay(alice, issuer, Amount::mpt(id, 5))), tecNO_AUTH);
}

#[test]
fn a_locked_holder_deals_only_with_the_issuer() {
    let mut world = World::new();
    let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
    let id =
        world.issue_mpt(create(issuer, tfMPTCanTransfer | tfMPTCanLock | tfMPTCanClawback), &[alice, bob]);
    world.ok(change(id).with(sf::Holder, alice).with(sf::Flags, tfMPTLock));
    assert_eq!(world.submit(pay(alice, bob, Amount::mpt(id, 1))), tecLOCKED);
    assert_eq!(world.submit(pay(bob, alice, Amount::mpt(id, 1))), tecLOCKED);
    world.ok(pay(alice, issuer, Amount::mpt(id, 1)));
    world.ok(tx(TxType::Clawback, issuer).with(sf::Holder, alice).with(sf::Amount, Amount::mpt(id, 5000)));
    assert_eq!((world.holds(alice, id).units(), outstanding(&world, id)), (Some(0), 1000));
}

#[test]
fn an_issuer_changes_whatever_it_has_not_made_immutable() {
    let mut world = World::new();
    let [issuer, alice, bob] = world.fund(["issuer", "alice", "bob"]);
    let id = world.issue_mpt(create(issuer, 0).with(sf::ImmutableFlags, lsfMPTCanLock), &[alice, bob]);
    assert_eq!(world.submit(change(id).with(sf::Flags, tfMPTSetCanLock)), tecNO_PERMISSION);
    assert_eq!(world.submit(change(id).with(sf::TransferFee, 100)), tecNO_PERMISSION);
    assert_eq!(world.submit(change(id).with(sf::ImmutableFlags, 0)), temINVALID_FLAG);
    assert_eq!(world.submit(change(id).with(sf::Flags, tfMPTSetCanTrade | tfMPTLock)), temMALFORMED);

    world.ok(change(id).with(sf::Flags, tfMPTSetCanTransfer).with(sf::TransferFee, 100));
    world.ok(change(id).with(sf::TransferFee, 0));
    world.ok(pay(alice, bob, Amount::mpt(id, 1)));
    let describe = change(id).with(sf::MPTokenMetadata, b"final".to_vec());
    world.ok(describe.clone().with(sf::ImmutableFlags, lsifMPTMetadata));
    assert_eq!(world.submit(describe), tecNO_PERMISSION);
    let issuance = world.read(Keylet::mpt_issuance(id)).unwrap();
    assert!(!issuance.has(sf::TransferFee));
    assert_eq!(issuance.at(sf::ImmutableFlags), lsfMPTCanLock | lsifMPTMetadata);
}

#[test]
fn nothing_is_mutable_without_dynamic_mpts() {
    let mut world = World::without(&[Amendment::DynamicMPT]);
    assert_eq!(world.submit(create(world.genesis, 0).with(sf::ImmutableFlags, lsifMPTMetadata)), temDISABLED);
    let id = world.issue_mpt(create(world.genesis, 0), &[]);
    assert_eq!(world.submit(change(id).with(sf::MPTokenMetadata, b"new".to_vec())), temDISABLED);
}

#[test]
fn a_locked_holder_cannot_leave_until_the_issuance_has_gone() {
    let mut world = World::without(&[Amendment::SingleAssetVault, Amendment::LendingProtocol]);
    let [issuer, alice] = world.fund(["issuer", "alice"]);
    let id = world.issue_mpt(create(issuer, tfMPTCanLock), &[]);
    world.ok(authorize(alice, id));
    world.ok(change(id).with(sf::Holder, alice).with(sf::Flags, tfMPTLock));
    let leave = authorize(alice, id).with(sf::Flags, tfMPTUnauthorize);
    assert_eq!(world.submit(leave.clone()), tecNO_PERMISSION);
    world.ok(tx(TxType::MPTokenIssuanceDestroy, issuer).with(sf::MPTokenIssuanceID, id));
    world.ok(leave);
}
