use crate::world::*;

const KYC: &[u8] = b"kyc";

#[test]
fn a_credential_opens_a_bank_until_it_expires_and_is_then_swept_away() {
    let mut world = World::new();
    let [alice, notary, bank] = world.fund(["alice", "notary", "bank"]);
    let wanted = Object::new().with(sf::Issuer, notary).with(sf::CredentialType, KYC.to_vec());
    world.ok(set_flag(bank, asfDepositAuth));
    world.ok(tx(TxType::DepositPreauth, bank)
        .with(sf::AuthorizeCredentials, vec![Element::new(sf::Credential, wanted)]));
    let create =
        tx(TxType::CredentialCreate, notary).with(sf::Subject, alice).with(sf::CredentialType, KYC.to_vec());
    world.ok(create.with(sf::Expiration, world.now() + 100));

    let credential = Keylet::credential(alice, notary, KYC);
    let deposit = pay(alice, bank, xrp(5)).with(sf::CredentialIDs, vec![credential.key]);
    assert_eq!(world.submit(deposit.clone()), tecBAD_CREDENTIALS);
    world.ok(tx(TxType::CredentialAccept, alice)
        .with(sf::Issuer, notary)
        .with(sf::CredentialType, KYC.to_vec()));
    assert_eq!((world.owner_count(notary), world.owner_count(alice)), (0, 1));
    world.ok(deposit.clone());

    world.wait(100);
    assert_eq!(world.submit(deposit), tecEXPIRED);
    assert_eq!((world.read(credential), world.owner_count(alice)), (None, 0));
}

#[test]
fn an_id_that_names_an_entry_of_another_type_is_no_credential() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let ids = vec![Keylet::account(bob).key];
    assert_eq!(world.submit(pay(alice, bob, xrp(1)).with(sf::CredentialIDs, ids)), tecBAD_CREDENTIALS);
}
