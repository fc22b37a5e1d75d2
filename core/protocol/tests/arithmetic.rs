//! The rules of arithmetic that the recorded results do not reach.

use millrace_protocol::{
    AccountId, Amount, ArithError, Asset, Currency, Issue, MantissaRange, Math, MptId, Number,
    ParseValueError, Quality, Quantities, Quantity, Rate, Rounding, Unit, mul_div,
};

const USD: Asset = Asset::Iou(Issue { currency: Currency::from_code(*b"USD"), issuer: AccountId([7; 20]) });
const MPT: MptId = MptId([9; 24]);
const SMALL: Math = Math::new(MantissaRange::Small, true);
const TRUNCATING: Math = Math::new(MantissaRange::Small, false);

fn usd(text: &str) -> Amount {
    Amount::parse(USD, text).unwrap()
}

fn number(text: &str) -> Number {
    Number::parse(text).unwrap()
}

#[test]
fn a_formula_keeps_its_first_error() {
    assert_eq!((1 - SMALL.of(3) / 4).sqrt().get(), Ok(number("0.5")));
    assert_eq!((SMALL.of(1) / Number::ZERO * Number::ZERO + 1).get(), Err(ArithError::Overflow));
}

#[test]
fn the_small_range_rounds_a_long_integer_before_using_it() {
    let drops = Amount::xrp(99_999_999_999_999_995);
    assert_eq!(SMALL.number(drops), Ok(number("1e17")));
    assert_eq!(SMALL.rounding(Rounding::Down).to_i64(drops), Ok(99_999_999_999_999_990));
    assert_eq!(Math::LATEST.to_i64(drops), Ok(99_999_999_999_999_995));
}

#[test]
fn numbers_order_by_value() {
    let ascending =
        ["-1e30", "-2", "-1e-30", "0", "1e-30", "1.5", "2", "9223372036854775807", "1e19"].map(number);
    assert!(ascending.is_sorted_by(|a, b| a < b));
    assert_eq!(SMALL.truncate(number("-2.9")), Ok(number("-2")));
}

#[test]
fn extreme_exponents_overflow_or_vanish() {
    assert_eq!(Math::LATEST.scaled(1, i32::MAX), Err(ArithError::Overflow));
    assert_eq!(Math::LATEST.scaled(i64::MIN, i32::MIN), Ok(Number::ZERO));
    assert_eq!(Amount::parse(USD, "1e96"), Err(ArithError::Overflow.into()));
    assert_eq!(usd("1e-82"), Amount::zero(USD));
    assert_eq!(SMALL.amount(Asset::Xrp, number("2e17")), Err(ArithError::OutOfRange));
    assert_eq!(SMALL.amount(Asset::Xrp, number("2e19")), Err(ArithError::Overflow));
}

#[test]
fn only_plain_decimals_parse() {
    for text in ["", "-", "01", ".5", "1.", "1e", "1e+-2", "--1", "1 ", "0x10", "1.2.3", "１"] {
        assert_eq!(Number::parse(text), Err(ParseValueError::Syntax), "{text}");
    }
    assert_eq!(Number::parse("18446744073709551616"), Err(ParseValueError::TooLong));
    assert_eq!(Number::parse("1e2147483648"), Err(ParseValueError::TooLong));
    assert_eq!(Amount::parse(Asset::Xrp, "1.0"), Err(ParseValueError::Fraction));
    assert_eq!(Amount::parse(Asset::Xrp, "+1.5E1"), Ok(Amount::xrp(15)));
}

#[test]
fn amounts_print_plainly_at_everyday_sizes() {
    for text in ["0", "-1", "0.0000000001", "12345678901.2345", "1234567890123456", "1000000000000000e-4"] {
        assert_eq!(usd(text).text(), text);
    }
    assert_eq!(usd("-1e-11").text(), "-1000000000000000e-26");
    assert_eq!(Amount::xrp(-1_200).text(), "-1200");
    assert_eq!(number("1e11").to_string(), "1e11");
}

#[test]
fn token_sums_truncate_before_universal_number() {
    let (one, dust) = (usd("1"), usd("9e-16"));
    assert_eq!(one.plus(&dust, SMALL), Ok(usd("1.000000000000001")));
    assert_eq!(one.plus(&dust, TRUNCATING), Ok(one));
    assert_eq!(usd("1.00000000000001").minus(&one, TRUNCATING), Ok(usd("0")));
    let third = usd("0.3333333333333333");
    assert_eq!(third.multiply(&usd("5"), USD, SMALL), Ok(usd("1.666666666666666")));
    assert_eq!(Amount::xrp(3).multiply(&usd("0.9"), Asset::Xrp, SMALL), Ok(Amount::xrp(3)));
    assert_eq!(Amount::xrp(3).multiply(&usd("0.9"), Asset::Xrp, TRUNCATING), Ok(Amount::xrp(2)));
}

#[test]
fn whole_units_never_wrap() {
    let most = Amount::largest(MPT);
    assert_eq!(most.plus(&Amount::mpt(MPT, 1), SMALL), Err(ArithError::OutOfRange));
    assert_eq!(most.can_add(&Amount::mpt(MPT, 1), SMALL), Ok(false));
    assert_eq!(Quantity::xrp(i64::MAX).mul_ratio(2, 1, false, SMALL), Err(ArithError::Overflow));
    assert_eq!(mul_div(u64::MAX, 6, 6), Some(u64::MAX));
    assert_eq!(mul_div(u64::MAX, 7, 6), None);
}

