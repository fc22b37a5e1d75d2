//! The best kernels against the libraries, on honest, contrived and damaged signatures in batches of mixed sizes.
//!
//! `MILLRACE_SIGNATURES` sets how many of each key type are tried, and `MILLRACE_SEED` which.

use std::fmt::Debug;

use curve25519_dalek::constants::EIGHT_TORSION;
use curve25519_dalek::{EdwardsPoint, Scalar};
use millrace_simd::{Ed25519Check, Kernels, Secp256k1Check};
use num_bigint::BigUint;
use ring::digest::{SHA512, digest};
use secp256k1::constants::{CURVE_ORDER, FIELD_SIZE};
use secp256k1::{Message, PublicKey, SECP256K1, SecretKey};

use crate::Random;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

fn assert_agreement<C: Debug>(make: fn(&mut Random) -> C, verify: impl Fn(Kernels, &[C]) -> Vec<bool>) {
    let count = setting("MILLRACE_SIGNATURES", 3000) as usize;
    let mut random = Random(setting("MILLRACE_SEED", 1));
    let (mut tried, mut good) = (0, 0);
    while tried < count {
        let bound = [10, 150][random.below(2)];
        let cases: Vec<_> = (0..random.below(bound).min(count - tried)).map(|_| make(&mut random)).collect();
        let (verdicts, expected) = (verify(Kernels::best(), &cases), verify(Kernels::PORTABLE, &cases));
        assert_eq!(verdicts.len(), cases.len());
        for ((case, verdict), expected) in cases.iter().zip(verdicts).zip(expected) {
            assert_eq!(verdict, expected, "{case:02X?}");
            good += usize::from(verdict);
        }
        tried += cases.len();
    }
    println!("{}: {tried} verdicts agree, {good} of them good", Kernels::best().name());
    assert!(tried < 100 || (tried / 5..tried * 4 / 5).contains(&good), "the cases are too one-sided");
}

/// Big-endian. Long runs of equal bits, or one repeated byte, give the extreme digits and carries.
fn patterned(random: &mut Random) -> [u8; 32] {
    let mut bytes = [[0, 0xFF, 0x77, 0x88, 0x7F, 0x80][random.below(6)]; 32];
    bytes[..random.below(32)].fill([0, 0xFF][random.below(2)]);
    bytes[31] ^= random.below(32) as u8;
    bytes
}

#[derive(Debug)]
struct Ed25519Case {
    key: [u8; 32],
    message: Vec<u8>,
    signature: [u8; 64],
}

fn ed25519_case(random: &mut Random) -> Ed25519Case {
    let scalar = |random: &mut Random| match random.below(8) {
        0 => Scalar::ZERO,
        1 => Scalar::from_bytes_mod_order(patterned(random)),
        2 => -Scalar::from(random.below(300) as u64),
        _ => Scalar::from_bytes_mod_order_wide(&random.array()),
    };
    let encode = |scalar: &Scalar, random: &mut Random| {
        let torsion = if random.below(5) == 0 { random.below(8) } else { 0 };
        let encoding = (EdwardsPoint::mul_base(scalar) + EIGHT_TORSION[torsion]).compress().0;
        if *scalar == Scalar::ZERO && random.below(2) == 0 { respell(encoding, random) } else { encoding }
    };
    let (secret, nonce) = (scalar(random), scalar(random));
    let (mut key, r) = (encode(&secret, random), encode(&nonce, random));
    let mut message = random.bytes_below(300);
    let h = digest(&SHA512, &[&r, &key, &message[..]].concat());
    let s = nonce + Scalar::from_bytes_mod_order_wide(h.as_ref().try_into().unwrap()) * secret;
    let mut signature: [u8; 64] = [r, s.to_bytes()].concat().try_into().unwrap();
    match random.below(14) {
        0 => random.flip_a_bit(&mut key),
        1 => random.flip_a_bit(&mut signature),
        2 => message.push(0),
        3 => key = patterned(random),
        4 => signature[31] ^= 0x80,
        5 => {
            let order = BigUint::from_bytes_le((-Scalar::ONE).as_bytes()) + 1u8;
            signature[32..].copy_from_slice(&(BigUint::from_bytes_le(s.as_bytes()) + order).to_bytes_le());
        }
        _ => {}
    }
    Ed25519Case { key, message, signature }
}

/// Sets the sign at random, and adds the prime to a y of zero or one.
fn respell(mut encoding: [u8; 32], random: &mut Random) -> [u8; 32] {
    if encoding[1..31] == [0; 30] && random.below(2) == 0 {
        encoding[0] += 0xED;
        encoding[1..].fill(0xFF);
    }
    encoding[31] ^= [0, 0x80][random.below(2)];
    encoding
}

