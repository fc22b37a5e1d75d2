//! ECDSA verification on secp256k1 with libsecp256k1's verdicts.

#[cfg(target_arch = "x86_64")]
mod curve;
#[cfg(target_arch = "x86_64")]
mod kernel;
#[cfg(target_arch = "x86_64")]
mod scalar;

use ::secp256k1::ecdsa::Signature;
use ::secp256k1::{Message, PublicKey, SECP256K1};

#[cfg(all(test, target_arch = "x86_64"))]
pub(crate) use self::curve::P256k1;
use crate::Kernels;

#[derive(Clone, Copy, Debug)]
pub struct Secp256k1Check {
    /// A compressed point.
    pub key: [u8; 33],
    pub digest: [u8; 32],
    /// r then s, both big-endian.
    pub signature: [u8; 64],
}

/// One verdict for each check, in order. An s above half the group order is refused.
pub fn verify_secp256k1_many(checks: &[Secp256k1Check]) -> Vec<bool> {
    Kernels::active().verify_secp256k1_many(checks)
}

impl Kernels {
    /// See [`verify_secp256k1_many`].
    pub fn verify_secp256k1_many(self, checks: &[Secp256k1Check]) -> Vec<bool> {
        let mut verdicts = Vec::with_capacity(checks.len());
        #[cfg(target_arch = "x86_64")]
        for batch in checks[..crate::ifma::share(self, checks.len())].chunks(crate::ifma::BATCH) {
            // SAFETY: the share is empty unless IFMA was detected.
            let decided = unsafe { kernel::verify(batch) }.into_iter().zip(batch);
            verdicts.extend(decided.map(|(verdict, check)| verdict.unwrap_or_else(|| verify_one(check))));
        }
        verdicts.extend(checks[verdicts.len()..].iter().map(verify_one));
        verdicts
    }
}

fn verify_one(check: &Secp256k1Check) -> bool {
    let Ok(key) = PublicKey::from_byte_array_compressed(check.key) else { return false };
    let Ok(signature) = Signature::from_compact(&check.signature) else { return false };
    SECP256K1.verify_ecdsa(Message::from_digest(check.digest), &signature, &key).is_ok()
}
