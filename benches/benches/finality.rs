//! A ledger's finality with 35 validators, of which 28 have signed: a certificate beside plain validations.

use std::collections::BTreeSet;
use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use millrace_benches::CpuTime;
use millrace_proof::{Committee, Finality, Signer, Tally, Trust, Validations, Validators};
use millrace_protocol::json::Writer;
use millrace_protocol::{KeyPair, KeyType, LedgerHeader, Object, Seed, sf};
use millrace_trust::{Manifest, Registry, Settings};

const VALIDATORS: usize = 35;
const SIGNERS: usize = 28;
const NETWORK_ID: u32 = 0;

struct Validator {
    signing: KeyPair,
    manifest: Manifest,
}

impl Validator {
    fn new(number: usize) -> Self {
        let keys = |kind| KeyPair::root_from_seed(kind, &Seed::from_passphrase(&number.to_string()));
        let signing = keys(KeyType::Secp256k1);
        let manifest = Manifest::issue(&keys(KeyType::Ed25519), &signing, 1, Some("validator.example.com"));
        Self { signing, manifest: manifest.expect("the keys differ") }
    }

    /// With the fields of an ordinary ledger's validation on Mainnet.
    fn validate(&self, header: &LedgerHeader) -> Vec<u8> {
        let fields = Object::new()
            .with(sf::Flags, 0x8000_0001)
            .with(sf::LedgerSequence, header.index)
            .with(sf::SigningTime, 800_000_000)
            .with(sf::Cookie, u64::MAX)
            .with(sf::LedgerHash, header.hash())
            .with(sf::ConsensusHash, header.transaction_hash)
            .with(sf::ValidatedHash, header.parent_hash)
            .with(sf::SigningPubKey, self.signing.public().as_bytes().to_vec());
        let signature = self.signing.sign(&[&b"VAL\0"[..], &fields.to_bytes()].concat());
        fields.with(sf::Signature, signature).to_bytes()
    }
}

/// The same ledger, once with validations and once with a certificate.
fn evidence() -> (Trust, Finality, Finality) {
    let all: Vec<_> = (0..VALIDATORS).map(Validator::new).collect();
    let masters: Vec<_> = all.iter().map(|one| one.manifest.master()).collect();
    let mut registry = Registry::new(&Settings { validators: masters.clone(), ..Settings::default() });
    all.iter().for_each(|one| registry.keep_manifest(&one.manifest).expect("the manifest is true"));

    // All sign the parent, so the certificate has the keys of all.
    let (parent, mut tally) = (LedgerHeader::genesis(0), Tally::new(NETWORK_ID));
    let (header, signers) = (parent.child(), &all[..SIGNERS]);
    let mut certificate = None;
    for (ledger, one) in all.iter().map(|one| (parent, one)).chain(signers.iter().map(|one| (header, one))) {
        let share =
            Signer::new(one.manifest.master(), &one.signing).sign(NETWORK_ID, (ledger.index, ledger.hash()));
        certificate = tally.add(&share, &registry, header.index).expect("the share is true");
    }
    let validations = Validations {
        signed: signers.iter().map(|one| one.validate(&header)).collect(),
        manifests: signers.iter().map(|one| one.manifest.clone()).collect(),
    };
    (
        Trust { validators: masters, network_id: Some(NETWORK_ID), ..Trust::default() },
        Finality { header, validations, ..Finality::default() },
        Finality { header, certificate, ..Finality::default() },
    )
}

fn print_sizes(name: &str, finality: &Finality, (signatures, keys): (Vec<u8>, Vec<u8>)) {
    let mut answer = Vec::new();
    Writer::document(&mut answer, |w| finality.write_members(w));
    let (signatures, keys, answer) = (signatures.len(), keys.len(), answer.len());
    println!("{name}: {signatures} bytes for each ledger, {keys} of keys, {answer} as a whole answer");
}

fn finality(criterion: &mut Criterion<CpuTime>) {
    let (trust, validated, certified) = evidence();
    let certificate = certified.certificate.as_ref().expect("28 of 35 are a quorum");
    print_sizes("validations", &validated, validated.validations.to_parts());
    print_sizes("certificate", &certified, certificate.to_parts());
    let mut validators = Validators::new(&trust, &[]).expect("no list is needed");
    let committee = Committee::new(&certificate.keys, &mut validators).expect("the keys are true");

    let mut group = criterion.benchmark_group("finality");
    group.bench_function("known_keys/validations", |bencher| {
        let (validations, disabled) = (&validated.validations, BTreeSet::new());
        bencher.iter(|| {
            black_box(validations).verify(certificate.ledger(), &validators, &disabled).expect("final")
        });
    });
    group.bench_function("known_keys/certificate", |bencher| {
        bencher.iter(|| black_box(certificate).verify(&committee, &validators).expect("final"));
    });
    for (name, finality) in [("new_keys/validations", &validated), ("new_keys/certificate", &certified)] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| black_box(finality).verify(&trust).expect("final"))
        });
    }
}

criterion_group! {
    name = all;
    config = millrace_benches::configuration();
    targets = finality
}
criterion_main!(all);
