//! One signature by a quorum of validators.

use std::collections::BTreeSet;

use blst::min_pk;
use millrace_protocol::json::{Hex, ToJson, Writer};
use millrace_protocol::{Hash256, PublicKey, Reader, write_sized};
use millrace_trust::{Manifest, Registry};
use serde_json::Value;

use crate::json::Members;
use crate::validations::split;
use crate::validators::{count, decode_manifest, master_of};
use crate::{BlsKey, MAX_VALIDATORS, Quorum, Rejection, Result, Validators, bls, require};

/// A BLS key, with the manifest that names the key that vouches for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub key: BlsKey,
    /// `None` for a validator that signs with its master key.
    pub manifest: Option<Manifest>,
}

impl Member {
    fn signing_key(&self) -> Option<PublicKey> {
        match &self.manifest {
            Some(manifest) => manifest.signing().filter(|_| manifest.master() == self.key.master),
            None => Some(self.key.master),
        }
    }

    /// Its master key, if that is trusted and the manifest is still in force.
    pub(crate) fn standing(&self, registry: &Registry) -> Option<PublicKey> {
        master_of(registry, &self.signing_key()?).filter(|master| *master == self.key.master)
    }

    /// Checks all but the manifest's own signatures.
    pub(crate) fn open(&self) -> Result<min_pk::PublicKey> {
        self.key.open(&self.signing_key().ok_or(Rejection::Forged("a BLS key"))?)
    }

    fn from_json(value: Value) -> Result<Self> {
        let mut members = Members::new("keys", value)?;
        let master = PublicKey::from_slice(&members.bytes::<[u8; 33]>("master_key")?);
        let key = BlsKey {
            master: master.ok_or(Rejection::Malformed("master_key"))?,
            public: members.bytes("public_key")?,
            possession: members.bytes("proof_of_possession")?,
            signature: members.bytes("signature")?,
        };
        let manifest = match members.has("manifest") {
            true => Some(decode_manifest(&members.bytes::<Vec<u8>>("manifest")?)?),
            false => None,
        };
        members.finish().map(|()| Self { key, manifest })
    }

    /// Whether the key is the one that this manifest vouches for. The manifest itself is not checked.
    pub fn is_bound(&self) -> bool {
        self.open().is_ok()
    }
}

impl ToJson for Member {
    fn write(&self, w: &mut Writer<'_>) {
        let (key, manifest) = (&self.key, self.manifest.as_ref().map(Manifest::to_bytes));
        w.object(|w| {
            w.field("master_key", Hex(key.master.as_bytes()))
                .optional("manifest", manifest.as_deref().map(Hex));
            w.field("public_key", Hex(&key.public)).field("proof_of_possession", Hex(&key.possession));
            w.field("signature", Hex(&key.signature));
        });
    }
}

/// Keys that have been verified, which is most of the work. It serves each certificate that has the same keys.
pub struct Committee {
    members: Vec<Member>,
    points: Vec<min_pk::PublicKey>,
}

