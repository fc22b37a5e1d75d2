use crate::world::*;

/// A batch from `sender`. Inner transactions take each account's next sequences.
fn batch(world: &World, sender: AccountId, mode: u32, inner: &[Object]) -> Object {
    let mut used = vec![sender];
    let wrap = |fields: &Object| {
        let account = fields.at(sf::Account);
        let next = world
            .read(Keylet::account(account))
            .map_or(world.ledger.index() + 1, |root| root.at(sf::Sequence));
        let sequence = next + used.iter().filter(|id| **id == account).count() as u32;
        used.push(account);
        let fields = fields
            .clone()
            .with(sf::Sequence, sequence)
            .with(sf::Fee, xrp(0))
            .with(sf::Flags, tfInnerBatchTxn);
        Element::new(sf::RawTransaction, world.autofill(fields))
    };
    let raw = inner.iter().map(wrap).collect();
    world.autofill(
        tx(TxType::Batch, sender).with(sf::Flags, mode).with(sf::RawTransactions, raw).with(sf::Fee, xrp(1)),
    )
}

/// Adds batch signers: each an account, and the owner of the key that signs for it.
fn countersign(world: &World, batch: Object, signers: &[(AccountId, AccountId)]) -> Object {
    let sign = |&(account, by): &(AccountId, AccountId)| {
        let (keys, message) = (world.keys(by), [&batch_signing_message(&batch)[..], &account.0].concat());
        let signer = Object::new().with(sf::Account, account).with(sf::TxnSignature, keys.sign(&message));
        Element::new(sf::BatchSigner, signer.with(sf::SigningPubKey, keys.public().as_bytes().to_vec()))
    };
    let mut signed: Array = signers.iter().map(sign).collect();
    signed.sort_by_key(|signer| signer.at(sf::Account));
    batch.with(sf::BatchSigners, signed)
}

#[test]
fn the_mode_decides_what_runs_around_a_failure() {
    for (mode, received) in [(tfAllOrNothing, 0), (tfOnlyOne, 1), (tfUntilFailure, 3), (tfIndependent, 7)] {
        let mut world = World::new();
        let [alice, bob] = world.fund(["alice", "bob"]);
        world.ok(batch(&world, alice, mode, &[1, 2, 99_999, 4].map(|amount| pay(alice, bob, xrp(amount)))));
        assert_eq!(world.drops(bob), (10_000 + received) * XRP);
    }
}

#[test]
fn a_swap_needs_the_other_accounts_signature() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let swap = batch(&world, alice, tfAllOrNothing, &[pay(alice, bob, xrp(1)), pay(bob, alice, xrp(5))]);
    assert_eq!(world.submit(swap.clone()), temBAD_SIGNER);
    assert_eq!(world.submit(countersign(&world, swap.clone(), &[(bob, alice)])), tefBAD_AUTH);
    world.ok(countersign(&world, swap, &[(bob, bob)]));
    assert_eq!(world.drops(bob), 9_996 * XRP);
}

#[test]
fn a_signer_with_no_account_yet_does_not_excuse_the_signers_after_it() {
    let mut world = World::new();
    let [mallory, victim] = world.fund(["mallory", "victim"]);
    let newcomer = (0..).map(|n| world.address(&format!("newcomer {n}"))).find(|id| *id < victim).unwrap();
    let steps =
        [pay(mallory, newcomer, xrp(9)), pay(newcomer, mallory, xrp(1)), pay(victim, mallory, xrp(900))];
    let theft = batch(&world, mallory, tfAllOrNothing, &steps);
    assert_eq!(
        world.submit(countersign(&world, theft.clone(), &[(newcomer, newcomer), (victim, mallory)])),
        tefBAD_AUTH
    );
    world.ok(countersign(&world, theft, &[(newcomer, newcomer), (victim, victim)]));
    assert_eq!(world.drops(victim), 9_100 * XRP);
}

#[test]
fn an_inner_transaction_under_another_wrapper_is_malformed() {
    for (disabled, result) in [(&[][..], temMALFORMED), (&[Amendment::fixBatchV1_2], tesSUCCESS)] {
        let mut world = World::without(disabled);
        let [alice, bob] = world.fund(["alice", "bob"]);
        let mut fields =
            batch(&world, alice, tfIndependent, &[pay(alice, bob, xrp(1)), pay(alice, bob, xrp(2))]);
        fields.at_mut(sf::RawTransactions)[1].name = sf::CreatedNode.id();
        assert_eq!(world.submit(fields), result);
    }
}

#[test]
fn an_inner_transaction_is_nothing_outside_its_batch() {
    let mut world = World::new();
    let [alice, bob] = world.fund(["alice", "bob"]);
    let fields = batch(&world, alice, tfIndependent, &[pay(bob, alice, xrp(1)), pay(bob, alice, xrp(2))]);
    let loose = world.sign(fields).inner().unwrap()[0].clone();
    assert!(loose.check(Rules::default()).is_err());
    assert!(world.close(vec![loose]).applied.is_empty());
}

#[test]
fn a_batch_is_no_way_around_the_limit_on_paths() {
    let mut world = World::new();
    let [bank, alice] = world.fund(["bank", "alice"]);
    world.ok(trust(alice, usd(bank, 10)));
    let issue = pay(bank, alice, usd(bank, 1));
    let detour = |step| vec![PathStep { account: Some(AccountId([step; 20])), ..PathStep::default() }];
    let crowded = issue.clone().with(sf::Paths, (1..=7).map(detour).collect());
    let signed = world.sign(batch(&world, bank, tfIndependent, &[issue, crowded]));
    assert_eq!(world.close(vec![signed]).applied.len(), 2);
    assert_eq!(world.holds(alice, usd(bank, 0).asset()), usd(bank, 1));
}

#[test]
fn a_partial_payment_in_a_batch_creates_no_account() {
    let mut world = World::new();
    let ([alice, bob], newcomer) = (world.fund(["alice", "bob"]), world.address("newcomer"));
    let partial = pay(alice, newcomer, xrp(100)).with(sf::SendMax, usd(bob, 1));
    let mut fields = batch(&world, alice, tfIndependent, &[pay(alice, bob, xrp(1)), partial]);
    fields.at_mut(sf::RawTransactions)[1].object.set(sf::Flags, tfInnerBatchTxn | tfPartialPayment);
    let signed = world.sign(fields);
    assert_eq!(world.close(vec![signed]).applied.len(), 2);
}
