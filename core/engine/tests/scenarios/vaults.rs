//! Single-asset vaults.

use crate::world::*;

pub fn number(text: &str) -> Number {
    Number::parse(text).unwrap()
}

pub fn dollars(bank: AccountId, text: &str) -> Amount {
    Amount::parse(usd(bank, 0).asset(), text).unwrap()
}

/// A bank that may claw back, and has issued $10,000 to each holder.
pub fn open_bank(world: &mut World, holders: &[AccountId]) -> AccountId {
    let [bank] = world.fund(["bank"]);
    world.ok(set_flag(bank, asfAllowTrustLineClawback));
    world.ok(set_flag(bank, asfDefaultRipple));
    for &holder in holders {
        world.ok(trust(holder, usd(bank, 1_000_000)));
        world.ok(pay(bank, holder, usd(bank, 10_000)));
    }
    bank
}

pub fn create(owner: AccountId, asset: impl Into<Asset>) -> Object {
    tx(TxType::VaultCreate, owner).with(sf::Asset, asset.into())
}

#[derive(Clone, Copy)]
pub struct Vault {
    pub keylet: Keylet,
    pub account: AccountId,
    pub share: MptId,
}

impl Vault {
    pub fn open(world: &mut World, create: Object) -> Self {
        let keylet = Keylet::vault(create.at(sf::Account), world.ok(create));
        let entry = world.read(keylet).unwrap();
        Self { keylet, account: entry.at(sf::Account), share: entry.at(sf::ShareMPTID) }
    }

    pub fn tx(self, kind: TxType, sender: AccountId) -> Object {
        tx(kind, sender).with(sf::VaultID, self.keylet.key)
    }

    pub fn deposit(self, sender: AccountId, amount: Amount) -> Object {
        self.tx(TxType::VaultDeposit, sender).with(sf::Amount, amount)
    }

    pub fn withdraw(self, sender: AccountId, amount: Amount) -> Object {
        self.tx(TxType::VaultWithdraw, sender).with(sf::Amount, amount)
    }

    pub fn clawback(self, sender: AccountId, holder: AccountId) -> Object {
        self.tx(TxType::VaultClawback, sender).with(sf::Holder, holder)
    }

    pub fn shares(self, count: i64) -> Amount {
        Amount::mpt(self.share, count)
    }

    pub fn figure(self, world: &World, field: Field<Number>) -> Number {
        world.read(self.keylet).unwrap().at(field)
    }
}

/// Gives each subject an accepted credential, and describes that for a domain or a preauthorization.
fn certify(world: &mut World, notary: AccountId, subjects: &[AccountId]) -> Array {
    let about = |kind, sender| tx(kind, sender).with(sf::CredentialType, b"kyc".to_vec());
    for &subject in subjects {
        world.ok(about(TxType::CredentialCreate, notary).with(sf::Subject, subject));
        world.ok(about(TxType::CredentialAccept, subject).with(sf::Issuer, notary));
    }
    let wanted = Object::new().with(sf::Issuer, notary).with(sf::CredentialType, b"kyc".to_vec());
    vec![Element::new(sf::Credential, wanted)]
}

#[test]
fn a_vault_is_filled_to_its_maximum_emptied_and_deleted_without_trace() {
    let mut world = World::without(&CLEANUPS);
    let [owner, alice] = world.fund(["owner", "alice"]);
    let vault =
        Vault::open(&mut world, create(owner, Asset::Xrp).with(sf::AssetsMaximum, (100 * XRP).into()));
    assert_eq!(world.owner_count(owner), 3);
    world.ok(vault.deposit(alice, xrp(100)));
    assert_eq!(world.holds(alice, vault.share), vault.shares(100 * XRP));
    assert_eq!(world.submit(vault.deposit(alice, Amount::xrp(1))), tecLIMIT_EXCEEDED);
    let lower = vault.tx(TxType::VaultSet, owner).with(sf::AssetsMaximum, Number::ONE);
    assert_eq!(world.submit(lower), tecLIMIT_EXCEEDED);
    assert_eq!(world.submit(vault.tx(TxType::VaultDelete, owner)), tecHAS_OBLIGATIONS);

    world.ok(vault.withdraw(alice, xrp(40)));
    assert_eq!(world.submit(vault.withdraw(alice, xrp(61))), tecINSUFFICIENT_FUNDS);
    world.ok(vault.withdraw(alice, vault.shares(60 * XRP)));
    assert_eq!((world.drops(alice), world.owner_count(alice)), (10_000 * XRP - 5 * FEE, 0));
    assert_eq!(world.submit(vault.tx(TxType::VaultDelete, alice)), tecNO_PERMISSION);
    world.ok(vault.tx(TxType::VaultDelete, owner));
    assert_eq!((world.read(Keylet::account(vault.account)), world.owner_count(owner)), (None, 0));
}

