use crate::world::*;

#[test]
fn a_payment_moves_xrp_and_burns_its_fee() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let total = world.ledger.header().total_drops;
    world.ok(pay(alice, bob, xrp(25)));
    assert_eq!((world.drops(alice), world.drops(bob)), (9_975 * XRP - FEE, 10_025 * XRP));
    assert_eq!(world.ledger.header().total_drops, total - FEE as u64);
}

#[test]
fn a_new_account_needs_the_reserve_and_its_funder_keeps_one() {
    let mut world = World::new();
    let ([alice], bob) = (world.fund(["alice"]), world.address("bob"));
    assert_eq!(world.submit(pay(alice, bob, Amount::xrp(XRP - 1))), tecNO_DST_INSUF_XRP);
    let spare = world.drops(alice) - FEE - XRP;
    assert_eq!(world.submit(pay(alice, bob, Amount::xrp(spare + FEE + 1))), tecUNFUNDED_PAYMENT);
    world.ok(pay(alice, bob, Amount::xrp(spare)));
    assert_eq!(world.drops(alice), XRP - FEE);
    assert_eq!(world.root(bob).at(sf::Sequence), world.ledger.index());
}

#[test]
fn a_stranger_cannot_spend_or_burn_an_accounts_xrp() {
    let mut world = World::new();
    let [alice, mallory] = world.fund(["alice", "mallory"]);
    let theft = world.sign_with(mallory, pay(alice, mallory, xrp(1)).with(sf::Fee, xrp(20_000)));
    let altered =
        Transaction::from_object((**world.sign(pay(alice, mallory, xrp(1)))).clone().with(sf::Fee, xrp(9)));
    assert_eq!(world.submit_signed(theft.clone()), tefBAD_AUTH);
    assert!(world.close(vec![theft, altered.unwrap().into()]).applied.is_empty());
    assert_eq!(world.drops(alice), 10_000 * XRP);
}

#[test]
fn deposit_authorization_lets_in_only_the_preauthorized() {
    let mut world = World::new();
    let [alice, bank] = world.fund(["alice", "bank"]);
    world.ok(set_flag(bank, asfDepositAuth));
    assert_eq!(world.submit(pay(alice, bank, xrp(5))), tecNO_PERMISSION);
    world.ok(tx(TxType::DepositPreauth, bank).with(sf::Authorize, alice));
    world.ok(pay(alice, bank, xrp(5)));
    world.ok(tx(TxType::DepositPreauth, bank).with(sf::Unauthorize, alice));
    assert_eq!(world.submit(pay(alice, bank, xrp(5))), tecNO_PERMISSION);
}
