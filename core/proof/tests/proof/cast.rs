//! Validators and ledgers, made from names.

use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_proof::*;
use millrace_protocol::json::Writer;
use millrace_protocol::*;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_simd::hex;
use millrace_trust::{Manifest, Registry, Settings};
use serde_json::{Value, json};

pub const NETWORK: u32 = 777;
pub const NOW: u32 = 800_000_000;

#[derive(Clone)]
pub struct Validator {
    pub master: KeyPair,
    pub signing: KeyPair,
    pub manifest: Manifest,
}

impl Validator {
    pub fn new(name: &str, sequence: u32) -> Self {
        let keys = |kind, name: &str| KeyPair::root_from_seed(kind, &Seed::from_passphrase(name));
        let master = keys(KeyType::Ed25519, name);
        let signing = keys(KeyType::Secp256k1, &format!("{name} {sequence}"));
        Self { manifest: Manifest::issue(&master, &signing, sequence, None).unwrap(), master, signing }
    }

    pub fn validation(&self, header: &LedgerHeader, flags: u32) -> Vec<u8> {
        let fields = Object::new()
            .with(sf::Flags, 1 << 31 | flags)
            .with(sf::LedgerSequence, header.index)
            .with(sf::SigningTime, NOW)
            .with(sf::LedgerHash, header.hash())
            .with(sf::SigningPubKey, self.signing.public().as_bytes().to_vec());
        let signature = self.signing.sign(&[&b"VAL\0"[..], &fields.to_bytes()].concat());
        fields.with(sf::Signature, signature).to_bytes()
    }

    pub fn share(&self, header: &LedgerHeader) -> Share {
        Signer::new(self.master.public(), &self.signing).sign(NETWORK, (header.index, header.hash()))
    }

    pub fn revocation(&self) -> Manifest {
        Manifest::revoke(&self.master)
    }

    /// A list that runs out at `expiration`, with this one as its publisher.
    pub fn publish(&self, validators: &[Validator], expiration: u32) -> Value {
        let key = |one: &Self| hex::to_string(one.master.public().as_bytes());
        let manifest = |one: &Self| BASE64_STANDARD.encode(one.manifest.to_bytes());
        let entry = |one: &Self| json!({ "validation_public_key": key(one), "manifest": manifest(one) });
        let entries: Vec<_> = validators.iter().map(entry).collect();
        let blob = json!({ "sequence": 1, "expiration": expiration, "validators": entries }).to_string();
        json!({
            "version": 1,
            "public_key": key(self),
            "manifest": manifest(self),
            "blob": BASE64_STANDARD.encode(&blob),
            "signature": hex::to_string(&self.signing.sign(blob.as_bytes())),
        })
    }
}

/// In the order of their master keys, as in a certificate.
pub fn validators(count: usize) -> Vec<Validator> {
    let mut all: Vec<_> =
        (0..count).map(|number| Validator::new(&format!("validator {number}"), 1)).collect();
    all.sort_by_key(|one| one.master.public());
    all
}

/// The same validator with its next token.
pub fn rotated(old: &Validator) -> Validator {
    let signing = Validator::new("next", 2).signing;
    Validator { manifest: Manifest::issue(&old.master, &signing, 2, None).unwrap(), signing, ..old.clone() }
}

pub fn trusting(validators: &[Validator]) -> Trust {
    Trust {
        validators: validators.iter().map(|one| one.master.public()).collect(),
        now: NOW,
        ..Trust::default()
    }
}

pub fn registry(validators: &[Validator]) -> Registry {
    let mut registry =
        Registry::new(&Settings { validators: trusting(validators).validators, ..Settings::default() });
    validators.iter().for_each(|one| registry.keep_manifest(&one.manifest).unwrap());
    registry
}

pub fn header(index: u32) -> LedgerHeader {
    LedgerHeader { index, total_drops: 100, ..LedgerHeader::default() }
}

/// A proof of `key` in a ledger that has these entries among two hundred others.
pub fn prove(index: u32, entries: &[(Hash256, Object)], key: Hash256) -> Proof {
    let mut state = ShaMap::new(LeafKind::State);
    let others = (0..200_u8).map(|number| (sha512_half(&[&[number]]), vec![number; 20]));
    for (key, bytes) in others.chain(entries.iter().map(|(key, entry)| (*key, entry.to_bytes()))) {
        state.set(key, bytes.into()).unwrap();
    }
    let header = LedgerHeader { state_hash: state.hash(), ..header(index) };
    Proof { header, path: state.path_to(&key).unwrap() }
}

pub fn validated(header: &LedgerHeader, signers: &[Validator]) -> Finality {
    let signed = signers.iter().map(|one| one.validation(header, 1)).collect();
    let manifests = signers.iter().map(|one| one.manifest.clone()).collect();
    Finality { header: *header, validations: Validations { signed, manifests }, ..Finality::default() }
}

/// By a node that trusts only `signers`.
pub fn certified(header: &LedgerHeader, signers: &[Validator]) -> Finality {
    let (mut tally, registry) = (Tally::new(NETWORK), registry(signers));
    let certificates =
        signers.iter().map(|one| tally.add(&one.share(header), &registry, header.index).unwrap());
    Finality {
        header: *header,
        certificate: certificates.flatten().reduce(|_, fuller| fuller),
        ..Finality::default()
    }
}

pub fn answer(finality: &Finality) -> Value {
    let mut text = Vec::new();
    Writer::document(&mut text, |w| finality.write_members(w));
    serde_json::from_slice(&text).unwrap()
}

pub fn verify(answer: &Value, trust: &Trust) -> Result<Final, Rejection> {
    Finality::from_answer(answer)?.verify(trust)
}

/// Copies of an answer that each have one character of a value changed. Every `step`th character has its turn.
pub fn corruptions(answer: &Value, step: usize) -> Vec<Value> {
    let other = |digit: char| if digit == '0' { "1" } else { "0" };
    let replaced = |pointer: &str, value: Value| {
        let mut copy = answer.clone();
        *copy.pointer_mut(pointer).unwrap() = value;
        copy
    };
    let (mut copies, mut pointers) = (Vec::new(), vec![String::new()]);
    while let Some(at) = pointers.pop() {
        match answer.pointer(&at).unwrap() {
            Value::Object(members) => pointers.extend(members.keys().map(|name| format!("{at}/{name}"))),
            Value::Array(items) => pointers.extend((0..items.len()).map(|place| format!("{at}/{place}"))),
            Value::String(text) => copies.extend(text.char_indices().step_by(step).map(|(place, digit)| {
                replaced(&at, [&text[..place], other(digit), &text[place + 1..]].concat().into())
            })),
            Value::Number(number) => copies.push(replaced(&at, (number.as_u64().unwrap() ^ 1).into())),
            flag => copies.push(replaced(&at, (*flag != true).into())),
        }
    }
    copies
}

#[track_caller]
pub fn assert_short(verdict: Result<Final, Rejection>, expected: (usize, usize)) {
    match verdict {
        Err(Rejection::ShortQuorum { signed, needed, .. }) => assert_eq!((signed, needed), expected),
        other => panic!("{other:?}"),
    }
}
