use millrace_engine::amm::{self, Pool};
use millrace_engine::tokens::Counting;
use millrace_engine::{OpenLedger, Options};

use crate::world::*;

/// Alice has put 1,000 XRP and 1,000 USD into a pool, for a million LP tokens. Bob has both to spare.
struct Market {
    world: World,
    bank: AccountId,
    alice: AccountId,
    bob: AccountId,
}

impl Market {
    fn before_the_pool(mut world: World) -> Self {
        let [bank, alice, bob] = world.fund(["bank", "alice", "bob"]);
        world.ok(set_flag(bank, asfAllowTrustLineClawback));
        world.ok(set_flag(bank, asfDefaultRipple));
        for holder in [alice, bob] {
            world.ok(trust(holder, usd(bank, 1_000_000)));
            world.ok(pay(bank, holder, usd(bank, 5_000)));
        }
        Self { world, bank, alice, bob }
    }

    fn open(world: World, fee: u16) -> Self {
        let mut market = Self::before_the_pool(world);
        market.world.ok(market.create(fee));
        market
    }

    fn create(&self, fee: u16) -> Object {
        let create = tx(TxType::AMMCreate, self.alice).with(sf::TradingFee, fee);
        create.with(sf::Amount, xrp(1_000)).with(sf::Amount2, self.usd(1_000))
    }

    fn tx(&self, kind: TxType, sender: AccountId, flags: u32) -> Object {
        tx(kind, sender)
            .with(sf::Asset, self.usd(0).asset())
            .with(sf::Asset2, Asset::Xrp)
            .with(sf::Flags, flags)
    }

    fn deposit(&self, sender: AccountId, mode: u32) -> Object {
        self.tx(TxType::AMMDeposit, sender, mode)
    }

    fn withdraw(&self, sender: AccountId, mode: u32) -> Object {
        self.tx(TxType::AMMWithdraw, sender, mode)
    }

    fn vote(&self, sender: AccountId, fee: u16) -> Object {
        self.tx(TxType::AMMVote, sender, 0).with(sf::TradingFee, fee)
    }

    fn join(&mut self, provider: AccountId, tokens: i64) {
        self.world.ok(self.deposit(provider, tfLPToken).with(sf::LPTokenOut, self.tokens(tokens)));
    }

    fn usd(&self, value: i64) -> Amount {
        usd(self.bank, value)
    }

    fn tokens(&self, count: i64) -> Amount {
        Amount::new(self.pool().token(), count, 0, Math::LATEST).unwrap()
    }

    fn keylet(&self) -> Keylet {
        Keylet::amm(Asset::Xrp, self.usd(0).asset())
    }

    fn pool(&self) -> Pool {
        Pool(self.world.read(self.keylet()).expect("the pool exists"))
    }

    fn balances(&self) -> [Amount; 2] {
        self.pool().balances(&self.world.ledger.view(), None, Counting::All).unwrap()
    }

    fn tokens_of(&self, holder: AccountId) -> Amount {
        self.pool().tokens_of(&self.world.ledger.view(), holder)
    }

    fn fee_for(&self, account: AccountId) -> u16 {
        amm::trading_fee(&self.world.ledger.view(), &self.pool().0, account).unwrap().0
    }
}

/// Today's rules, Mainnet's 16 digits, and the rules from before the rounding fixes.
fn eras() -> [World; 3] {
    use Amendment::*;
    let old = [SingleAssetVault, LendingProtocol, fixAMMv1_1, fixAMMv1_2, fixAMMv1_3, fixAMMClawbackRounding];
    [World::new(), World::without(&old[..2]), World::without(&old)]
}

#[test]
fn a_new_pool_issues_the_geometric_mean_and_takes_one_pair_only() {
    let mut market = Market::open(World::new(), 0);
    assert_eq!(market.balances(), [xrp(1_000), market.usd(1_000)]);
    assert_eq!(market.tokens_of(market.alice), market.tokens(1_000_000));
    assert_eq!(market.world.submit(market.create(0)), tecDUPLICATE);
    assert_eq!(market.world.submit(market.create(1_001)), temBAD_FEE);
}