#[test]
fn a_deposit_buys_whole_shares_and_no_more_than_can_be_counted() {
    let mut world = World::without(&CLEANUPS);
    let [alice] = world.fund(["alice"]);
    let bank = open_bank(&mut world, &[alice]);
    let [coarse, fine] = [1, 18]
        .map(|scale| Vault::open(&mut world, create(alice, usd(bank, 0).asset()).with(sf::Scale, scale)));
    assert_eq!(world.submit(coarse.deposit(alice, dollars(bank, "0.09"))), tecPRECISION_LOSS);
    world.ok(coarse.deposit(alice, dollars(bank, "1.29")));
    assert_eq!(world.holds(alice, coarse.share), coarse.shares(12));
    assert_eq!(coarse.figure(&world, sf::AssetsTotal), number("1.2"));
    assert_eq!(world.submit(fine.deposit(alice, usd(bank, 10))), tecPATH_DRY);
}

#[test]
fn a_withdrawal_or_clawback_stops_rounding_its_shares_up() {
    for (mut world, left) in [(World::without(&CLEANUPS), "9.6"), (World::new(), "9.8")] {
        let [owner, alice] = world.fund(["owner", "alice"]);
        let bank = open_bank(&mut world, &[alice]);
        let vault = Vault::open(&mut world, create(owner, usd(bank, 0).asset()).with(sf::Scale, 1));
        world.ok(vault.deposit(alice, usd(bank, 10)));
        world.ok(vault.withdraw(alice, dollars(bank, "0.19")));
        world.ok(vault.clawback(bank, alice).with(sf::Amount, dollars(bank, "0.19")));
        assert_eq!(vault.figure(&world, sf::AssetsTotal), number(left));

        assert_eq!(world.submit(vault.clawback(owner, alice)), tecNO_PERMISSION);
        world.ok(vault.clawback(bank, alice));
        assert_eq!(vault.figure(&world, sf::AssetsTotal), Number::ZERO);
    }
}

#[test]
fn a_frozen_depositor_comes_to_be_allowed_its_own_assets() {
    for (mut world, result) in
        [(World::without(&CLEANUPS), tecFROZEN), (World::without(&CLEANUPS[1..]), tesSUCCESS)]
    {
        let [alice, bob] = world.fund(["alice", "bob"]);
        let bank = open_bank(&mut world, &[alice, bob]);
        let vault = Vault::open(&mut world, create(bob, usd(bank, 0).asset()));
        world.ok(vault.deposit(alice, usd(bank, 10)));
        world.ok(trust(bank, usd(alice, 0)).with(sf::Flags, tfSetFreeze));
        assert_eq!(world.submit(vault.deposit(alice, usd(bank, 1))), tecFROZEN);
        assert_eq!(world.submit(vault.withdraw(alice, usd(bank, 1))), result);
        assert!(world.submit(vault.withdraw(alice, usd(bank, 1)).with(sf::Destination, bob)).is_claimed());
    }
}

#[test]
fn a_private_vault_takes_from_members_and_comes_to_pay_only_them() {
    for (mut world, result) in [(World::without(&CLEANUPS), tesSUCCESS), (World::new(), tecNO_AUTH)] {
        let [owner, alice, bob, stranger] = world.fund(["owner", "alice", "bob", "stranger"]);
        let accepted = certify(&mut world, owner, &[alice, bob]);
        let sequence =
            world.ok(tx(TxType::PermissionedDomainSet, owner).with(sf::AcceptedCredentials, accepted));
        let domain = Keylet::permissioned_domain(owner, sequence).key;
        let private = create(owner, Asset::Xrp).with(sf::Flags, tfVaultPrivate).with(sf::DomainID, domain);
        let vault = Vault::open(&mut world, private);
        assert_eq!(world.submit(vault.deposit(stranger, xrp(10))), tecNO_AUTH);
        world.ok(vault.deposit(alice, xrp(10)));
        world.ok(vault.withdraw(alice, xrp(1)).with(sf::Destination, bob));
        assert_eq!(world.submit(vault.withdraw(alice, xrp(1)).with(sf::Destination, stranger)), result);

        world.ok(vault.tx(TxType::VaultSet, owner).with(sf::DomainID, Hash256::ZERO));
        assert_eq!(world.submit(vault.deposit(alice, xrp(1))), tecNO_AUTH);
        world.ok(vault.withdraw(alice, xrp(1)));
    }
}

#[test]
fn a_withdrawal_comes_to_present_credentials_and_to_shun_pseudo_accounts() {
    let before = (World::without(&CLEANUPS), temDISABLED, tecNO_PERMISSION);
    for (mut world, presented, to_pseudo) in [before, (World::new(), tesSUCCESS, tecPSEUDO_ACCOUNT)] {
        let [alice, shop] = world.fund(["alice", "shop"]);
        let accepted = certify(&mut world, shop, &[alice]);
        world.ok(set_flag(shop, asfDepositAuth));
        world.ok(tx(TxType::DepositPreauth, shop).with(sf::AuthorizeCredentials, accepted));
        let vault = Vault::open(&mut world, create(alice, Asset::Xrp));
        world.ok(vault.deposit(alice, xrp(10)));
        let to = |destination| vault.withdraw(alice, xrp(1)).with(sf::Destination, destination);
        assert_eq!(world.submit(to(shop)), tecNO_PERMISSION);
        let ids = vec![Keylet::credential(alice, shop, b"kyc").key];
        assert_eq!(world.submit(to(shop).with(sf::CredentialIDs, ids)), presented);
        assert_eq!(world.submit(to(vault.account)), to_pseudo);
    }
}

