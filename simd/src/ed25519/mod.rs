//! Ed25519 verification with xrpld's verdicts.

#[cfg(target_arch = "x86_64")]
mod curve;
#[cfg(target_arch = "x86_64")]
mod kernel;

use curve25519_dalek::edwards::CompressedEdwardsY;
use curve25519_dalek::{EdwardsPoint, Scalar};

#[cfg(all(test, target_arch = "x86_64"))]
pub(crate) use self::curve::P25519;
use crate::Kernels;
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
    Kernels::active().verify_ed25519_many(checks)
}

impl Kernels {
    /// See [`verify_ed25519_many`].
    pub fn verify_ed25519_many(self, checks: &[Ed25519Check]) -> Vec<bool> {
        let mut verdicts = Vec::with_capacity(checks.len());
        #[cfg(target_arch = "x86_64")]
        for batch in checks[..crate::ifma::share(self, checks.len())].chunks(crate::ifma::BATCH) {
            // SAFETY: the share is empty unless IFMA was detected.
            verdicts.extend(unsafe { kernel::verify(self, batch) });
        }
        verdicts.extend(checks[verdicts.len()..].iter().map(verify_one));
        verdicts
    }
}

impl<'a> Ed25519Check<'a> {
    fn r(&self) -> &'a [u8; 32] {
        &self.signature.as_chunks().0[0]
    }

    fn s(&self) -> &'a [u8; 32] {
        &self.signature.as_chunks().0[1]
    }

    /// What is hashed to make h.
    fn challenge(&self) -> [&'a [u8]; 3] {
        [self.r(), self.key, self.message]
    }
}

fn verify_one(check: &Ed25519Check) -> bool {
    let Some(s) = Scalar::from_canonical_bytes(*check.s()).into_option() else { return false };
    let Some(key) = CompressedEdwardsY(*check.key).decompress() else { return false };
    let h = Scalar::from_bytes_mod_order_wide(&sha512(&check.challenge()));
    EdwardsPoint::vartime_double_scalar_mul_basepoint(&h, &-key, &s).compress().0 == *check.r()
}
