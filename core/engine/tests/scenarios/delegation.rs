use crate::world::*;

fn grant(account: AccountId, delegate: AccountId, permissions: &[Permission]) -> Object {
    let wrap =
        |one: &Permission| Element::new(sf::Permission, Object::new().with(sf::PermissionValue, one.value()));
    tx(TxType::DelegateSet, account)
        .with(sf::Authorize, delegate)
        .with(sf::Permissions, permissions.iter().map(wrap).collect())
}

#[test]
fn a_delegate_pays_the_fee_and_acts_until_it_is_dismissed() {
    let mut world = World::new();
    let [alice, clerk, bob] = world.fund(["alice", "clerk", "bob"]);
    world.ok(grant(alice, clerk, &[Permission::Whole(TxType::Payment)]));
    let (payment, before) = (pay(alice, bob, xrp(5)).with(sf::Delegate, clerk), world.drops(alice));
    world.ok(payment.clone());
    assert_eq!((world.drops(alice), world.drops(clerk)), (before - 5 * XRP, 10_000 * XRP - FEE));
    world.ok(grant(alice, clerk, &[]));
    assert_eq!(world.submit(payment), terNO_DELEGATE_PERMISSION);
}

#[test]
fn a_granular_permission_covers_its_own_field_only() {
    let mut world = World::new();
    let [alice, clerk] = world.fund(["alice", "clerk"]);
    assert_eq!(world.submit(grant(alice, clerk, &[Permission::Whole(TxType::AccountSet)])), temMALFORMED);
    world.ok(grant(alice, clerk, &[Permission::Granular(GranularPermission::AccountDomainSet)]));
    let set_domain =
        tx(TxType::AccountSet, alice).with(sf::Delegate, clerk).with(sf::Domain, b"example.com".to_vec());
    assert_eq!(world.submit(set_domain.clone().with(sf::SetFlag, asfRequireDest)), terNO_DELEGATE_PERMISSION);
    world.ok(set_domain);
}

#[test]
fn a_stranger_cannot_burn_a_delegates_xrp_by_naming_it() {
    let mut world = World::new();
    let [alice, clerk, victim, mallory] = world.fund(["alice", "clerk", "victim", "mallory"]);
    world.ok(grant(alice, clerk, &[Permission::Whole(TxType::Payment)]));
    for (named, result) in [(victim, terNO_DELEGATE_PERMISSION), (clerk, tefBAD_AUTH)] {
        let costly = pay(alice, mallory, xrp(1)).with(sf::Delegate, named).with(sf::Fee, xrp(20_000));
        let forged = world.sign_with(mallory, costly);
        assert_eq!(world.submit_signed(forged.clone()), result);
        assert!(world.close(vec![forged]).applied.is_empty());
        assert_eq!(world.drops(named), 10_000 * XRP);
    }
}

#[test]
fn a_permission_to_burn_stops_at_the_balance() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [bank, alice, clerk] = world.fund(["bank", "alice", "clerk"]);
        world.ok(trust(alice, usd(bank, 100)));
        world.ok(trust(bank, usd(alice, 100)));
        world.ok(pay(bank, alice, usd(bank, 10)));
        world.ok(grant(alice, clerk, &[Permission::Granular(GranularPermission::PaymentBurn)]));
        let burn = |dollars| pay(alice, bank, usd(bank, dollars)).with(sf::Delegate, clerk);
        world.ok(burn(4));
        world.submit(burn(7))
    });
    assert_eq!(results, [tesSUCCESS, terNO_DELEGATE_PERMISSION]);
}
