//! DIDs, oracles and permissioned domains.

use crate::world::*;

#[test]
fn a_did_is_updated_by_parts_and_may_not_end_up_empty() {
    let mut world = World::new();
    let [alice] = world.fund(["alice"]);
    let set = |part, text: &str| tx(TxType::DIDSet, alice).with(part, text.as_bytes().to_vec());
    world.ok(set(sf::URI, "did:example"));
    world.ok(set(sf::Data, "proof"));
    world.ok(set(sf::URI, ""));
    assert_eq!(world.submit(set(sf::Data, "")), tecEMPTY_DID);
    assert_eq!(world.read(Keylet::did(alice)).unwrap().at(sf::Data), b"proof");
    world.ok(tx(TxType::DIDDelete, alice));
    assert_eq!(world.owner_count(alice), 0);
}

fn publish(world: &World, owner: AccountId, prices: &[(u8, Option<u64>)]) -> Object {
    let price = |&(code, value): &(u8, Option<u64>)| {
        let mut price = Object::new().with(sf::BaseAsset, Currency::XRP);
        price.set(sf::QuoteAsset, Currency::from_code([code; 3]));
        price.set_or_remove(sf::AssetPrice, value);
        Element::new(sf::PriceData, price)
    };
    tx(TxType::OracleSet, owner)
        .with(sf::OracleDocumentID, 1)
        .with(sf::Provider, b"feed".to_vec())
        .with(sf::AssetClass, b"currency".to_vec())
        .with(sf::LastUpdateTime, world.now() + LedgerHeader::UNIX_EPOCH_OFFSET_S)
        .with(sf::PriceDataSeries, prices.iter().map(price).collect())
}

#[test]
fn an_oracle_pays_by_size_and_forgets_prices_that_an_update_leaves_out() {
    let mut world = World::new();
    let [feed] = world.fund(["feed"]);
    world.ok(publish(&world, feed, &b"ABCDEF".map(|code| (code, Some(1)))));
    assert_eq!(world.owner_count(feed), 2);
    world.ok(publish(&world, feed, &[(b'B', Some(2)), (b'F', None)]));
    let oracle = world.read(Keylet::oracle(feed, 1)).unwrap();
    let prices: Vec<_> =
        oracle.at(sf::PriceDataSeries).iter().map(|price| price.get(sf::AssetPrice)).collect();
    assert_eq!((prices, world.owner_count(feed)), (vec![None, Some(2), None, None, None], 1));

    let stale = publish(&world, feed, &[(b'A', Some(3))]);
    world.wait(301);
    assert_eq!(world.submit(stale), tecINVALID_UPDATE_TIME);
}

#[test]
fn only_its_owner_deletes_a_domain() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let accepted =
        Element::new(sf::Credential, Object::new().with(sf::Issuer, bob).with(sf::CredentialType, vec![1]));
    let sequence =
        world.ok(tx(TxType::PermissionedDomainSet, alice).with(sf::AcceptedCredentials, vec![accepted]));
    let id = Keylet::permissioned_domain(alice, sequence).key;
    let delete = |sender| tx(TxType::PermissionedDomainDelete, sender).with(sf::DomainID, id);
    assert_eq!(
        [bob, alice, alice].map(|id| world.submit(delete(id))),
        [tecNO_PERMISSION, tesSUCCESS, tecNO_ENTRY]
    );
}

#[test]
fn a_price_that_breaks_its_format_is_recorded_and_can_be_read_back() {
    let mut world = World::new();
    let [feed] = world.fund(["feed"]);
    let mut update = publish(&world, feed, &[(b'A', Some(1))]);
    // Under another name, a price escapes the rule against a scale of zero.
    let price = &mut update.at_mut(sf::PriceDataSeries)[0];
    price.name = sf::Memo.id();
    price.set(sf::Scale, 0);
    let closed = world.close(vec![world.sign(update)]);

    let metadata = &closed.applied[0].metadata;
    assert!(Object::decode(metadata).is_err() && Object::decode_recorded(metadata).is_ok());
    let oracle = world.read(Keylet::oracle(feed, 1)).unwrap();
    assert_eq!(oracle.at(sf::PriceDataSeries)[0].get(sf::Scale), Some(0));
}
