//! The validations of one ledger, as evidence that it is final.

use std::collections::BTreeSet;

use millrace_protocol::{
    Hash256, HashPrefix, KeyType, Object, PublicKey, Reader, SignatureCheck, sf, verify_many, write_sized,
};
use millrace_trust::{Manifest, Registry};

use crate::validators::{count, master_of};
use crate::{Quorum, Rejection, Result, Validators, require};

const FULL: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Validations {
    /// Each as its validator sent it.
    pub signed: Vec<Vec<u8>>,
    pub manifests: Vec<Manifest>,
}

impl Validations {
    /// The validations, and apart from them the manifests, which seldom change.
    pub fn to_parts(&self) -> (Vec<u8>, Vec<u8>) {
        let (mut signed, mut manifests) = (Vec::new(), Vec::new());
        self.signed.iter().for_each(|one| write_sized(&mut signed, one));
        self.manifests.iter().for_each(|one| write_sized(&mut manifests, &one.to_bytes()));
        (signed, manifests)
    }

    pub fn from_parts(signed: &[u8], manifests: &[u8]) -> Option<Self> {
        Some(Self {
            signed: split(signed, |one| Some(one.to_vec()))?,
            manifests: split(manifests, Manifest::decode)?,
        })
    }

    /// Keeps only the manifests of the keys that have signed.
    pub fn trim(&mut self) {
        let keys = self.keys();
        self.manifests.retain(|manifest| manifest.signing().is_some_and(|key| keys.contains(&key)));
    }

    /// Whether its signers make a quorum of today's keys. No signature is checked.
    pub fn stands(&self, registry: &Registry) -> bool {
        let signers: Vec<_> = self.keys().iter().map(|key| master_of(registry, key)).collect();
        count(registry, &signers, &BTreeSet::new()).is_ok()
    }

    fn keys(&self) -> BTreeSet<PublicKey> {
        self.signed.iter().filter_map(|bytes| decode(bytes)).map(|(key, _)| key).collect()
    }

    /// `validators` must have learnt the manifests. With a `negative_unl`, the lower quorum will also do.
    pub fn verify(
        &self,
        (index, hash): (u32, Hash256),
        validators: &Validators,
        negative_unl: &BTreeSet<PublicKey>,
    ) -> Result<Quorum> {
        let (mut decoded, mut keys) = (Vec::new(), BTreeSet::new());
        for bytes in &self.signed {
            let (key, fields) = decode(bytes).ok_or(Rejection::Malformed("validations"))?;
            let mut message = HashPrefix::VALIDATION.to_vec();
            fields.encode_signed_fields(&mut message);
            let ledger = (fields.get(sf::LedgerSequence), fields.get(sf::LedgerHash));
            require(ledger == (Some(index), Some(hash)), Rejection::OtherLedger)?;
            require(fields.has_flag(FULL), Rejection::Partial)?;
            require(keys.insert(key), Rejection::RepeatedSigner)?;
            decoded.push((key, message, fields));
        }
        let checks = decoded.iter().map(|(key, message, fields)| SignatureCheck {
            key: *key,
            message,
            signature: fields.at(sf::Signature),
        });
        let verdicts = verify_many(&checks.collect::<Vec<_>>());
        require(!verdicts.contains(&false), Rejection::Forged("a validation"))?;
        let registry = &validators.registry;
        let signers: Vec<_> = keys.iter().map(|key| master_of(registry, key)).collect();
        count(registry, &signers, &BTreeSet::new())
            .or_else(|short| count(registry, &signers, negative_unl).map_err(|_| short))
    }
}

/// Only the canonical encoding is taken.
fn decode(bytes: &[u8]) -> Option<(PublicKey, Object)> {
    let fields = Object::decode(bytes).ok().filter(|fields| fields.to_bytes() == bytes)?;
    let key = PublicKey::from_slice(fields.get(sf::SigningPubKey)?)?;
    (key.key_type() == KeyType::Secp256k1).then_some((key, fields))
}

/// Reads items that each have a length prefix.
pub(crate) fn split<T>(bytes: &[u8], read: impl Fn(&[u8]) -> Option<T>) -> Option<Vec<T>> {
    let (mut reader, mut items) = (Reader::new(bytes), Vec::new());
    while !reader.is_empty() {
        items.push(read(reader.sized().ok()?)?);
    }
    Some(items)
}