#[test]
fn an_issuer_that_stops_rippling_no_longer_traps_those_with_a_line() {
    for (mut world, result) in [(World::without(&CLEANUPS), tecINTERNAL), (World::new(), tesSUCCESS)] {
        let [alice] = world.fund(["alice"]);
        let bank = open_bank(&mut world, &[alice]);
        let vault = Vault::open(&mut world, create(alice, usd(bank, 0).asset()));
        world.ok(vault.deposit(alice, usd(bank, 10)));
        world.ok(tx(TxType::AccountSet, bank).with(sf::ClearFlag, asfDefaultRipple));
        assert_eq!(world.submit(vault.withdraw(alice, usd(bank, 1))), result);
    }
}

#[test]
fn a_payout_too_small_for_the_total_to_show_is_refused() {
    let mut world = World::new();
    let [alice] = world.fund(["alice"]);
    let bank = open_bank(&mut world, &[alice]);
    let vault = Vault::open(&mut world, create(alice, usd(bank, 0).asset()).with(sf::Scale, 14));
    world.ok(vault.deposit(alice, usd(bank, 5_000)));
    assert_eq!(world.submit(vault.withdraw(alice, vault.shares(1))), tecPRECISION_LOSS);
    let crumb = vault.clawback(bank, alice).with(sf::Amount, dollars(bank, "1e-14"));
    assert_eq!(world.submit(crumb), tecPRECISION_LOSS);
    assert_eq!(world.submit(vault.clawback(bank, vault.account)), tecPSEUDO_ACCOUNT);
    world.ok(vault.withdraw(alice, vault.shares(199)));
    assert_eq!(vault.figure(&world, sf::AssetsTotal), number("4999.999999999999"));
}

#[test]
fn a_clawback_that_rounds_to_nothing_breaks_an_invariant_until_it_is_refused() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [owner, alice] = world.fund(["owner", "alice"]);
        let bank = open_bank(&mut world, &[alice]);
        let vault = Vault::open(&mut world, create(owner, usd(bank, 0).asset()).with(sf::Scale, 18));
        world.ok(vault.deposit(alice, usd(bank, 5)));
        let crumb = world.sign(vault.clawback(bank, alice).with(sf::Amount, dollars(bank, "1e-16")));
        let result = world.close(vec![crumb]).applied[0].result;
        assert_eq!(vault.figure(&world, sf::AssetsTotal), number("5"));
        result
    });
    assert_eq!(results, [tecINVARIANT_FAILED, tecPRECISION_LOSS]);
}

#[test]
fn the_last_shares_may_go_to_one_who_has_no_place_for_the_asset() {
    let mut world = World::new();
    let [issuer, alice, heir] = world.fund(["issuer", "alice", "heir"]);
    let gold = world
        .issue_mpt(tx(TxType::MPTokenIssuanceCreate, issuer).with(sf::Flags, tfMPTCanTransfer), &[alice]);
    let vault = Vault::open(&mut world, create(alice, gold));
    world.ok(vault.deposit(alice, Amount::mpt(gold, 100)));
    let opt_in = |id| tx(TxType::MPTokenAuthorize, heir).with(sf::MPTokenIssuanceID, id);
    world.ok(opt_in(gold));
    world.ok(opt_in(vault.share));
    world.ok(pay(alice, heir, vault.shares(100)));
    world.ok(opt_in(gold).with(sf::Flags, tfMPTUnauthorize));
    world.ok(vault.withdraw(heir, vault.shares(100)));
    assert_eq!((world.holds(heir, gold), world.owner_count(heir)), (Amount::mpt(gold, 100), 1));
}

#[test]
fn shares_change_hands_without_a_line_for_what_the_vault_holds() {
    let mut world = World::new();
    let [owner, alice, bob] = world.fund(["owner", "alice", "bob"]);
    let bank = open_bank(&mut world, &[alice]);
    let vault = Vault::open(&mut world, create(owner, usd(bank, 0).asset()));
    world.ok(vault.deposit(alice, usd(bank, 100)));
    world.ok(tx(TxType::MPTokenAuthorize, bob).with(sf::MPTokenIssuanceID, vault.share));
    world.ok(pay(alice, bob, vault.shares(5)));
    world.ok(pay(bob, alice, vault.shares(2)));
    assert_eq!(world.holds(bob, vault.share), vault.shares(3));
}
