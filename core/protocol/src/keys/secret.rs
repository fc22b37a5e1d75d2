//! Secret keys: derivation from a seed, and signing. All arithmetic on secrets is the libraries'.

use std::fmt;
use std::sync::Arc;

use ring::signature::{Ed25519KeyPair, KeyPair as _};
use secp256k1::{Message, SECP256K1};
use zeroize::Zeroizing;

use super::public::ED25519_MARK;
use super::{KeyType, PublicKey, Seed, TokenKind};
use crate::sha512_half;

/// Each attempt fails with a chance of 2^-128.
const DERIVATION_ATTEMPTS: u32 = 128;

#[derive(Clone)]
pub struct SecretKey(Zeroizing<[u8; 32]>);

impl SecretKey {
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    pub fn from_base58(kind: TokenKind, text: &str) -> Option<Self> {
        kind.decode(text).map(Self::from_bytes)
    }

    pub fn to_base58(&self, kind: TokenKind) -> String {
        kind.encode(&self.0)
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKey").finish_non_exhaustive()
    }
}

#[derive(Clone)]
pub struct KeyPair {
    public: PublicKey,
    secret: SecretKey,
    /// Kept because preparing an Ed25519 key costs as much as signing with it.
    ed25519: Option<Arc<Ed25519KeyPair>>,
}

impl KeyPair {
    /// An account's keys.
    pub fn from_seed(key_type: KeyType, seed: &Seed) -> Self {
        if key_type == KeyType::Ed25519 {
            return Self::root_from_seed(key_type, seed);
        }
        // A secp256k1 seed names a family of accounts, of which only the first was ever used.
        let root = first_valid_secret(seed.as_bytes(), &[]);
        let tweak = first_valid_secret(&root.public_key(SECP256K1).serialize(), &0u32.to_be_bytes());
        Self::secp256k1(root.add_tweak(&tweak.into()).expect("a hash does not cancel the key it came from"))
    }

    /// A node's or a validator's keys.
    pub fn root_from_seed(key_type: KeyType, seed: &Seed) -> Self {
        match key_type {
            KeyType::Secp256k1 => Self::secp256k1(first_valid_secret(seed.as_bytes(), &[])),
            KeyType::Ed25519 => Self::ed25519(SecretKey::from_bytes(sha512_half(&[seed.as_bytes()]).0)),
        }
    }

    /// `None` for a secp256k1 secret that is zero or not below the group order.
    pub fn from_secret(key_type: KeyType, secret: SecretKey) -> Option<Self> {
        match key_type {
            KeyType::Secp256k1 => secp256k1::SecretKey::from_byte_array(*secret.0).ok().map(Self::secp256k1),
            KeyType::Ed25519 => Some(Self::ed25519(secret)),
        }
    }

    fn secp256k1(secret: secp256k1::SecretKey) -> Self {
        let public = PublicKey(secret.public_key(SECP256K1).serialize());
        Self { public, secret: SecretKey::from_bytes(secret.secret_bytes()), ed25519: None }
    }

    fn ed25519(secret: SecretKey) -> Self {
        let pair = Ed25519KeyPair::from_seed_unchecked(secret.as_bytes()).expect("any 32 bytes are a key");
        let mut public = [ED25519_MARK; 33];
        public[1..].copy_from_slice(pair.public_key().as_ref());
        Self { public: PublicKey(public), secret, ed25519: Some(Arc::new(pair)) }
    }

    pub fn public(&self) -> PublicKey {
        self.public
    }

    pub fn secret(&self) -> &SecretKey {
        &self.secret
    }

    /// The deterministic signature that [`PublicKey::verify`] accepts.
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        if let Some(pair) = &self.ed25519 {
            return pair.sign(message).as_ref().to_vec();
        }
        let mut secret = secp256k1::SecretKey::from_byte_array(*self.secret.0).expect("checked when made");
        let signature = SECP256K1.sign_ecdsa(Message::from_digest(sha512_half(&[message]).0), &secret);
        secret.non_secure_erase();
        signature.serialize_der().to_vec()
    }
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyPair").field("public", &self.public).finish_non_exhaustive()
    }
}

/// Hashes the input with a counter until the digest is a valid secp256k1 secret.
fn first_valid_secret(source: &[u8], ordinal: &[u8]) -> secp256k1::SecretKey {
    (0..DERIVATION_ATTEMPTS)
        .map(|attempt| sha512_half(&[source, ordinal, &attempt.to_be_bytes()]))
        .find_map(|digest| secp256k1::SecretKey::from_byte_array(digest.0).ok())
        .expect("almost every digest is a valid secret")
}
