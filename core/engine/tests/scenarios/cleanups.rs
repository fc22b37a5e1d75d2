//! The rules of `fixCleanup3_3_0` and `fixCleanup3_4_0` that reach across families.

use crate::exchange::*;
use crate::world::*;

/// Opens a pool of XRP and the bank's dollars, and gives its account.
fn open_pool(world: &mut World, founder: AccountId, bank: AccountId) -> AccountId {
    world.ok(create_pool(founder, xrp(100), usd(bank, 100)));
    world.read(Keylet::amm(Asset::Xrp, usd(bank, 0).asset())).unwrap().at(sf::Account)
}

#[test]
fn a_pseudo_account_is_given_no_credential_preauthorization_or_permission() {
    let results = before_and_after(Amendment::fixCleanup3_3_0, |world| {
        let mut dex = Exchange::over(world);
        let (bank, [alice, ..]) = (dex.bank, dex.traders);
        let pool = open_pool(&mut dex, alice, bank);
        let gifts = [
            tx(TxType::CredentialCreate, alice).with(sf::Subject, pool).with(sf::CredentialType, vec![1]),
            tx(TxType::DepositPreauth, alice).with(sf::Authorize, pool),
            tx(TxType::DelegateSet, alice).with(sf::Authorize, pool).with(sf::Permissions, Vec::new()),
        ];
        gifts.map(|gift| dex.submit(gift))
    });
    assert_eq!(results, [[tesSUCCESS, tesSUCCESS, tecPSEUDO_ACCOUNT], [tecPSEUDO_ACCOUNT; 3]]);
}

#[test]
fn a_pool_takes_a_token_that_it_was_never_authorized_to_hold() {
    let sold = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [bank, alice] = world.fund(["bank", "alice"]);
        world.ok(set_flag(bank, asfRequireAuth));
        world.ok(set_flag(bank, asfDefaultRipple));
        world.ok(trust(alice, usd(bank, 1_000)));
        world.ok(trust(bank, usd(alice, 0)).with(sf::Flags, tfSetfAuth));
        world.ok(pay(bank, alice, usd(bank, 200)));
        open_pool(&mut world, alice, bank);
        world.submit(pay(alice, alice, xrp(1)).with(sf::SendMax, usd(bank, 2))) == tesSUCCESS
    });
    assert_eq!(sold, [false, true]);
}

#[test]
fn zero_is_no_check() {
    let results = before_and_after(Amendment::fixCleanup3_3_0, |mut world| {
        let [alice] = world.fund(["alice"]);
        let uses = [tx(TxType::CheckCash, alice).with(sf::Amount, xrp(1)), tx(TxType::CheckCancel, alice)];
        uses.map(|one| world.submit(one.with(sf::CheckID, Hash256::ZERO)))
    });
    assert_eq!(results, [[tecNO_ENTRY; 2], [temMALFORMED; 2]]);
}

#[test]
fn zero_is_no_credential() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [alice, bob] = world.fund(["alice", "bob"]);
        world.submit(pay(alice, bob, xrp(1)).with(sf::CredentialIDs, vec![Hash256::ZERO]))
    });
    assert_eq!(results, [tecBAD_CREDENTIALS, temMALFORMED]);
}

#[test]
fn an_issuer_that_cashes_a_check_lifts_no_limit() {
    let lines_left = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [one, other] = world.fund(["one", "other"]);
        // The limit that was lifted is the high side's, so the holder must be that.
        let (bank, alice) = (one.min(other), one.max(other));
        world.ok(set_flag(bank, asfDefaultRipple));
        world.ok(trust(alice, usd(bank, 10)));
        world.ok(pay(bank, alice, usd(bank, 10)));
        world.ok(trust(alice, usd(bank, 0)).with(sf::Flags, tfSetNoRipple));
        let write =
            tx(TxType::CheckCreate, alice).with(sf::Destination, bank).with(sf::SendMax, usd(bank, 10));
        let check = Keylet::check(alice, world.ok(write)).key;
        world.ok(tx(TxType::CheckCash, bank).with(sf::CheckID, check).with(sf::Amount, usd(bank, 10)));
        world.owner_count(alice)
    });
    assert_eq!(lines_left, [1, 0]);
}
