//! Public keys and the verification of signatures.

use std::fmt;

use millrace_simd::{
    Ed25519Check, Secp256k1Check, hex, sha512_half_many, verify_ed25519_many, verify_secp256k1_many,
};
use ring::digest::{SHA256, digest};
use ripemd::{Digest, Ripemd160};

use super::{TokenKind, der};
use crate::AccountId;

/// Marks an Ed25519 key, and brings it to the length of a secp256k1 one.
pub(super) const ED25519_MARK: u8 = 0xED;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum KeyType {
    Secp256k1,
    Ed25519,
}

impl KeyType {
    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Secp256k1, Self::Ed25519].into_iter().find(|key_type| key_type.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Secp256k1 => "secp256k1",
            Self::Ed25519 => "ed25519",
        }
    }
}

/// 33 bytes that begin as a key does. Whether they name a curve point shows only on verification.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey(pub(super) [u8; 33]);

impl PublicKey {
    pub fn from_slice(bytes: &[u8]) -> Option<Self> {
        let bytes: [u8; 33] = bytes.try_into().ok()?;
        matches!(bytes[0], 0x02 | 0x03 | ED25519_MARK).then_some(Self(bytes))
    }

    pub fn from_base58(kind: TokenKind, text: &str) -> Option<Self> {
        Self::from_slice(&kind.decode::<33>(text)?)
    }

    pub fn to_base58(&self, kind: TokenKind) -> String {
        kind.encode(&self.0)
    }

    pub fn as_bytes(&self) -> &[u8; 33] {
        &self.0
    }

    pub fn key_type(&self) -> KeyType {
        if self.0[0] == ED25519_MARK { KeyType::Ed25519 } else { KeyType::Secp256k1 }
    }

    /// The account of which this is the master key.
    pub fn account_id(&self) -> AccountId {
        AccountId(ripesha(&self.0))
    }

    /// Verifies a transaction's or a claim's signature. ECDSA must be in strict DER with a low s.
    pub fn verify(&self, message: &[u8], signature: &[u8]) -> bool {
        verify_many(&[SignatureCheck { key: *self, message, signature }]) == [true]
    }
}

impl AsRef<[u8]> for PublicKey {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::to_string(&self.0))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SignatureCheck<'a> {
    pub key: PublicKey,
    pub message: &'a [u8],
    pub signature: &'a [u8],
}

/// [`PublicKey::verify`] for each check, in order. Key types may be mixed; eight of a type fill the vector lanes.
pub fn verify_many(checks: &[SignatureCheck]) -> Vec<bool> {
    let (mut ed_places, mut ed_checks) = (Vec::new(), Vec::new());
    let (mut secp_places, mut secp_checks, mut secp_messages) = (Vec::new(), Vec::new(), Vec::new());
    for (place, check) in checks.iter().enumerate() {
        if let [ED25519_MARK, key @ ..] = &check.key.0 {
            let Ok(signature) = check.signature.try_into() else { continue };
            ed_places.push(place);
            ed_checks.push(Ed25519Check { key, message: check.message, signature });
        } else if let Some(signature) = der::parse_signature(check.signature) {
            secp_places.push(place);
            secp_messages.push([check.message]);
            secp_checks.push(Secp256k1Check { key: check.key.0, digest: [0; 32], signature });
        }
    }
    for (check, digest) in secp_checks.iter_mut().zip(sha512_half_many(&secp_messages)) {
        check.digest = digest;
    }

    let mut verdicts = vec![false; checks.len()];
    let ed_verdicts = ed_places.into_iter().zip(verify_ed25519_many(&ed_checks));
    let secp_verdicts = secp_places.into_iter().zip(verify_secp256k1_many(&secp_checks));
    for (place, verdict) in ed_verdicts.chain(secp_verdicts) {
        verdicts[place] = verdict;
    }
    verdicts
}

/// The RIPEMD-160 of the SHA-256, from which account and node IDs are made.
pub fn ripesha(bytes: &[u8]) -> [u8; 20] {
    Ripemd160::digest(digest(&SHA256, bytes)).into()
}
