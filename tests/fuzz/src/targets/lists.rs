//! Manifests and validator lists. A list is signed here, so that its body is read too.

use base64::prelude::*;
use millrace_simd::hex;
use millrace_trust::{Document, Manifest, Registry, Settings};
use millrace_wire::{ListBlob, ValidatorList};
use serde_json::json;

use super::keys;
use crate::{Recordings, Target};

pub fn prepare(_: &Recordings) -> Target {
    let (publisher, signing, validator) = (keys("publisher"), keys("signing"), keys("validator"));
    let vouching = Manifest::issue(&publisher, &signing, 1, None).unwrap().to_bytes();
    let manifest = Manifest::issue(&validator, &keys("token"), 1, Some("example.com")).unwrap().to_bytes();
    let sign = move |body: &[u8]| ValidatorList {
        version: 2,
        manifest: BASE64_STANDARD.encode(&vouching).into(),
        blobs: Vec::from_iter(body.split(|&byte| byte == 0).take(8).map(|body| ListBlob {
            manifest: None,
            blob: BASE64_STANDARD.encode(body).into(),
            signature: hex::to_string(&signing.sign(body)).into(),
        })),
    };
    let listed = json!([{
        "validation_public_key": hex::to_string(validator.public().as_bytes()),
        "manifest": BASE64_STANDARD.encode(&manifest),
    }]);
    let now = json!({"sequence": 1, "expiration": 2000, "validators": listed});
    let later = json!({"sequence": 2, "effective": 1500, "expiration": 3000, "validators": []});
    let bodies = format!("{now}\0{later}").into_bytes();
    let document = Document::render(&publisher.public(), &sign(&bodies));
    let seeds = [manifest.to_vec(), Manifest::revoke(&validator).to_bytes().to_vec(), document, bodies];
    let empty = Registry::new(&Settings { publishers: vec![publisher.public()], ..Settings::default() });
    Target::new(seeds, move |input| {
        let mut registry = empty.clone();
        if let Some(manifest) = Manifest::decode(input) {
            assert_eq!(Manifest::decode(&manifest.to_bytes()).unwrap().master(), manifest.master());
            return registry.apply_manifest(&manifest).is_ok();
        }
        let lists = Document::parse(input).map_or_else(|_| sign(input), |document| document.lists);
        registry.apply_lists(&lists, "fuzz", 1000);
        let trusted = [1000, 1600, u32::MAX].map(|now| {
            registry.advance(now);
            registry.publishers().values().for_each(|publisher| drop(publisher.signed_lists(2)));
            registry.trusted().count()
        });
        trusted != [0; 3]
    })
}
