//! xrpld's recorded verdicts, in every lane.

use std::fmt::Debug;

use millrace_simd::{Ed25519Check, Kernels, Secp256k1Check, hex, sha512_half_many};
use secp256k1::ecdsa::Signature;

const LANES: usize = 8;

struct Case {
    key: [u8; 33],
    message: Vec<u8>,
    signature: Vec<u8>,
    valid: bool,
}

fn cases(is_wanted: impl Fn(&Case) -> bool) -> Option<Vec<Case>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/vectors/signatures.jsonl");
    let lines = std::fs::read_to_string(path).inspect_err(|_| println!("skipped: no {path}")).ok()?;
    let cases = lines.lines().map(|line| {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let blob = |name: &str| hex::decode(case[name].as_str().unwrap()).unwrap();
        let (key, valid) = (blob("key").try_into().unwrap(), case["valid"].as_bool().unwrap());
        Case { key, message: blob("message"), signature: blob("signature"), valid }
    });
    Some(cases.filter(is_wanted).collect())
}

/// With the lanes all full, eight rotations put each case in each lane.
fn assert_in_every_lane<C: Copy + Debug>(cases: &[(C, bool)], verify: impl Fn(Kernels, &[C]) -> Vec<bool>) {
    assert!(cases.len() > 300);
    let count = cases.len().next_multiple_of(LANES);
    let runs = (0..LANES).map(|rotation| (Kernels::best(), rotation)).chain([(Kernels::PORTABLE, 0)]);
    for (kernels, rotation) in runs {
        let (checks, expected): (Vec<C>, Vec<bool>) =
            cases.iter().copied().cycle().skip(rotation).take(count).unzip();
        let verdicts = verify(kernels, &checks);
        for (at, check) in checks.iter().enumerate() {
            assert_eq!(verdicts[at], expected[at], "{kernels:?}, lane {}: {check:02X?}", at % LANES);
        }
    }
}

#[test]
fn ed25519_verdicts_are_xrplds() {
    let Some(cases) = cases(|case| case.key[0] == 0xED) else { return };
    let checks = cases.iter().map(|Case { key: [_, key @ ..], message, signature, valid }| {
        (Ed25519Check { key, message, signature: signature[..].try_into().unwrap() }, *valid)
    });
    assert_in_every_lane(&checks.collect::<Vec<_>>(), Kernels::verify_ed25519_many);
}

#[test]
fn secp256k1_verdicts_are_xrplds() {
    let Some(cases) = cases(|case| case.key[0] != 0xED) else { return };
    // Bad DER never reaches a kernel; the protocol crate tests those cases.
    let checks = cases.iter().filter_map(|case| {
        let signature = Signature::from_der(&case.signature).ok()?.serialize_compact();
        let digest = sha512_half_many(&[[&case.message]])[0];
        Some((Secp256k1Check { key: case.key, digest, signature }, case.valid))
    });
    assert_in_every_lane(&checks.collect::<Vec<_>>(), Kernels::verify_secp256k1_many);
}
