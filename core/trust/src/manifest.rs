//! A master key's statement of which key signs for it, or that none ever will again.

use bytes::Bytes;
use millrace_protocol::{FieldId, KeyPair, Object, PublicKey, sf};

const PREFIX: &[u8; 4] = b"MAN\0";
const REVOCATION_SEQUENCE: u32 = u32::MAX;
const MAX_DOMAIN_BYTES: usize = 128;
const MAX_LABEL_BYTES: usize = 63;

/// `Version` is not among them: the only version is 0, which must be left out.
const FIELDS: [FieldId; 6] = [
    sf::Sequence.id(),
    sf::PublicKey.id(),
    sf::SigningPubKey.id(),
    sf::Signature.id(),
    sf::Domain.id(),
    sf::MasterSignature.id(),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Manifest {
    master: PublicKey,
    signing: Option<PublicKey>,
    fields: Object,
}

impl Manifest {
    /// Checks the form, but not the signatures.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        Self::from_fields(Object::decode(bytes).ok()?)
    }

    fn from_fields(fields: Object) -> Option<Self> {
        let master = PublicKey::from_slice(fields.get(sf::PublicKey)?)?;
        let revokes = fields.get(sf::Sequence)? == REVOCATION_SEQUENCE;
        let signing = match (revokes, fields.get(sf::SigningPubKey), fields.has(sf::Signature)) {
            (true, None, false) => None,
            (false, Some(key), true) => Some(PublicKey::from_slice(key).filter(|key| *key != master)?),
            _ => return None,
        };
        let is_well_formed = fields.has(sf::MasterSignature)
            && fields.iter().all(|(id, _)| FIELDS.contains(&id))
            && fields.get(sf::Domain).is_none_or(|domain| str::from_utf8(domain).is_ok_and(is_domain_name));
        is_well_formed.then_some(Self { master, signing, fields })
    }

    /// `None` if the keys are the same, the sequence is that of a revocation, or the domain is not a domain.
    pub fn issue(master: &KeyPair, signing: &KeyPair, sequence: u32, domain: Option<&str>) -> Option<Self> {
        let mut fields = Object::new()
            .with(sf::Sequence, sequence)
            .with(sf::PublicKey, master.public().as_bytes().to_vec())
            .with(sf::SigningPubKey, signing.public().as_bytes().to_vec());
        fields.set_or_remove(sf::Domain, domain.map(|domain| domain.as_bytes().to_vec()));
        let message = signing_message(&fields);
        fields.set(sf::Signature, signing.sign(&message));
        Self::from_fields(fields.with(sf::MasterSignature, master.sign(&message)))
    }

    pub fn revoke(master: &KeyPair) -> Self {
        let fields = Object::new()
            .with(sf::Sequence, REVOCATION_SEQUENCE)
            .with(sf::PublicKey, master.public().as_bytes().to_vec());
        let signature = master.sign(&signing_message(&fields));
        Self { master: master.public(), signing: None, fields: fields.with(sf::MasterSignature, signature) }
    }

    /// Whether both keys have signed it; for a revocation, the master key.
    pub fn verify(&self) -> bool {
        let message = signing_message(&self.fields);
        self.master.verify(&message, self.master_signature())
            && self.signing.is_none_or(|key| key.verify(&message, self.fields.at(sf::Signature)))
    }

    pub fn master(&self) -> PublicKey {
        self.master
    }

    /// `None` in a revocation.
    pub fn signing(&self) -> Option<PublicKey> {
        self.signing
    }

    pub fn is_revocation(&self) -> bool {
        self.signing.is_none()
    }

    pub fn sequence(&self) -> u32 {
        self.fields.at(sf::Sequence)
    }

    pub fn domain(&self) -> Option<&str> {
        str::from_utf8(self.fields.get(sf::Domain)?).ok()
    }

    pub fn signature(&self) -> Option<&[u8]> {
        self.fields.get(sf::Signature)
    }

    pub fn master_signature(&self) -> &[u8] {
        self.fields.at(sf::MasterSignature)
    }

    /// The canonical encoding.
    pub fn to_bytes(&self) -> Bytes {
        self.fields.to_bytes().into()
    }
}

fn signing_message(fields: &Object) -> Vec<u8> {
    let mut message = PREFIX.to_vec();
    fields.encode_signed_fields(&mut message);
    message
}

/// Whether a manifest or a handshake may name this domain.
pub fn is_domain_name(text: &str) -> bool {
    let is_label = |label: &str| {
        (1..=MAX_LABEL_BYTES).contains(&label.len())
            && label.trim_matches('-') == label
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let is_top = |top: &str| {
        (2..=MAX_LABEL_BYTES).contains(&top.len()) && top.bytes().all(|byte| byte.is_ascii_alphabetic())
    };
    text.len() <= MAX_DOMAIN_BYTES
        && text.rsplit_once('.').is_some_and(|(rest, top)| is_top(top) && rest.split('.').all(is_label))
}
