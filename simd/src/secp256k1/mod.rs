//! ECDSA verification on secp256k1 with libsecp256k1's verdicts.

use ::secp256k1::ecdsa::Signature;
use ::secp256k1::{Message, PublicKey, SECP256K1};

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
    checks.iter().map(verify_one).collect()
}

fn verify_one(check: &Secp256k1Check) -> bool {
    let Ok(key) = PublicKey::from_byte_array_compressed(check.key) else { return false };
    let Ok(signature) = Signature::from_compact(&check.signature) else { return false };
    SECP256K1.verify_ecdsa(Message::from_digest(check.digest), &signature, &key).is_ok()
}
