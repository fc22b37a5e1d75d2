//! Ed25519 verification with xrpld's verdicts.

use curve25519_dalek::edwards::CompressedEdwardsY;
use curve25519_dalek::{EdwardsPoint, Scalar};

use crate::sha512::sha512;

#[derive(Clone, Copy, Debug)]
pub struct Ed25519Check<'a> {
    pub key: &'a [u8; 32],
    pub message: &'a [u8],
    pub signature: &'a [u8; 64],
}

/// One verdict for each check, in order.
///
/// A signature (R, S) is good when S is below the group order, the key A names a curve point, and the canonical
/// encoding of `[S]B - [h]A` is R byte for byte, with h reduced by the group order. A may have small order, a y of
/// p or more, or a sign bit on x = 0. There is no multiplication by the cofactor.
pub fn verify_ed25519_many(checks: &[Ed25519Check]) -> Vec<bool> {
    checks.iter().map(verify_one).collect()
}

fn verify_one(check: &Ed25519Check) -> bool {
    let [r, s] = check.signature.as_chunks::<32>().0 else { return false };
    let Some(s) = Scalar::from_canonical_bytes(*s).into_option() else { return false };
    let Some(key) = CompressedEdwardsY(*check.key).decompress() else { return false };
    let h = Scalar::from_bytes_mod_order_wide(&sha512(&[r, check.key, check.message]));
    EdwardsPoint::vartime_double_scalar_mul_basepoint(&h, &-key, &s).compress().0 == *r
}