impl Committee {
    /// `validators` learns their manifests.
    pub fn new(members: &[Member], validators: &mut Validators) -> Result<Self> {
        let masters: BTreeSet<_> = members.iter().map(|member| member.key.master).collect();
        require(masters.len() == members.len(), Rejection::RepeatedSigner)?;
        members.iter().flat_map(|member| &member.manifest).try_for_each(|one| validators.learn(one))?;
        Ok(Self {
            members: members.to_vec(),
            points: members.iter().map(Member::open).collect::<Result<_>>()?,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate {
    pub network_id: u32,
    pub ledger_index: u32,
    pub ledger_hash: Hash256,
    pub signature: [u8; 96],
    /// A bit for each of `keys`, from the top of the first byte.
    pub bitmap: Vec<u8>,
    pub keys: Vec<Member>,
}

impl Certificate {
    pub(crate) fn from_json(value: Value) -> Result<Self> {
        let mut members = Members::new("certificate", value)?;
        let keys = members.list("keys", MAX_VALIDATORS)?.into_iter().map(Member::from_json);
        let certificate = Self {
            network_id: members.number("network_id")?,
            ledger_index: members.number("ledger_index")?,
            ledger_hash: Hash256(members.bytes("ledger_hash")?),
            signature: members.bytes("signature")?,
            bitmap: members.bytes("bitmap")?,
            keys: keys.collect::<Result<_>>()?,
        };
        members.finish().map(|()| certificate)
    }

    /// The certificate, and apart from it the keys, which seldom change.
    pub fn to_parts(&self) -> (Vec<u8>, Vec<u8>) {
        let (network_id, index) = (self.network_id.to_be_bytes(), self.ledger_index.to_be_bytes());
        let mut keys = Vec::new();
        for Member { key, manifest } in &self.keys {
            let manifest = manifest.as_ref().map(Manifest::to_bytes).unwrap_or_default();
            write_sized(&mut keys, &[&key.to_bytes()[..], &manifest[..]].concat());
        }
        ([&network_id[..], &index, &self.ledger_hash.0, &self.signature, &self.bitmap].concat(), keys)
    }

    pub fn from_parts(signed: &[u8], keys: &[u8]) -> Option<Self> {
        let member = |bytes: &[u8]| {
            let mut reader = Reader::new(bytes);
            let key = BlsKey::read(&mut reader)?;
            let manifest = if reader.is_empty() { None } else { Some(Manifest::decode(reader.rest())?) };
            Some(Member { key, manifest })
        };
        let mut reader = Reader::new(signed);
        Some(Self {
            network_id: reader.u32().ok()?,
            ledger_index: reader.u32().ok()?,
            ledger_hash: Hash256(reader.array().ok()?),
            signature: reader.array().ok()?,
            bitmap: reader.rest().to_vec(),
            keys: split(keys, member)?,
        })
    }

    pub fn ledger(&self) -> (u32, Hash256) {
        (self.ledger_index, self.ledger_hash)
    }

    /// The places in `keys` of those that have signed.
    fn signers(&self) -> Result<Vec<usize>> {
        require(self.bitmap.len() == self.keys.len().div_ceil(8), Rejection::Malformed("bitmap"))?;
        let is_set = |place: &usize| self.bitmap[place / 8] & (0x80 >> (place % 8)) != 0;
        let places: Vec<_> = (0..8 * self.bitmap.len()).filter(is_set).collect();
        require(places.iter().all(|place| *place < self.keys.len()), Rejection::Malformed("bitmap"))?;
        Ok(places)
    }

    fn count(&self, registry: &Registry) -> Result<Quorum> {
        let signers: Vec<_> =
            self.signers()?.iter().map(|&place| self.keys[place].standing(registry)).collect();
        count(registry, &signers, &BTreeSet::new())
    }

    /// Whether its signers make a quorum of today's keys. No signature is checked.
    pub fn stands(&self, registry: &Registry) -> bool {
        self.count(registry).is_ok()
    }

    pub fn verify(&self, committee: &Committee, validators: &Validators) -> Result<Quorum> {
        if let Some(expected) = validators.network_id.filter(|expected| *expected != self.network_id) {
            return Err(Rejection::OtherNetwork { found: self.network_id, expected });
        }
        require(committee.members == self.keys, Rejection::Malformed("keys"))?;
        let signers = self.signers()?;
        // A proof of possession is public, so one validator can claim the key of another.
        let distinct: BTreeSet<_> = signers.iter().map(|&place| &self.keys[place].key.public).collect();
        require(distinct.len() == signers.len(), Rejection::RepeatedSigner)?;
        let points: Vec<_> = signers.iter().map(|&place| &committee.points[place]).collect();
        let message = bls::ledger_message(self.network_id, self.ledger());
        bls::verified(&self.signature, &message, &points).ok_or(Rejection::Forged("the certificate"))?;
        self.count(&validators.registry)
    }
}

impl ToJson for Certificate {
    fn write(&self, w: &mut Writer<'_>) {
        w.object(|w| {
            w.field("network_id", self.network_id);
            w.field("ledger_index", self.ledger_index).field("ledger_hash", self.ledger_hash);
            w.field("signature", Hex(&self.signature)).field("bitmap", Hex(&self.bitmap));
            w.key("keys").list(&self.keys);
        });
    }
}