#[test]
fn both_assets_go_in_and_come_out_in_proportion() {
    for world in eras() {
        let mut market = Market::open(world, 1_000);
        let offered = market.deposit(market.bob, tfTwoAsset).with(sf::Amount, xrp(500));
        let offered = offered.with(sf::Amount2, market.usd(100));
        let greedy = offered.clone().with(sf::LPTokenOut, market.tokens(100_001));
        assert_eq!(market.world.submit(greedy), tecAMM_FAILED);
        market.world.ok(offered);
        assert_eq!(market.balances(), [xrp(1_100), market.usd(1_100)]);
        assert_eq!(market.tokens_of(market.bob), market.tokens(100_000));
        market.join(market.alice, 900_000);
        market.world.ok(market.withdraw(market.bob, tfWithdrawAll));
        assert_eq!(market.world.holds(market.bob, market.usd(0).asset()), market.usd(5_000));
    }
}

#[test]
fn a_one_sided_round_trip_pays_the_fee() {
    for world in eras() {
        let mut market = Market::open(world, 1_000);
        market.world.ok(market.deposit(market.bob, tfSingleAsset).with(sf::Amount, market.usd(210)));
        market.world.ok(market.withdraw(market.bob, tfOneAssetWithdrawAll).with(sf::Amount, market.usd(0)));
        let left = market.balances()[1];
        assert!(left.gt(&market.usd(1_001)).unwrap() && left.lt(&market.usd(1_003)).unwrap(), "{left:?}");
        assert!(market.tokens_of(market.bob).is_zero());
    }
}

#[test]
fn one_asset_cannot_be_drained_alone() {
    let mut market = Market::open(World::new(), 0);
    let drain = market.withdraw(market.alice, tfSingleAsset).with(sf::Amount, market.usd(1_000));
    assert_eq!(market.world.submit(drain.clone()), tecAMM_BALANCE);
    assert_eq!(market.world.submit(drain.with(sf::Flags, tfSingleAsset | tfTwoAsset)), temMALFORMED);
}

#[test]
fn a_price_that_no_withdrawal_reaches_fails_cleanly_once_fixed() {
    for (world, result) in
        [(World::without(&CLEANUPS), tefEXCEPTION), (World::without(&CLEANUPS[1..]), tecAMM_FAILED)]
    {
        let mut market = Market::open(world, 1_000);
        market.join(market.bob, 1_000);
        let withdrawal = market.withdraw(market.bob, tfLimitLPToken).with(sf::Amount, market.usd(0));
        assert_eq!(market.world.submit(withdrawal.with(sf::EPrice, market.tokens(10))), result);
    }
}

#[test]
fn a_frozen_holder_could_once_neither_join_nor_take_that_asset() {
    let mut market = Market::open(World::without(&CLEANUPS), 0);
    market.join(market.bob, 1_000);
    market.world.ok(trust(market.bank, usd(market.bob, 0)).with(sf::Flags, tfSetFreeze));
    let deposit = market.deposit(market.bob, tfSingleAsset).with(sf::Amount, xrp(1));
    assert_eq!(market.world.submit(deposit), tecFROZEN);
    assert_eq!(market.world.submit(market.withdraw(market.bob, tfWithdrawAll)), tecFROZEN);
    market.world.ok(market.withdraw(market.bob, tfSingleAsset).with(sf::Amount, xrp(1)));
}

#[test]
fn the_last_tokens_take_the_pool_with_them() {
    let mut market = Market::open(World::new(), 0);
    let account = market.pool().account();
    assert_eq!(market.world.submit(market.tx(TxType::AMMDelete, market.bob, 0)), tecAMM_NOT_EMPTY);
    market.world.ok(market.withdraw(market.alice, tfWithdrawAll));
    assert!(market.world.read(market.keylet()).is_none());
    assert!(market.world.read(Keylet::account(account)).is_none());
    assert_eq!(market.world.owner_count(market.alice), 1);
}

