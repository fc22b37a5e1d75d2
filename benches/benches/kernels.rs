//! Each set of kernels beside the library that it replaces. Read the results as ratios within a group.

use std::hint::black_box;

use criterion::{BenchmarkGroup, Throughput, criterion_group, criterion_main};
use millrace_benches::CpuTime;
use millrace_simd::{Ed25519Check, Kernels, Secp256k1Check};
use ring::digest::{Context, SHA256, SHA512, digest};
use ring::signature::{Ed25519KeyPair, KeyPair};
use secp256k1::{Message, SECP256K1, SecretKey};

type Criterion = criterion::Criterion<CpuTime>;

const NODES: usize = 256;
const INNER_NODE_BYTES: usize = 4 + 16 * 32;
const PAYMENT_BYTES: usize = 130;
const SIGNATURES: usize = 256;

fn noise(seed: usize, length: usize) -> Vec<u8> {
    let block = |count: usize| digest(&SHA256, format!("{seed} {count}").as_bytes()).as_ref().to_vec();
    (0..).flat_map(block).take(length).collect()
}

fn group<'a>(
    criterion: &'a mut Criterion,
    name: &str,
    throughput: Throughput,
) -> BenchmarkGroup<'a, CpuTime> {
    let mut group = criterion.benchmark_group(name);
    group.throughput(throughput);
    group
}

fn hashing<const PARTS: usize>(criterion: &mut Criterion, name: &str, messages: &[[&[u8]; PARTS]]) {
    let mut group = group(criterion, name, Throughput::Elements(messages.len() as u64));
    group.bench_function("ring", |bencher| {
        bencher.iter(|| {
            for parts in messages {
                let mut context = Context::new(&SHA512);
                parts.iter().for_each(|part| context.update(part));
                black_box(context.finish());
            }
        });
    });
    for kernels in ["avx2", "avx512"].into_iter().flat_map(Kernels::from_name) {
        group.bench_function(kernels.name(), |bencher| bencher.iter(|| kernels.sha512_half_many(messages)));
    }
}

fn inner_nodes(criterion: &mut Criterion) {
    let nodes = noise(0, NODES * INNER_NODE_BYTES);
    hashing(criterion, "inner_nodes", &nodes.chunks(INNER_NODE_BYTES).map(|node| [node]).collect::<Vec<_>>());
}

fn leaves(criterion: &mut Criterion) {
    let entries: Vec<_> = (0..NODES).map(|at| (noise(at, 87 + at * 37 % 300), noise(at, 32))).collect();
    hashing(
        criterion,
        "leaves",
        &entries.iter().map(|(data, key)| [&b"MLN\0"[..], data, key]).collect::<Vec<_>>(),
    );
}

/// Every signature has its own key. The portable kernels are the library, from the key's bytes to the verdict.
fn verification<C>(
    criterion: &mut Criterion,
    name: &str,
    library: &str,
    checks: &[C],
    verify: impl Fn(Kernels, &[C]) -> Vec<bool>,
) {
    let mut group = group(criterion, name, Throughput::Elements(checks.len() as u64));
    let mut run = |name: String, kernels: Kernels, batch: usize| {
        let all_good = || checks.chunks(batch).all(|batch| !verify(kernels, batch).contains(&false));
        group.bench_function(name, |bencher| bencher.iter(|| assert!(all_good())));
    };
    run(library.to_owned(), Kernels::PORTABLE, checks.len());
    if let Ok(kernels) = Kernels::from_name("avx512ifma") {
        [2, 8, 64].into_iter().for_each(|batch| run(format!("avx512ifma_by_{batch}"), kernels, batch));
    }
}

fn ed25519(criterion: &mut Criterion) {
    let signed: Vec<([u8; 32], Vec<u8>, [u8; 64])> = (0..SIGNATURES)
        .map(|at| {
            let keys = Ed25519KeyPair::from_seed_unchecked(&noise(at, 32)).unwrap();
            let message = noise(at, PAYMENT_BYTES);
            let signature = keys.sign(&message).as_ref().try_into().unwrap();
            (keys.public_key().as_ref().try_into().unwrap(), message, signature)
        })
        .collect();
    let checks: Vec<_> =
        signed.iter().map(|(key, message, signature)| Ed25519Check { key, message, signature }).collect();
    verification(criterion, "ed25519", "dalek", &checks, Kernels::verify_ed25519_many);
}

fn secp256k1(criterion: &mut Criterion) {
    let checks: Vec<_> = (0..SIGNATURES)
        .map(|at| {
            let [secret, digest] = [at, SIGNATURES + at].map(|seed| noise(seed, 32).try_into().unwrap());
            let secret = SecretKey::from_byte_array(secret).unwrap();
            let signature = SECP256K1.sign_ecdsa(Message::from_digest(digest), &secret).serialize_compact();
            Secp256k1Check { key: secret.public_key(SECP256K1).serialize(), digest, signature }
        })
        .collect();
    verification(criterion, "secp256k1", "libsecp256k1", &checks, Kernels::verify_secp256k1_many);
}

fn hex(criterion: &mut Criterion) {
    let mut bytes = noise(0, 200);
    let text = millrace_simd::hex::to_string(&bytes);
    let mut group = group(criterion, "hex", Throughput::Bytes(bytes.len() as u64));
    for kernels in ["portable", "avx2"].into_iter().flat_map(Kernels::from_name) {
        let mut out = Vec::new();
        group.bench_function(format!("encode_{}", kernels.name()), |bencher| {
            bencher.iter(|| {
                out.clear();
                kernels.encode_hex(black_box(&bytes), black_box(&mut out));
            });
        });
        group.bench_function(format!("decode_{}", kernels.name()), |bencher| {
            bencher.iter(|| kernels.decode_hex(black_box(text.as_bytes()), black_box(&mut bytes)));
        });
    }
}

criterion_group! {
    name = kernels;
    config = millrace_benches::configuration();
    targets = inner_nodes, leaves, ed25519, secp256k1, hex
}
criterion_main!(kernels);