#[test]
fn different_assets_do_not_mix_but_different_issuers_do() {
    assert_eq!(usd("1").plus(&Amount::xrp(1), SMALL), Err(ArithError::AssetMismatch));
    assert_eq!(usd("1").lt(&Amount::xrp(1)), Err(ArithError::AssetMismatch));
    let other = usd("1").with_issuer(AccountId([8; 20]));
    assert!(other.equivalent(&usd("1")) && other != usd("1"));
    assert_eq!(usd("0").plus(&other, SMALL), Ok(usd("1")));
}

#[test]
fn a_token_sum_that_swallows_a_term_is_refused() {
    assert_eq!(usd("1e10").can_add(&usd("1.5"), SMALL), Ok(true));
    assert_eq!(usd("1e20").can_add(&usd("1.5"), SMALL), Ok(false));
}

#[test]
fn a_ratio_rounds_toward_the_infinity_asked_for() {
    let third = |value: Quantity, up| value.mul_ratio(1, 3, up, SMALL).unwrap();
    assert_eq!(third(Quantity::xrp(10), true), Quantity::xrp(4));
    assert_eq!(third(Quantity::xrp(-10), true), Quantity::xrp(-3));
    assert_eq!(third(usd("1").into(), true).of(USD), usd("0.3333333333333334"));
    assert_eq!(third(usd("-1").into(), false).of(USD), usd("-0.3333333333333334"));
    // The nearest value is taken first, so rounding down can still gain.
    assert_eq!(third(usd("2").into(), false).of(USD), usd("0.6666666666666667"));
    assert_eq!(third(Quantity::smallest(Unit::Iou), true), Quantity::smallest(Unit::Iou));
}

#[test]
fn an_amount_rounds_its_magnitude_and_a_quantity_its_value() {
    let (up, value) = (Math::LATEST.rounding(Rounding::Up), number("-1.5"));
    assert_eq!(up.amount(Asset::Xrp, value), Ok(Amount::xrp(-2)));
    assert_eq!(up.quantity(Unit::Xrp, value, Rounding::Up), Ok(Quantity::xrp(-1)));
    assert_eq!(up.round_to_asset_scale(USD, number("1.231"), -2), Ok(number("1.24")));
    assert_eq!(usd("0.004").is_zero_at_scale(-2, up), Ok(true));
    assert_eq!(up.scale(USD, 100), Ok(-13));
}

#[test]
fn a_transfer_rate_scales_an_amount() {
    let rate = Rate(1_250_000_000);
    assert_eq!(usd("100").mul_rate(rate, SMALL), Ok(usd("125")));
    assert_eq!(usd("125").div_rate(rate, SMALL), Ok(usd("100")));
    assert_eq!(Amount::mpt(MPT, 1).mul_rate_round(rate, true, SMALL), Ok(Amount::mpt(MPT, 2)));
}

#[test]
fn a_trade_shrinks_at_its_quality() {
    let trade = Quantities { input: Quantity::xrp(10), output: usd("3").into() };
    let quality = Quality::new(trade.input, trade.output, SMALL);
    assert!(quality < Quality::ONE && quality.better() > quality);
    assert_eq!(quality.round_to_tick(3).rate(SMALL).unwrap().text(), "3.34");
    assert_eq!(quality.compose(Quality::ONE, SMALL), Ok(quality));
    let shrunk = quality.ceil_out_strict(trade, usd("1").into(), true, SMALL).unwrap();
    assert_eq!(shrunk.input, Quantity::xrp(4));
    assert_eq!(quality.ceil_in(trade, Quantity::xrp(10), SMALL), Ok(trade));
    assert_eq!(Quality::new(usd("1"), usd("0"), SMALL), Quality(0));
}

#[test]
fn the_exact_range_rounds_each_sum_to_the_right_neighbour() {
    let exact = Math::new(MantissaRange::LargeExact, true);
    // Each sum, then the numbers just below it, nearest to it and just above it.
    let cases = [
        ("1e18", "-1e-30", ["999999999999999999", "1e18", "1e18"]),
        ("2e18", "-0.6", ["1999999999999999999", "1999999999999999999", "2e18"]),
        ("2e18", "0.5", ["2e18", "2e18", "2000000000000000001"]),
        ("2e18", "0.5000001", ["2e18", "2000000000000000001", "2000000000000000001"]),
        ("1", "-0.999999999999999999", ["1e-18", "1e-18", "1e-18"]),
        ("9223372036854775807", "1.4", ["9223372036854775807", "9223372036854775807", "9223372036854775810"]),
        ("9223372036854775807", "1.5", ["9223372036854775807", "9223372036854775810", "9223372036854775810"]),
        ("9223372036854775810", "4", ["9223372036854775810", "9223372036854775810", "9223372036854775820"]),
    ];
    for (a, b, expected) in cases {
        let (a, b, [below, nearest, above]) = (number(a), number(b), expected.map(number));
        let modes = [Rounding::Down, Rounding::TowardZero, Rounding::Nearest, Rounding::Up];
        let sums = |a, b| modes.map(|mode| exact.rounding(mode).add(a, b).unwrap());
        assert_eq!(sums(a, b), [below, below, nearest, above], "{a} + {b}");
        assert_eq!(sums(-b, -a), [-above, -below, -nearest, -below], "-{a} - {b}");
    }
}
