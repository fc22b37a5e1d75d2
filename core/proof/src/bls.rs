//! A validator's BLS12-381 key, and its share of a certificate.

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::min_pk;
use millrace_protocol::{Hash256, KeyPair, PublicKey, Reader, write_sized};

use crate::{Rejection, Result, require};

/// The standard ciphersuite for small keys with proofs of possession.
const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const KEY_PREFIX: &[u8; 4] = b"MRK\0";
const LEDGER_PREFIX: &[u8; 4] = b"MRF\0";
const DERIVATION_INFO: &[u8] = b"millrace finality certificates";

/// A validator's word that a BLS key is its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlsKey {
    pub master: PublicKey,
    pub public: [u8; 48],
    pub possession: [u8; 96],
    /// By the signing key in the master key's manifest, so it is void once that manifest is.
    pub signature: Vec<u8>,
}

impl BlsKey {
    /// What the signing key signs.
    pub fn message(&self) -> Vec<u8> {
        [&KEY_PREFIX[..], self.master.as_bytes(), &self.public].concat()
    }

    /// The key as a point that is safe to add to others.
    pub(crate) fn open(&self, signing: &PublicKey) -> Result<min_pk::PublicKey> {
        require(signing.verify(&self.message(), &self.signature), Rejection::Forged("a BLS key"))?;
        let point = min_pk::PublicKey::key_validate(&self.public).map_err(|_| Rejection::RogueKey)?;
        let is_possessed = min_pk::Signature::uncompress(&self.possession).is_ok_and(|proof| {
            proof.verify(true, &self.public, POSSESSION_TAG, &[], &point, false) == BLST_SUCCESS
        });
        require(is_possessed, Rejection::RogueKey).map(|()| point)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&self.master.as_bytes()[..], &self.public, &self.possession].concat();
        write_sized(&mut bytes, &self.signature);
        bytes
    }

    pub fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            master: PublicKey::from_slice(&reader.array::<33>().ok()?)?,
            public: reader.array().ok()?,
            possession: reader.array().ok()?,
            signature: reader.sized().ok()?.to_vec(),
        })
    }
}

/// One validator's signature of a ledger. It brings its key, so that no other message has to come first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    pub ledger_index: u32,
    pub ledger_hash: Hash256,
    pub signature: [u8; 96],
    pub key: BlsKey,
}

impl Share {
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.ledger_index.to_be_bytes()[..], &self.ledger_hash.0, &self.signature, &self.key.to_bytes()]
            .concat()
    }

    /// Checks the form, but no signature.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes);
        let share = Self {
            ledger_index: reader.u32().ok()?,
            ledger_hash: Hash256(reader.array().ok()?),
            signature: reader.array().ok()?,
            key: BlsKey::read(&mut reader)?,
        };
        reader.is_empty().then_some(share)
    }
}

/// A validator's BLS secret. It follows from the secret of the signing key, so each token has its own.
pub struct Signer {
    secret: min_pk::SecretKey,
    key: BlsKey,
}

impl Signer {
    pub fn new(master: PublicKey, signing: &KeyPair) -> Self {
        let secret = min_pk::SecretKey::key_gen(signing.secret().as_bytes(), DERIVATION_INFO)
            .expect("32 bytes are enough key material");
        let public = secret.sk_to_pk().compress();
        let possession = secret.sign(&public, POSSESSION_TAG, &[]).compress();
        let mut key = BlsKey { master, public, possession, signature: Vec::new() };
        key.signature = signing.sign(&key.message());
        Self { secret, key }
    }

    pub fn key(&self) -> &BlsKey {
        &self.key
    }

    pub fn sign(&self, network_id: u32, (ledger_index, ledger_hash): (u32, Hash256)) -> Share {
        let message = ledger_message(network_id, (ledger_index, ledger_hash));
        let signature = self.secret.sign(&message, SIGNATURE_TAG, &[]).compress();
        Share { ledger_index, ledger_hash, signature, key: self.key.clone() }
    }
}

pub(crate) fn ledger_message(network_id: u32, (index, hash): (u32, Hash256)) -> Vec<u8> {
    [&LEDGER_PREFIX[..], &network_id.to_be_bytes(), &index.to_be_bytes(), &hash.0].concat()
}

/// The signature as a point, if all of `keys` together have made it. They must come from [`BlsKey::open`].
pub(crate) fn verified(
    signature: &[u8; 96],
    message: &[u8],
    keys: &[&min_pk::PublicKey],
) -> Option<min_pk::Signature> {
    let signature = min_pk::Signature::uncompress(signature).ok()?;
    (signature.fast_aggregate_verify(true, message, SIGNATURE_TAG, keys) == BLST_SUCCESS).then_some(signature)
}
