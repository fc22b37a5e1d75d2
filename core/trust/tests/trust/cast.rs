//! Keys, manifests and lists, made from names.

use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_protocol::{KeyPair, KeyType, PublicKey, Seed};
use millrace_simd::hex;
use millrace_trust::{ListBlob, Manifest, Registry, Settings, ValidatorList};
use serde_json::{Value, json};

pub fn keys(name: &str) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Ed25519, &Seed::from_passphrase(name))
}

pub fn key(name: &str) -> PublicKey {
    keys(name).public()
}

pub fn signer(name: &str, sequence: u32) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(&format!("{name} {sequence}")))
}

pub fn manifest(name: &str, sequence: u32) -> Manifest {
    Manifest::issue(&keys(name), &signer(name, sequence), sequence, None).unwrap()
}

pub fn base64(manifest: &Manifest) -> String {
    BASE64_STANDARD.encode(manifest.to_bytes())
}

pub fn registry(validators: &[&str], publishers: &[&str]) -> Registry {
    let all = |names: &[&str]| names.iter().map(|name| key(name)).collect();
    Registry::new(&Settings {
        validators: all(validators),
        publishers: all(publishers),
        ..Settings::default()
    })
}

pub fn body(sequence: u32, (effective, expiration): (u32, u32), validators: &[&str]) -> Value {
    let entry = |name: &&str| {
        let key = hex::to_string(key(name).as_bytes());
        json!({ "validation_public_key": key, "manifest": base64(&manifest(name, 1)) })
    };
    let validators: Vec<_> = validators.iter().map(entry).collect();
    json!({ "sequence": sequence, "effective": effective, "expiration": expiration, "validators": validators })
}

/// Signed with the key of the publisher's manifest number `generation`.
pub fn signed(publisher: &str, generation: u32, bodies: &[Value]) -> ValidatorList {
    let blob = |body: &Value| ListBlob {
        manifest: None,
        blob: BASE64_STANDARD.encode(body.to_string()).into(),
        signature: hex::to_string(&signer(publisher, generation).sign(body.to_string().as_bytes())).into(),
    };
    ValidatorList {
        version: if bodies.len() == 1 { 1 } else { 2 },
        manifest: base64(&manifest(publisher, generation)).into(),
        blobs: bodies.iter().map(blob).collect(),
    }
}

#[track_caller]
pub fn assert_trusts(registry: &Registry, names: &[&str]) {
    let mut expected: Vec<_> = names.iter().map(|name| key(name)).collect();
    expected.sort();
    assert_eq!(registry.trusted().collect::<Vec<_>>(), expected);
}
