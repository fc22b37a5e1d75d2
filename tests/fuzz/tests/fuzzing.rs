//! Keeps the fuzz targets working: seeds must still get past each parser.

use millrace_fuzz::{Recordings, TARGETS};

const SEEDS_TRIED: usize = 40;

#[test]
fn every_target_accepts_a_seed_and_survives_changed_ones() {
    let Some(recordings) = Recordings::sample() else { return println!("skipped: ../shared is missing") };
    let mut dice = fastrand::Rng::with_seed(1);
    for (name, prepare) in TARGETS.iter().flat_map(|(name, parts)| parts.iter().map(move |part| (name, part)))
    {
        let target = prepare(&recordings);
        let seeds = target.seeds.iter().step_by(target.seeds.len().div_ceil(SEEDS_TRIED));
        assert!(seeds.clone().any(|seed| (target.run)(seed)), "a part of {name} accepts none of its seeds");
        for seed in seeds {
            let kept = &seed[..dice.usize(..=seed.len())];
            (target.run)(&[kept, &dice.u128(..).to_be_bytes(), &seed[kept.len()..]].concat());
        }
    }
}
