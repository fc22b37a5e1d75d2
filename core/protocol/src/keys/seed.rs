//! The 16 bytes from which keys are derived, and the many ways of writing them.

use std::fmt;

use millrace_simd::hex;
use ring::rand::SecureRandom;
use zeroize::Zeroizing;

use super::{PublicKey, SecretKey, TokenKind, base58, words};
use crate::{AccountId, sha512_half};

/// Client libraries mark a seed as meant for Ed25519 with this prefix, which spells `sEd`.
const ED25519_PREFIX: &[u8; 3] = &[0x01, 0xE1, 0x4B];

#[derive(Clone, PartialEq, Eq)]
pub struct Seed(Zeroizing<[u8; 16]>);

impl Seed {
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// `None` if the source fails.
    pub fn random(source: &dyn SecureRandom) -> Option<Self> {
        let mut seed = Self::from_bytes([0; 16]);
        source.fill(seed.0.as_mut()).ok().map(|()| seed)
    }

    pub fn from_passphrase(passphrase: &str) -> Self {
        let digest = Zeroizing::new(sha512_half(&[passphrase.as_bytes()]).0);
        Self::from_bytes(std::array::from_fn(|at| digest[at]))
    }

    /// Reads the usual `s…` form, which says nothing of the key type.
    pub fn from_base58(text: &str) -> Option<Self> {
        TokenKind::FamilySeed.decode(text).map(Self::from_bytes)
    }

    /// Reads the `sEd…` form.
    pub fn from_ed25519_base58(text: &str) -> Option<Self> {
        base58::decode(ED25519_PREFIX, text).map(Self::from_bytes)
    }

    /// Reads 32 hex digits, or a lone `0` as xrpld does.
    pub fn from_hex(text: &str) -> Option<Self> {
        if text == "0" { Some([0; 16]) } else { hex::decode_array(text) }.map(Self::from_bytes)
    }

    /// Reads twelve RFC 1751 words.
    pub(super) fn from_words(text: &str) -> Option<Self> {
        words::decode(text).map(|number| Self::from_bytes(number.to_le_bytes()))
    }

    /// Reads hex, the `s…` form or words, and takes any other text as a passphrase. Refuses empty text, and an
    /// address or a key given by mistake. As in xrpld, try [`Self::from_ed25519_base58`] first where it is allowed.
    pub fn parse_generic(text: &str) -> Option<Self> {
        if text.is_empty() || is_address_or_key(text) {
            return None;
        }
        let spelled =
            Self::from_hex(text).or_else(|| Self::from_base58(text)).or_else(|| Self::from_words(text));
        Some(spelled.unwrap_or_else(|| Self::from_passphrase(text)))
    }

    pub fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }

    pub fn to_base58(&self) -> String {
        TokenKind::FamilySeed.encode(&self.0)
    }

    pub fn to_ed25519_base58(&self) -> String {
        base58::encode(ED25519_PREFIX, &self.0).as_str().to_owned()
    }

    pub fn to_hex(&self) -> String {
        hex::to_string(self.as_bytes())
    }

    pub fn to_words(&self) -> String {
        words::encode(u128::from_le_bytes(*self.0))
    }
}

impl fmt::Debug for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Seed").finish_non_exhaustive()
    }
}

fn is_address_or_key(text: &str) -> bool {
    use TokenKind::{AccountPublic, AccountSecret, NodePrivate, NodePublic};
    AccountId::from_address(text).is_some()
        || [NodePublic, AccountPublic].iter().any(|&kind| PublicKey::from_base58(kind, text).is_some())
        || [NodePrivate, AccountSecret].iter().any(|&kind| SecretKey::from_base58(kind, text).is_some())
}
