//! The entry point for libFuzzer. `scripts/fuzz` builds and runs it.

#![no_main]

use std::cell::OnceCell;
use std::path::PathBuf;
use std::{env, fs};

use millrace_fuzz::{Recordings, TARGETS, Target};

thread_local! {
    static TARGET: OnceCell<Target> = const { OnceCell::new() };
}

fn prepare() -> Target {
    let name = env::var("FUZZ_TARGET").unwrap_or_default();
    let Some((_, prepare)) = TARGETS.iter().find(|(known, _)| *known == name) else {
        eprintln!(
            "FUZZ_TARGET must be one of {:?}",
            TARGETS.iter().map(|(name, _)| name).collect::<Vec<_>>()
        );
        std::process::exit(2);
    };
    let target = prepare(&Recordings::all().expect("../shared is missing"));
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