#[test]
fn ed25519_agrees_with_dalek() {
    assert_agreement(ed25519_case, |kernels, cases| {
        let checks = cases.iter().map(|Ed25519Case { key, message, signature }| Ed25519Check {
            key,
            message,
            signature,
        });
        kernels.verify_ed25519_many(&checks.collect::<Vec<_>>())
    });
}

fn to_bytes(number: &BigUint) -> [u8; 32] {
    let digits = number.to_bytes_le();
    std::array::from_fn(|at| digits.get(31 - at).copied().unwrap_or(0))
}

fn honest_secp256k1(random: &mut Random) -> Secp256k1Check {
    let secret = SecretKey::from_byte_array(random.array()).unwrap();
    let digest = if random.below(8) == 0 { patterned(random) } else { random.array() };
    let signature = SECP256K1.sign_ecdsa(Message::from_digest(digest), &secret).serialize_compact();
    Secp256k1Check { key: secret.public_key(SECP256K1).serialize(), digest, signature }
}

/// Works backwards from chosen multipliers, often small ones, so that the sum meets equal and opposite points.
fn contrived_secp256k1(random: &mut Random) -> Option<Secp256k1Check> {
    let order = BigUint::from_bytes_be(&CURVE_ORDER);
    let [u1, u2, secret] = [(); 3].map(|()| {
        let size = match random.below(4) {
            0 => BigUint::from_bytes_be(&patterned(random)) % &order,
            1 => BigUint::from(1 + random.below(4)) << random.below(250),
            _ => BigUint::from(1 + random.below(4)),
        };
        SecretKey::from_byte_array(to_bytes(&if random.below(2) == 0 { size } else { &order - size })).ok()
    });
    let (u1, u2) = (u1?, u2?);
    let key = match random.below(4) {
        0 => PublicKey::from_slice(&[&[2][..], &patterned(random)].concat()).ok()?,
        1 => PublicKey::from_slice(&[&[3][..], &to_bytes(&random.below(9).into())].concat()).ok()?,
        _ => secret?.public_key(SECP256K1),
    };
    // A sum at infinity has no x, and no r is good for it.
    let sum = key.mul_tweak(SECP256K1, &u2.into()).ok()?.combine(&u1.public_key(SECP256K1)).unwrap_or(key);
    let [u1, u2] = [u1, u2].map(|u| BigUint::from_bytes_be(&u.secret_bytes()));
    let r = BigUint::from_bytes_be(&sum.serialize()[1..]) % &order;
    let s = &r * u2.modinv(&order)? % &order;
    let (digest, low_s) = (to_bytes(&(u1 * &s % &order)), (&order - &s).min(s));
    let signature = [to_bytes(&r), to_bytes(&low_s)].concat().try_into().unwrap();
    Some(Secp256k1Check { key: key.serialize(), digest, signature })
}

fn secp256k1_case(random: &mut Random) -> Secp256k1Check {
    let contrived = if random.below(3) == 0 { contrived_secp256k1(random) } else { None };
    let mut check = contrived.unwrap_or_else(|| honest_secp256k1(random));
    let add = |bytes: &mut [u8], modulus: &[u8]| {
        bytes.copy_from_slice(&to_bytes(&(BigUint::from_bytes_be(bytes) + BigUint::from_bytes_be(modulus))));
    };
    let half = 32 * random.below(2);
    match random.below(20) {
        0 => random.flip_a_bit(&mut check.key),
        1 => random.flip_a_bit(&mut check.digest),
        2 => random.flip_a_bit(&mut check.signature),
        3 => check.key[0] = random.below(8) as u8,
        4 => add(&mut check.key[1..], &FIELD_SIZE),
        5 => add(&mut check.digest, &CURVE_ORDER),
        6 => add(&mut check.signature[half..][..32], &CURVE_ORDER),
        7 => check.signature[half..][..32]
            .copy_from_slice(&[[0; 32], CURVE_ORDER, patterned(random)][random.below(3)]),
        8 => {
            let high_s =
                BigUint::from_bytes_be(&CURVE_ORDER) - BigUint::from_bytes_be(&check.signature[32..]);
            check.signature[32..].copy_from_slice(&to_bytes(&high_s));
        }
        _ => {}
    }
    check
}

#[test]
fn secp256k1_agrees_with_libsecp256k1() {
    assert_agreement(secp256k1_case, Kernels::verify_secp256k1_many);
}
