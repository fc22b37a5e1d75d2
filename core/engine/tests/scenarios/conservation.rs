//! Random trading makes and loses nothing. A failure names its seed.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::exchange::*;
use crate::world::*;

const LEDGERS: usize = 12;
const TRADES_PER_LEDGER: usize = 25;

/// SplitMix64.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ (mixed >> 31)) % bound
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }

    /// Within a fifth of `size`, to six decimal places.
    fn about(&mut self, size: u64, asset: Asset) -> Amount {
        let millionths = size * (800_000 + self.below(400_000));
        Amount::new(asset, millionths as i64, if asset.is_xrp() { 0 } else { -6 }, Math::LATEST).unwrap()
    }
}

fn random_trade(dice: &mut Dice, dex: &Exchange, assets: [Asset; 3]) -> Object {
    let (trader, other, size) = (dice.pick(&dex.traders), dice.pick(&dex.traders), 1 + dice.below(300));
    let [given, wanted, third] =
        dice.pick(&[[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]]).map(|at| assets[at]);
    let (gives, wants) = (dice.about(size, given), dice.about(size, wanted));
    let pool = |kind| {
        tx(kind, trader).with(sf::Asset, given).with(sf::Asset2, wanted).with(sf::Flags, tfSingleAsset)
    };
    match dice.below(10) {
        0..5 => {
            let flags = [0, 0, tfSell, tfPassive, tfImmediateOrCancel, tfFillOrKill, tfSell | tfFillOrKill];
            offer(trader, gives, wants).with(sf::Flags, dice.pick(&flags))
        }
        5..8 => pay(trader, other, wants)
            .with(sf::SendMax, gives)
            .with(sf::Paths, vec![vec![via(Amount::zero(third))]])
            .with(sf::Flags, dice.pick(&[0, tfPartialPayment, tfPartialPayment | tfLimitQuality])),
        8 => pool(TxType::AMMDeposit).with(sf::Amount, gives),
        _ => pool(TxType::AMMWithdraw).with(sf::Amount, dice.about(5, given)),
    }
}

/// All that accounts hold of an asset. No issuer trades, so only a transfer fee can change a token's.
fn supply(dex: &Exchange, asset: Asset) -> Number {
    let held = |entry: Entry| match entry.kind() {
        EntryType::AccountRoot | EntryType::RippleState => {
            Some(entry.at(sf::Balance).abs()).filter(|balance| balance.asset().same_token(&asset))
        }
        _ => None,
    };
    let entries =
        dex.ledger.state().iter().map(Result::unwrap).map(|(key, bytes)| Entry::decode(key, &bytes).unwrap());
    entries.filter_map(held).fold(Number::ZERO, |sum, balance| Math::LATEST.add(sum, balance).unwrap())
}

fn trade_at_random(seed: u64, world: World, has_fee: bool) {
    let (mut dice, mut dex) = (Dice(seed), Exchange::over(world));
    let (bank, mint, [alice, bob, _]) = (dex.bank, dex.mint, dex.traders);
    let assets = [Asset::Xrp, usd(bank, 0).asset(), eur(mint, 0).asset()];
    dex.ok(create_pool(alice, xrp(400), usd(bank, 400)).with(sf::TradingFee, 300));
    dex.ok(create_pool(bob, usd(bank, 300), eur(mint, 300)));
    if has_fee {
        dex.ok(tx(TxType::AccountSet, mint).with(sf::TransferRate, 1_002_000_000));
    }
    let mut succeeded = 0;
    for _ in 0..LEDGERS {
        let before = assets.map(|asset| supply(&dex, asset));
        let mut next = BTreeMap::from(dex.traders.map(|id| (id, dex.root(id).at(sf::Sequence))));
        let sign = |_| -> Arc<Transaction> {
            let fields = random_trade(&mut dice, &dex, assets);
            let sequence = next.get_mut(&fields.at(sf::Account)).unwrap();
            *sequence += 1;
            dex.sign(fields.with(sf::Sequence, *sequence - 1))
        };
        let set = (0..TRADES_PER_LEDGER).map(sign).collect();
        let applied = dex.close(set).applied;
        assert!(
            applied.iter().all(|one| ![tecINVARIANT_FAILED, tecINTERNAL].contains(&one.result)),
            "seed {seed}"
        );
        succeeded += applied.iter().filter(|one| one.result == tesSUCCESS).count();

        let [drops, dollars, euros] =
            [0, 1, 2].map(|at| Math::LATEST.sub(before[at], supply(&dex, assets[at])).unwrap());
        // Each balance keeps 16 digits.
        let rounding = Number::new(1, -10);
        assert_eq!(drops, Number::from(FEE * applied.len() as i64), "seed {seed}");
        assert!(dollars.abs() < rounding, "seed {seed}: {dollars} dollars lost");
        assert!(euros > -rounding && (has_fee || euros < rounding), "seed {seed}: {euros} euros lost");
    }
    assert!(succeeded > LEDGERS * TRADES_PER_LEDGER / 3, "seed {seed}: only {succeeded} succeeded");
}

#[test]
fn xrp_and_tokens_are_conserved_under_every_amendment() {
    (0..4).for_each(|seed| trade_at_random(seed, World::new(), seed % 2 == 1));
}

#[test]
fn xrp_and_tokens_are_conserved_at_mainnets_precision() {
    let world = || World::without(&[Amendment::SingleAssetVault, Amendment::LendingProtocol]);
    (4..8).for_each(|seed| trade_at_random(seed, world(), seed % 2 == 1));
}

#[test]
fn xrp_and_tokens_are_conserved_without_the_rounding_fixes() {
    use Amendment::*;
    let world = || World::without(&[fixAMMv1_1, fixAMMv1_2, fixAMMv1_3, fixReducedOffersV2, fixFillOrKill]);
    (8..12).for_each(|seed| trade_at_random(seed, world(), seed % 2 == 1));
}
