//! The entry point for libFuzzer. `scripts/fuzz` builds and runs it. Without `FUZZ_TARGET`, it lists the targets.

#![no_main]

use std::cell::OnceCell;
use std::path::PathBuf;
use std::{env, fs, process};

use millrace_fuzz::{Recordings, TARGETS, Target};

thread_local! {
    static TARGET: OnceCell<Target> = const { OnceCell::new() };
}

fn prepare() -> Target {
    let names: Vec<_> = TARGETS.iter().map(|(name, _)| *name).collect();
    let Ok(name) = env::var("FUZZ_TARGET") else {
        println!("{}", names.join("\n"));
        process::exit(0);
    };
    let Some((_, parts)) = TARGETS.iter().find(|(known, _)| *known == name) else {
        eprintln!("there is no target {name:?}; choose from {}", names.join(", "));
        process::exit(2);
    };
    let recordings = Recordings::all().expect("../shared is missing");
    let target = Target::joined(parts.iter().map(|prepare| prepare(&recordings)).collect());
    if let Some(corpus) = env::var_os("FUZZ_CORPUS").map(PathBuf::from) {
        for (number, seed) in target.seeds.iter().enumerate() {
            fs::write(corpus.join(format!("seed-{number}")), seed).expect("cannot write a seed");
        }
    }
    target
}

libfuzzer_sys::fuzz_target!(init: TARGET.with(|target| _ = target.get_or_init(prepare)), |input: &[u8]| {
    TARGET.with(|target| (target.get_or_init(prepare).run)(input));
});
