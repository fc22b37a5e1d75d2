use crate::world::*;

/// The locking chain's end of an XRP bridge, with two witnesses who must both agree.
struct Harbour {
    world: World,
    spec: Bridge,
    door: AccountId,
    witnesses: [AccountId; 2],
}

impl Harbour {
    fn new() -> Self {
        let mut world = World::new();
        let [door, first, second] = world.fund(["door", "first", "second"]);
        let spec =
            Bridge { locking_door: Some(door), issuing_door: Some(world.genesis), ..Bridge::default() };
        let create = tx(TxType::XChainCreateBridge, door).with(sf::XChainBridge, spec);
        world.ok(create.with(sf::SignatureReward, xrp(2)).with(sf::MinAccountCreateAmount, xrp(5)));
        let member =
            |id| Element::new(sf::SignerEntry, Object::new().with(sf::Account, id).with(sf::SignerWeight, 1));
        let members = [first, second].map(member).to_vec();
        world.ok(tx(TxType::SignerListSet, door).with(sf::SignerQuorum, 2).with(sf::SignerEntries, members));
        Self { world, spec, door, witnesses: [first, second] }
    }

    fn attest(&mut self, kind: TxType, witness: AccountId, story: &Object) -> Ter {
        let mut fields =
            story.clone().with(sf::XChainBridge, self.spec).with(sf::OtherChainSource, AccountId([7; 20]));
        fields = fields.with(sf::WasLockingChainSend, 0).with(sf::AttestationRewardAccount, witness);
        let keys = self.world.keys(witness);
        fields.set(sf::Signature, keys.sign(&fields.to_bytes()));
        fields.set(sf::PublicKey, keys.public().as_bytes().to_vec());
        fields.set(sf::AttestationSignerAccount, witness);
        self.world.submit(fields.with(sf::TransactionType, kind.code()).with(sf::Account, self.world.genesis))
    }
}

#[test]
fn a_commit_locks_xrp_with_the_door() {
    let Harbour { mut world, spec, door, .. } = Harbour::new();
    let ([alice], before) = (world.fund(["alice"]), world.drops(door));
    let commit = |sender| {
        tx(TxType::XChainCommit, sender)
            .with(sf::XChainBridge, spec)
            .with(sf::XChainClaimID, 1)
            .with(sf::Amount, xrp(9))
    };
    world.ok(commit(alice));
    assert_eq!(world.drops(door), before + 9 * XRP);
    assert_eq!(world.submit(commit(door)), tecXCHAIN_SELF_COMMIT);
}

#[test]
fn a_claim_pays_once_and_only_when_a_quorum_agrees() {
    let mut harbour = Harbour::new();
    let ([alice, stranger], [first, second]) = (harbour.world.fund(["alice", "stranger"]), harbour.witnesses);
    let reserve = tx(TxType::XChainCreateClaimID, alice).with(sf::XChainBridge, harbour.spec);
    harbour
        .world
        .ok(reserve.with(sf::SignatureReward, xrp(2)).with(sf::OtherChainSource, AccountId([7; 20])));
    let story = |amount| {
        Object::new().with(sf::XChainClaimID, 1).with(sf::Amount, xrp(amount)).with(sf::Destination, alice)
    };
    let (kind, before) = (TxType::XChainAddClaimAttestation, harbour.world.drops(alice));

    assert_eq!(harbour.attest(kind, stranger, &story(50)), tecNO_PERMISSION);
    assert_eq!(harbour.attest(kind, first, &story(50)), tesSUCCESS);
    assert_eq!(harbour.attest(kind, second, &story(51)), tesSUCCESS);
    assert_eq!(harbour.world.drops(alice), before);
    assert_eq!(harbour.attest(kind, second, &story(50)), tesSUCCESS);
    assert_eq!((harbour.world.drops(alice), harbour.world.drops(first)), (before + 48 * XRP, 10_001 * XRP));
    assert_eq!(harbour.attest(kind, first, &story(50)), tecXCHAIN_NO_CLAIM_ID);
}

#[test]
fn accounts_are_created_in_the_order_of_their_commits() {
    let mut harbour = Harbour::new();
    let [early, late] = ["early", "late"].map(|name| harbour.world.address(name));
    let mut exists_after_attesting = |count, account| {
        let story = Object::new().with(sf::XChainAccountCreateCount, count).with(sf::Destination, account);
        let story = story.with(sf::Amount, xrp(5)).with(sf::SignatureReward, xrp(2));
        for witness in harbour.witnesses {
            harbour.attest(TxType::XChainAddAccountCreateAttestation, witness, &story);
        }
        harbour.world.read(Keylet::account(account)).is_some()
    };
    assert!(!exists_after_attesting(2, late));
    assert!(exists_after_attesting(1, early));
    assert!(exists_after_attesting(2, late));
}

#[test]
fn a_source_of_no_bytes_is_stored_as_the_zero_account() {
    let Harbour { mut world, spec, door, .. } = Harbour::new();
    let mut reserve = tx(TxType::XChainCreateClaimID, door).with(sf::XChainBridge, spec);
    reserve.set_value(sf::OtherChainSource.id(), Value::EmptyAccount);
    world.ok(reserve.with(sf::SignatureReward, xrp(2)));
    let claim = world.read(Keylet::xchain_claim_id(&spec, 1)).unwrap();
    assert_eq!(claim.value(sf::OtherChainSource.id()), Some(&Value::Account(AccountId::ZERO)));
}
