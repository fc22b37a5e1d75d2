//! Writing and reading a classic address, beside what ring takes for the checksum alone.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use millrace_benches::CpuTime;
use millrace_protocol::{AccountId, ripesha};
use ring::digest::{SHA256, digest};

fn addresses(criterion: &mut Criterion<CpuTime>) {
    let account = AccountId(ripesha(b"alice"));
    let (address, mut out) = (account.to_string(), Vec::new());
    let mut group = criterion.benchmark_group("addresses");
    group.bench_function("ring_checksum", |bencher| {
        bencher.iter(|| digest(&SHA256, digest(&SHA256, black_box(&account.0)).as_ref()));
    });
    group.bench_function("write", |bencher| {
        bencher.iter(|| {
            out.clear();
            black_box(account).write_address(black_box(&mut out));
        });
    });
    group.bench_function("read", |bencher| bencher.iter(|| AccountId::from_address(black_box(&address))));
}

criterion_group! {
    name = all;
    config = millrace_benches::configuration();
    targets = addresses
}
criterion_main!(all);
