use millrace_protocol::{Object, sf};
use millrace_trust::{
    Identity, MAX_UNLISTED_MANIFESTS, Manifest, Registry, Rejection, Settings, TokenError, is_domain_name,
};

use crate::cast::*;

fn edited(manifest: &Manifest, edit: impl FnOnce(&mut Object)) -> Option<Manifest> {
    let mut fields = Object::decode(&manifest.to_bytes()).unwrap();
    edit(&mut fields);
    Manifest::decode(&fields.to_bytes())
}

#[test]
fn a_manifest_has_exactly_its_own_fields() {
    let good = Manifest::issue(&keys("ann"), &signer("ann", 1), 1, Some("ann.example")).unwrap();
    assert_eq!(edited(&good, |_| ()).unwrap().domain(), Some("ann.example"));
    let edits: [fn(&mut Object); 10] = [
        |fields| fields.remove(sf::Sequence),
        |fields| fields.remove(sf::Signature),
        |fields| fields.remove(sf::MasterSignature),
        |fields| fields.remove(sf::SigningPubKey),
        |fields| fields.set(sf::Version, 1),
        |fields| fields.set(sf::Flags, 0),
        |fields| fields.set(sf::Sequence, u32::MAX),
        |fields| fields.set(sf::PublicKey, vec![4; 33]),
        |fields| fields.set(sf::SigningPubKey, key("ann").as_bytes().to_vec()),
        |fields| fields.set(sf::Domain, b"<b>ann</b>.example".to_vec()),
    ];
    assert!(edits.into_iter().all(|edit| edited(&good, edit).is_none()));
    let bytes = good.to_bytes();
    assert!((0..bytes.len()).all(|length| Manifest::decode(&bytes[..length]).is_none()));
}

#[test]
fn a_domain_is_a_bare_name() {
    assert!(["a.bc", "x-1.Example.com"].into_iter().all(is_domain_name));
    let long = format!("{}com", "a.".repeat(63));
    assert!(
        !["", "com", "a.b", "-a.com", "a..com", "a.c0m", "a.com.", &long].into_iter().any(is_domain_name)
    );
}

#[test]
fn both_keys_must_sign() {
    let mut registry = registry(&["ann"], &[]);
    for field in [sf::Signature, sf::MasterSignature] {
        let forged = edited(&manifest("ann", 1), |fields| fields.at_mut(field)[20] ^= 1).unwrap();
        assert_eq!(registry.apply_manifest(&forged), Err(Rejection::Forged));
    }
    assert_eq!(registry.apply_manifest(&manifest("ann", 1)), Ok(()));
}

#[test]
fn a_newer_manifest_replaces_the_signing_key_and_a_revocation_is_final() {
    let mut registry = registry(&["ann", "bob"], &[]);
    let master_of = |registry: &Registry, sequence| registry.master_of(&signer("ann", sequence).public());
    registry.apply_manifest(&manifest("ann", 1)).unwrap();
    registry.apply_manifest(&manifest("ann", 3)).unwrap();
    assert_eq!(registry.apply_manifest(&manifest("ann", 2)), Err(Rejection::Stale));
    assert_eq!([1, 2, 3].map(|sequence| master_of(&registry, sequence)), [None, None, Some(key("ann"))]);

    registry.apply_manifest(&Manifest::revoke(&keys("ann"))).unwrap();
    assert_eq!(registry.apply_manifest(&manifest("ann", u32::MAX - 1)), Err(Rejection::Stale));
    assert_eq!(master_of(&registry, 3), None);
    assert_trusts(&registry, &["bob"]);
}

#[test]
fn no_key_serves_twice() {
    let mut registry = registry(&[], &[]);
    registry.apply_manifest(&manifest("ann", 1)).unwrap();
    for (master, signing, rejection) in [
        (signer("ann", 1), keys("new"), Rejection::MasterKeyInUse),
        (keys("bob"), signer("ann", 1), Rejection::SigningKeyInUse),
        (keys("ann"), signer("ann", 1), Rejection::SigningKeyInUse),
        (keys("bob"), keys("ann"), Rejection::SigningKeyInUse),
    ] {
        assert_eq!(
            registry.apply_manifest(&Manifest::issue(&master, &signing, 2, None).unwrap()),
            Err(rejection)
        );
    }
}

#[test]
fn a_flood_of_strangers_is_bounded_is_not_told_to_new_peers_and_crowds_out_no_listed_key() {
    let mut registry = registry(&["ann"], &["pub"]);
    let stranger = |number| Manifest::revoke(&keys(&format!("stranger {number}")));
    let flood = (0..MAX_UNLISTED_MANIFESTS + 50).map(stranger);
    assert_eq!(flood.filter(|one| registry.apply_manifest(one).is_ok()).count(), MAX_UNLISTED_MANIFESTS + 1);
    assert_eq!(registry.apply_manifest(&manifest("bob", 2)), Err(Rejection::NoRoom));

    registry.apply_manifest(&manifest("ann", 1)).unwrap();
    registry.apply_lists(&signed("pub", 1, &[body(1, (0, 99), &["bob"])]), "site", 10);
    registry.apply_manifest(&manifest("bob", 2)).unwrap();
    let mut told: Vec<_> = registry.vouched_manifests().cloned().collect();
    told.sort_by_key(Manifest::sequence);
    assert_eq!(told, [manifest("ann", 1), manifest("bob", 2)]);
}

#[test]
fn stored_manifests_wait_for_the_lists_and_a_revocation_outlives_its_listing() {
    let mut registry = registry(&[], &["pub"]);
    for stored in [manifest("ann", 2), manifest("gone", 1), Manifest::revoke(&keys("thief"))] {
        registry.keep_manifest(&stored).unwrap();
    }
    registry.apply_lists(&signed("pub", 1, &[body(1, (0, 99), &["ann"])]), "site", 10);
    assert_eq!(registry.manifest(&key("ann")), Some(&manifest("ann", 2)));
    assert_eq!(["ann", "gone", "thief"].map(|name| registry.is_vouched(&key(name))), [true, false, true]);
}

#[test]
fn a_validator_trusts_itself_and_stops_signing_when_its_token_is_replaced() {
    let token =
        |manifest: &Manifest| Identity::from_token(&manifest.to_bytes(), signer("me", 1).secret().clone());
    let forged = edited(&manifest("me", 1), |fields| fields.set(sf::Sequence, 9)).unwrap();
    assert_eq!(token(&forged).unwrap_err(), TokenError::Forged);
    assert_eq!(token(&manifest("me", 2)).unwrap_err(), TokenError::WrongSecret);

    let (identity, validators) = (token(&manifest("me", 1)).ok(), vec![key("me"), key("ann")]);
    let mut registry = Registry::new(&Settings { identity, validators, ..Settings::default() });
    assert_trusts(&registry, &["me", "ann"]);
    assert!(registry.can_sign() && registry.fixed() == [key("ann")]);
    registry.apply_manifest(&manifest("me", 2)).unwrap();
    assert!(!registry.can_sign());
}
