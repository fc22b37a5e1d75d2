//! Results recorded from xrpld, for every operation in every range and rounding mode.

use millrace_protocol::{Amount, ArithError, Asset, Issue, MantissaRange, Math, Number, Quality, Rounding};

const TOKEN: Asset = Asset::Iou(Issue::NONE);

fn math(range: &str, mode: &str) -> Math {
    let range = match range {
        "small" => MantissaRange::Small,
        "large_legacy" => MantissaRange::LargeLegacy,
        _ => MantissaRange::Large,
    };
    Math::new(range, true).rounding(match mode {
        "up" => Rounding::Up,
        "down" => Rounding::Down,
        "zero" => Rounding::TowardZero,
        _ => Rounding::Nearest,
    })
}

fn number(text: &str) -> Number {
    Number::parse(text).unwrap()
}

fn amount(text: &str) -> Amount {
    match text.strip_suffix("drops") {
        Some(drops) => Amount::xrp(drops.parse().unwrap()),
        None => Amount::parse(TOKEN, text).unwrap(),
    }
}

fn on_amounts(math: Math, operation: &str, a: Amount, b: Amount, asset: Asset) -> Result<Amount, ArithError> {
    let up = operation.ends_with("_up");
    match operation.trim_end_matches("_up").trim_end_matches("_down") {
        "multiply" => a.multiply(&b, asset, math),
        "divide" => a.divide(&b, asset, math),
        "mul_round" => a.mul_round(&b, asset, up, math),
        "mul_round_strict" => a.mul_round_strict(&b, asset, up, math),
        "div_round" => a.div_round(&b, asset, up, math),
        "div_round_strict" => a.div_round_strict(&b, asset, up, math),
        _ => panic!("unknown operation {operation}"),
    }
}

fn on_numbers(math: Math, operation: &str, a: Number, b: &str) -> Result<Number, ArithError> {
    match operation {
        "add" => math.add(a, number(b)),
        "sub" => math.sub(a, number(b)),
        "mul" => math.mul(a, number(b)),
        "div" => math.div(a, number(b)),
        "pow" => math.pow(a, b.parse().unwrap()),
        "sqrt" => math.sqrt(a),
        "to_i64" => math.to_i64(a).map(Number::from),
        _ => panic!("unknown operation {operation}"),
    }
}

#[test]
fn every_recorded_result_matches() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/arithmetic.tsv");
    let Ok(table) = std::fs::read_to_string(path) else {
        return println!("skipped: {path} is absent");
    };
    for row in table.lines() {
        let [range, mode, operation, a, b, result] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("malformed row {row}");
        };
        let math = math(range, mode);
        let expected = (result != "error").then_some(result);
        if let Some((operation, unit)) = operation.split_once(':') {
            let asset = if unit == "xrp" { Asset::Xrp } else { TOKEN };
            let found = on_amounts(math, operation, amount(a), amount(b), asset);
            assert_eq!(found.ok(), expected.map(amount), "{row}");
        } else if operation == "rate" {
            assert_eq!(Quality::new(amount(b), amount(a), math).0.to_string(), result, "{row}");
        } else if operation == "text" {
            assert_eq!(math.text(number(a)).unwrap(), result, "{row}");
        } else {
            assert_eq!(on_numbers(math, operation, number(a), b).ok(), expected.map(number), "{row}");
        }
    }
    assert!(table.lines().count() > 30_000);
}
