use std::ops::Range;

use millrace_simulator::{Failure, Trial};

const SMALL: Trial = Trial { max_validators: 7, quorum_percent: None, trace: false };

fn all_pass(trial: Trial, seeds: Range<u64>) {
    for seed in seeds {
        if let Err(failure) = trial.run(seed) {
            panic!("seed {seed} with --validators {}: {failure}", trial.max_validators);
        }
    }
}

#[test]
fn small_networks_neither_fork_nor_stop() {
    all_pass(SMALL, 0..250);
}

#[test]
fn large_networks_neither_fork_nor_stop() {
    all_pass(Trial { max_validators: 35, ..SMALL }, 250..300);
}

#[test]
fn a_quorum_of_half_forks() {
    let lowered = Trial { quorum_percent: Some(50), ..SMALL };
    assert!((0..250).any(|seed| matches!(lowered.run(seed), Err(Failure::Fork(..)))));
}

#[test]
fn a_seed_gives_the_same_run_each_time() {
    assert_eq!(SMALL.run(7).unwrap(), SMALL.run(7).unwrap());
}