#[test]
fn a_pool_with_many_lines_goes_in_steps_and_can_be_refilled_meanwhile() {
    let mut market = Market::open(World::new(), 0);
    let (limit, genesis) = (market.tokens(1), market.world.genesis);
    let idlers: Vec<_> = (0..1_600).map(|number| market.world.address(&format!("idler {number}"))).collect();
    let sequences = market.world.root(genesis).at(sf::Sequence)..;
    let fund =
        |(id, sequence): (&_, _)| market.world.sign(pay(genesis, *id, xrp(100)).with(sf::Sequence, sequence));
    let funding = idlers.iter().zip(sequences).map(fund).collect();
    market.world.close(funding);
    let lines = idlers.iter().map(|id| market.world.sign(trust(*id, limit))).collect();
    market.world.close(lines);

    market.world.ok(market.withdraw(market.alice, tfWithdrawAll));
    let delete = market.tx(TxType::AMMDelete, market.bob, 0);
    assert_eq!(market.world.submit(delete.clone()), tecINCOMPLETE);
    assert_eq!(market.world.submit(market.vote(market.alice, 1)), tecAMM_EMPTY);
    let refill = market.deposit(market.bob, tfTwoAssetIfEmpty).with(sf::TradingFee, 300);
    market.world.ok(refill.with(sf::Amount, xrp(4)).with(sf::Amount2, market.usd(1)));
    assert_eq!(market.tokens_of(market.bob), market.tokens(2_000));
    assert_eq!([market.fee_for(market.alice), market.fee_for(market.bob)], [300, 30]);
    market.world.ok(market.withdraw(market.bob, tfWithdrawAll));
    market.world.ok(delete);
    assert!(market.world.read(market.keylet()).is_none());
    assert!(idlers.iter().all(|id| market.world.owner_count(*id) == 0));
}

#[test]
fn votes_count_by_their_tokens() {
    let mut market = Market::open(World::new(), 100);
    assert_eq!(market.world.submit(market.vote(market.bob, 500)), tecAMM_INVALID_TOKENS);
    market.join(market.bob, 3_000_000);
    market.world.ok(market.vote(market.bob, 500));
    assert_eq!([market.fee_for(market.bob), market.fee_for(market.alice)], [400, 40]);
    let weights: Vec<_> =
        market.pool().0.at(sf::VoteSlots).iter().map(|vote| vote.at(sf::VoteWeight)).collect();
    assert_eq!(weights, [25_000, 75_000]);
}

#[test]
fn a_bid_refunds_the_last_holder_and_burns_the_rest() {
    let mut market = Market::open(World::new(), 1_000);
    market.join(market.bob, 1_000_000);
    let bid = |market: &Market, bidder| market.tx(TxType::AMMBid, bidder, 0);
    assert_eq!(
        market.world.submit(bid(&market, market.bob).with(sf::BidMax, market.tokens(799))),
        tecAMM_FAILED
    );
    market.world.ok(bid(&market, market.bob).with(sf::BidMin, market.tokens(1_000)));
    assert_eq!([market.fee_for(market.bob), market.fee_for(market.alice)], [100, 1_000]);
    market.world.ok(bid(&market, market.alice).with(sf::BidMin, market.tokens(2_000)));
    assert_eq!(market.tokens_of(market.bob), market.tokens(999_950));
    assert_eq!(market.pool().supply(), market.tokens(1_997_950));
    market.world.wait(24 * 60 * 60);
    market.world.close(Vec::new());
    assert_eq!(market.fee_for(market.alice), 1_000);
}

