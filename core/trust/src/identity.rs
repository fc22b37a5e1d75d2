//! The keys with which this node validates.

use millrace_protocol::{KeyPair, KeyType, PublicKey, SecretKey, Seed};

use crate::Manifest;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    #[error("its manifest is malformed")]
    Malformed,
    #[error("its manifest has a false signature")]
    Forged,
    #[error("its secret is not that of its manifest's signing key")]
    WrongSecret,
}

#[derive(Clone, Debug)]
pub struct Identity {
    pub keys: KeyPair,
    /// `None` if `keys` are the master keys.
    pub manifest: Option<Manifest>,
}

impl Identity {
    pub fn from_seed(seed: &Seed) -> Self {
        Self { keys: KeyPair::root_from_seed(KeyType::Secp256k1, seed), manifest: None }
    }

    pub fn from_token(manifest: &[u8], secret: SecretKey) -> Result<Self, TokenError> {
        let manifest = Manifest::decode(manifest).ok_or(TokenError::Malformed)?;
        let keys = KeyPair::from_secret(KeyType::Secp256k1, secret)
            .filter(|keys| manifest.signing() == Some(keys.public()))
            .ok_or(TokenError::WrongSecret)?;
        if manifest.verify() { Ok(Self { keys, manifest: Some(manifest) }) } else { Err(TokenError::Forged) }
    }

    pub fn master(&self) -> PublicKey {
        self.manifest.as_ref().map_or(self.keys.public(), Manifest::master)
    }
}
