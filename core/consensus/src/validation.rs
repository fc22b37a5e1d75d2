//! A validator's signed word that it has built a ledger.

use std::ops::Deref;

use millrace_protocol::{
    DecodeError, FieldId, Hash256, HashPrefix, KeyPair, KeyType, Object, PublicKey, sf, sha512_half,
};

/// Room for some 500 amendment votes.
const MAX_BYTES: usize = 16 << 10;
/// How far its signing time may lie behind our clock, and ahead of it.
const MAX_AGE_S: u32 = 180;
const MAX_LEAD_S: u32 = 300;

const REQUIRED: [FieldId; 5] = [
    sf::Flags.id(),
    sf::LedgerHash.id(),
    sf::LedgerSequence.id(),
    sf::SigningTime.id(),
    sf::SigningPubKey.id(),
];
const OPTIONAL: [FieldId; 14] = [
    sf::Signature.id(),
    sf::CloseTime.id(),
    sf::LoadFee.id(),
    sf::Amendments.id(),
    sf::BaseFee.id(),
    sf::ReserveBase.id(),
    sf::ReserveIncrement.id(),
    sf::BaseFeeDrops.id(),
    sf::ReserveBaseDrops.id(),
    sf::ReserveIncrementDrops.id(),
    sf::ConsensusHash.id(),
    sf::Cookie.id(),
    sf::ValidatedHash.id(),
    sf::ServerVersion.id(),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Validation {
    key: PublicKey,
    ledger_hash: Hash256,
    ledger_index: u32,
    signing_time: u32,
    is_full: bool,
    fields: Object,
}

impl Validation {
    /// In `Flags`: the validator took part in the round. Only such validations count towards a quorum.
    pub const FULL: u32 = 1;
    pub(crate) const CANONICAL_SIGNATURE: u32 = 1 << 31;

    /// An unsigned validation. `fields` are the optional ones.
    pub fn new(
        key: PublicKey,
        ledger: (u32, Hash256),
        signing_time: u32,
        is_full: bool,
        fields: Object,
    ) -> Self {
        let (ledger_index, ledger_hash) = ledger;
        let fields = fields
            .with(sf::Flags, Self::CANONICAL_SIGNATURE | if is_full { Self::FULL } else { 0 })
            .with(sf::LedgerSequence, ledger_index)
            .with(sf::SigningTime, signing_time)
            .with(sf::LedgerHash, ledger_hash)
            .with(sf::SigningPubKey, key.as_bytes().to_vec());
        Self { key, ledger_hash, ledger_index, signing_time, is_full, fields }
    }

    /// Checks the form, but not the signature.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        if bytes.len() > MAX_BYTES {
            return Err(DecodeError::Invalid("a validation has at most 16 KiB"));
        }
        let fields = Object::decode(bytes)?;
        if let Some(missing) = REQUIRED.into_iter().chain([sf::Signature.id()]).find(|id| !fields.has(*id)) {
            return Err(DecodeError::MissingField(missing.name()));
        }
        if let Some((id, _)) = fields.iter().find(|(id, _)| !REQUIRED.contains(id) && !OPTIONAL.contains(id))
        {
            return Err(DecodeError::MisplacedField(id.name()));
        }
        if fields.get(sf::Cookie) == Some(0) {
            return Err(DecodeError::ExplicitDefault("Cookie"));
        }
        let key = PublicKey::from_slice(fields.at(sf::SigningPubKey))
            .filter(|key| key.key_type() == KeyType::Secp256k1)
            .ok_or(DecodeError::Invalid("a validation is signed with a secp256k1 key"))?;
        Ok(Self {
            key,
            ledger_hash: fields.at(sf::LedgerHash),
            ledger_index: fields.at(sf::LedgerSequence),
            signing_time: fields.at(sf::SigningTime),
            is_full: fields.has_flag(Self::FULL),
            fields,
        })
    }

    /// The validator's signing key.
    pub fn key(&self) -> PublicKey {
        self.key
    }

    pub fn ledger_hash(&self) -> Hash256 {
        self.ledger_hash
    }

    pub fn ledger_index(&self) -> u32 {
        self.ledger_index
    }

    pub fn signing_time(&self) -> u32 {
        self.signing_time
    }

    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// Whether it was signed near enough to `now` to say where its validator stands.
    pub fn is_current(&self, now: u32) -> bool {
        self.signing_time.saturating_add(MAX_AGE_S) > now
            && self.signing_time < now.saturating_add(MAX_LEAD_S)
    }

    pub fn signing_message(&self) -> Vec<u8> {
        let mut message = HashPrefix::VALIDATION.to_vec();
        self.fields.encode_signed_fields(&mut message);
        message
    }

    /// The hash of what was signed, so no encoding or signature makes a validation look new.
    pub fn id(&self) -> Hash256 {
        sha512_half(&[&self.signing_message()])
    }

    pub fn signed(mut self, keys: &KeyPair) -> Self {
        self.fields.set(sf::Signature, keys.sign(&self.signing_message()));
        self
    }

    pub fn verify(&self) -> bool {
        self.key.verify(&self.signing_message(), self.fields.at(sf::Signature))
    }
}

impl Deref for Validation {
    type Target = Object;

    fn deref(&self) -> &Object {
        &self.fields
    }
}
