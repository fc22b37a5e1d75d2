use crate::world::*;

fn mint(world: &mut World, issuer: AccountId, flags: u32, transfer_fee: u16) -> Hash256 {
    let fields = tx(TxType::NFTokenMint, issuer).with(sf::NFTokenTaxon, 7).with(sf::Flags, flags);
    world.ok(fields.with(sf::TransferFee, transfer_fee));
    let root = world.root(issuer);
    let serial = root.at(sf::FirstNFTokenSequence) + root.at(sf::MintedNFTokens) - 1;
    NftId { flags: flags as u16, transfer_fee, issuer, taxon: 7, serial }.into()
}

fn offer(maker: AccountId, nft: Hash256, price: Amount) -> Object {
    tx(TxType::NFTokenCreateOffer, maker).with(sf::NFTokenID, nft).with(sf::Amount, price)
}

fn place(world: &mut World, offer: Object) -> Hash256 {
    Keylet::nft_offer(offer.at(sf::Account), world.ok(offer)).key
}

fn sell(world: &mut World, nft: Hash256, seller: AccountId, buyer: AccountId, price: Amount) {
    let ask = place(world, offer(seller, nft, price).with(sf::Flags, tfSellNFToken));
    world.ok(tx(TxType::NFTokenAcceptOffer, buyer).with(sf::NFTokenSellOffer, ask));
}

#[test]
fn a_brokered_sale_pays_the_broker_then_the_issuer_then_the_seller() {
    let mut world = World::new();
    let [artist, alice, bob, broker] = world.fund(["artist", "alice", "bob", "broker"]);
    let nft = mint(&mut world, artist, tfTransferable, 10_000);
    sell(&mut world, nft, artist, alice, xrp(0));
    let ask = place(&mut world, offer(alice, nft, xrp(90)).with(sf::Flags, tfSellNFToken));
    let bid = place(&mut world, offer(bob, nft, xrp(105)).with(sf::Owner, alice));
    let before = [artist, alice, bob, broker].map(|id| (id, world.drops(id)));
    let deal =
        tx(TxType::NFTokenAcceptOffer, broker).with(sf::NFTokenSellOffer, ask).with(sf::NFTokenBuyOffer, bid);
    world.ok(deal.with(sf::NFTokenBrokerFee, xrp(5)));
    assert_eq!(
        before.map(|(id, drops)| world.drops(id) - drops),
        [10 * XRP, 90 * XRP, -105 * XRP, 5 * XRP - FEE]
    );
    assert_eq!((world.owner_count(alice), world.owner_count(bob)), (0, 1));
}

#[test]
fn only_a_burnable_token_can_be_burned_from_under_its_holder() {
    let mut world = World::new();
    let [artist, alice] = world.fund(["artist", "alice"]);
    for (flags, result) in [(0, tecNO_PERMISSION), (tfBurnable, tesSUCCESS)] {
        let nft = mint(&mut world, artist, flags, 0);
        sell(&mut world, nft, artist, alice, xrp(1));
        assert_eq!(
            world.submit(tx(TxType::NFTokenBurn, artist).with(sf::NFTokenID, nft).with(sf::Owner, alice)),
            result
        );
    }
}

#[test]
fn pages_split_as_tokens_come_and_merge_as_they_go() {
    let mut world = World::new();
    let [artist] = world.fund(["artist"]);
    let nfts: Vec<_> = (0..100).map(|_| mint(&mut world, artist, 0, 0)).collect();
    assert!((4..=7).contains(&world.owner_count(artist)));
    for nft in nfts {
        world.ok(tx(TxType::NFTokenBurn, artist).with(sf::NFTokenID, nft));
    }
    assert_eq!((world.owner_count(artist), world.read(Keylet::nft_page_max(artist))), (0, None));
}

#[test]
fn an_expired_offer_is_erased_by_the_attempt_to_take_it() {
    let mut world = World::new();
    let [artist, alice] = world.fund(["artist", "alice"]);
    let nft = mint(&mut world, artist, 0, 0);
    let soon =
        offer(artist, nft, xrp(1)).with(sf::Flags, tfSellNFToken).with(sf::Expiration, world.now() + 20);
    let ask = place(&mut world, soon);
    world.wait(20);
    assert_eq!(
        world.submit(tx(TxType::NFTokenAcceptOffer, alice).with(sf::NFTokenSellOffer, ask)),
        tecEXPIRED
    );
    assert_eq!(world.read(Keylet::new(EntryType::NFTokenOffer, ask)), None);
}

#[test]
fn sound_pages_leave_nothing_to_fix() {
    let mut world = World::new();
    let [artist] = world.fund(["artist"]);
    mint(&mut world, artist, 0, 0);
    let fix = tx(TxType::LedgerStateFix, artist).with(sf::LedgerFixType, 1).with(sf::Owner, artist);
    assert_eq!(world.submit(fix), tecFAILED_PROCESSING);
}

#[test]
fn no_price_or_fee_is_in_a_token_that_calls_itself_xrp() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [alice] = world.fund(["alice"]);
        let fake = Amount::new(Issue { currency: Currency::BAD, issuer: alice }, 1, 0, Math::LATEST).unwrap();
        let nft = mint(&mut world, alice, tfTransferable, 0);
        let broker = tx(TxType::NFTokenAcceptOffer, alice).with(sf::NFTokenBrokerFee, fake);
        let broker = broker.with(sf::NFTokenBuyOffer, nft).with(sf::NFTokenSellOffer, nft);
        [offer(alice, nft, fake).with(sf::Flags, tfSellNFToken), broker].map(|one| world.submit(one))
    });
    assert_eq!(results, [[tesSUCCESS, tecOBJECT_NOT_FOUND], [temBAD_CURRENCY; 2]]);
}

#[test]
fn an_issuer_may_ask_for_its_own_frozen_token() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |mut world| {
        let [bank] = world.fund(["bank"]);
        let nft = mint(&mut world, bank, tfTransferable, 0);
        world.ok(set_flag(bank, asfGlobalFreeze));
        world.submit(offer(bank, nft, usd(bank, 5)).with(sf::Flags, tfSellNFToken))
    });
    assert_eq!(results, [tecFROZEN, tesSUCCESS]);
}