#[test]
fn a_feeless_pool_once_could_not_be_voted_on_in_its_first_ledger() {
    let mut market = Market::before_the_pool(World::without(&[Amendment::fixInnerObjTemplate]));
    let create = market.world.sign(market.create(0));
    let vote = market.world.sign(market.vote(market.alice, 5).with(sf::Sequence, create.turn().number() + 1));
    let mut open = OpenLedger::new(market.world.ledger.clone());
    let results = [&create, &vote].map(|tx| open.apply(tx, Options::default()).unwrap().result);
    assert_eq!(results, [tesSUCCESS, tefEXCEPTION]);
    assert_eq!([create, vote].map(|tx| market.world.submit_signed(tx)), [tesSUCCESS; 2]);
}

#[test]
fn an_issuer_claws_back_its_asset_and_the_holder_keeps_the_other() {
    for world in eras() {
        let mut market = Market::open(world, 0);
        let drops = market.world.drops(market.alice);
        let claw = market.tx(TxType::AMMClawback, market.bank, 0).with(sf::Holder, market.alice);
        market.world.ok(claw.clone().with(sf::Amount, market.usd(250)));
        assert_eq!(market.balances(), [xrp(750), market.usd(750)]);
        market.world.ok(claw);
        assert!(market.world.read(market.keylet()).is_none());
        assert_eq!(market.world.drops(market.alice), drops + 1_000 * XRP);
        assert_eq!(market.world.holds(market.alice, market.usd(0).asset()), market.usd(4_000));
    }
}

#[test]
fn no_run_of_deposits_and_withdrawals_costs_the_other_providers() {
    let mut market =
        Market::open(World::without(&[Amendment::SingleAssetVault, Amendment::LendingProtocol]), 30);
    let mut seed = 1_u64;
    let mut draw = |bound: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        ((seed >> 33) % bound) as i64
    };
    let mut successes = 0;
    for _ in 0..200 {
        let asset = [Asset::Xrp, market.usd(0).asset()][draw(2) as usize];
        let amount =
            Amount::new(asset, 1 + draw(99_999_999), if asset.is_xrp() { 0 } else { -6 }, Math::LATEST);
        let exchange = if draw(2) == 0 { Market::deposit } else { Market::withdraw };
        let request = exchange(&market, market.bob, tfSingleAsset).with(sf::Amount, amount.unwrap());
        successes += u32::from(market.world.submit(request) == tesSUCCESS);
        let [first, second] = market.balances();
        let worth = (Math::LATEST.of(first) * second).sqrt() / market.pool().supply();
        assert!(worth.get().unwrap() >= Number::ONE);
    }
    assert!(successes > 100);
}

#[test]
fn the_slot_of_a_pool_without_a_fee_is_not_free() {
    let left = before_and_after(Amendment::fixCleanup3_4_0, |world| {
        let mut market = Market::open(world, 0);
        market.world.wait(100_000);
        market.world.ok(market.tx(TxType::AMMBid, market.alice, 0));
        market.tokens_of(market.alice) == market.tokens(1_000_000)
    });
    assert_eq!(left, [true, false]);
}

fn claw(market: &Market, holder: AccountId) -> Object {
    market.tx(TxType::AMMClawback, market.bank, 0).with(sf::Holder, holder)
}

#[test]
fn a_clawback_too_small_to_take_a_drop_fails() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |world| {
        let mut market = Market::open(world, 0);
        let dust = Amount::new(market.usd(0).asset(), 1, -7, Math::LATEST).unwrap();
        market.world.submit(claw(&market, market.alice).with(sf::Amount, dust))
    });
    assert_eq!(results, [tesSUCCESS, tecAMM_FAILED]);
}

#[test]
fn a_clawback_of_exactly_a_holders_share_takes_all_its_tokens() {
    let mut market = Market::open(World::new(), 0);
    market.join(market.bob, 2_000_000);
    market.world.ok(claw(&market, market.alice).with(sf::Amount, market.usd(1_000)));
    assert!(market.tokens_of(market.alice).is_zero());
}

#[test]
fn a_clawback_is_not_stopped_by_a_freeze_on_the_pool() {
    let mut market = Market::before_the_pool(World::new());
    let euros = crate::exchange::eur(market.bank, 100);
    market.world.ok(trust(market.alice, euros));
    market.world.ok(pay(market.bank, market.alice, euros));
    market.world.ok(market.create(0).with(sf::Amount, euros));
    let second = market.world.read(Keylet::amm(euros.asset(), market.usd(0).asset())).unwrap();
    let line = crate::exchange::eur(second.at(sf::Account), 0);
    market.world.ok(trust(market.bank, line).with(sf::Flags, tfSetFreeze));
    market.world.ok(claw(&market, market.alice).with(sf::Asset2, euros.asset()));
    assert_eq!(market.world.holds(market.alice, euros.asset()), euros);
}

#[test]
fn a_clawback_needs_no_reserve_from_its_holder() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |world| {
        let mut market = Market::open(world, 0);
        let (bank, alice) = (market.bank, market.alice);
        market.world.ok(pay(alice, bank, market.usd(4_000)));
        market.world.ok(trust(alice, market.usd(0)).with(sf::Flags, tfSetNoRipple));
        market.world.ok(tx(TxType::TicketCreate, alice).with(sf::TicketCount, 2));
        market.world.spend_down_to_reserve(alice);
        market.world.spend_down_to_reserve(bank);
        market.world.submit(claw(&market, alice))
    });
    assert_eq!(results, [tecINSUFFICIENT_RESERVE, tesSUCCESS]);
}

#[test]
fn a_deposit_that_overflows_claims_its_fee() {
    let results = before_and_after(Amendment::fixCleanup3_4_0, |world| {
        let mut market = Market::open(world, 0);
        let vast = Amount::new(market.tokens(0).asset(), 1, 30, Math::LATEST).unwrap();
        let deposit = market.deposit(market.bob, tfOneAssetLPToken).with(sf::Amount, xrp(1));
        market.world.submit(deposit.with(sf::LPTokenOut, vast))
    });
    assert_eq!(results, [tefEXCEPTION, tecAMM_FAILED]);
}

#[test]
fn a_frozen_holder_may_leave_a_pool_unless_the_freeze_is_deep() {
    for (freeze, result) in [(tfSetFreeze, tesSUCCESS), (tfSetFreeze | tfSetDeepFreeze, tecFROZEN)] {
        let mut market = Market::open(World::new(), 0);
        market.join(market.bob, 1_000);
        market.world.ok(trust(market.bank, usd(market.bob, 0)).with(sf::Flags, freeze));
        assert_eq!(market.world.submit(market.withdraw(market.bob, tfWithdrawAll)), result);
    }
}

#[test]
fn a_guest_nested_to_the_limit_leaves_a_pool_that_can_be_read_back() {
    let mut world = World::new();
    let [issuer] = world.fund(["issuer"]);
    let dollars = usd(issuer, 100);
    world.ok(set_flag(issuer, asfDefaultRipple));
    let create = tx(TxType::AMMCreate, issuer).with(sf::Amount, xrp(100)).with(sf::Amount2, dollars);
    world.ok(create.with(sf::TradingFee, 0));
    let nest = (0..8).fold(Object::new(), |inner, _| Object::new().with(sf::Memo, inner));
    let guest = Element::new(sf::Memo, nest.with(sf::Account, world.genesis));
    let bid = tx(TxType::AMMBid, issuer).with(sf::Asset, Asset::Xrp).with(sf::Asset2, dollars.asset());
    let closed = world.close(vec![world.sign(bid.with(sf::AuthAccounts, vec![guest.clone()]))]);

    let metadata = &closed.applied[0].metadata;
    assert!(Object::decode(metadata).is_err() && Object::decode_recorded(metadata).is_ok());
    let pool = world.read(Keylet::amm(Asset::Xrp, dollars.asset())).unwrap();
    assert_eq!(pool.at(sf::AuctionSlot).at(sf::AuthAccounts), [guest]);
}
