use std::num::NonZero;
use std::process::ExitCode;
use std::thread;

use clap::Parser;
use millrace_simulator::Trial;

/// Runs a network of validators under faults for each seed, and checks that it neither forks nor stops.
#[derive(Parser)]
struct Arguments {
    /// The first seed
    first: u64,
    /// The seed after the last [default: only the first]
    end: Option<u64>,
    /// The most validators in a network
    #[arg(long, default_value_t = 35, value_parser = clap::value_parser!(u8).range(3..=35))]
    validators: u8,
    /// Use this share of the validators as the quorum; at 50 or less, expect forks
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(1..=100))]
    quorum: Option<u8>,
    /// Threads [default: one per core]
    #[arg(long)]
    jobs: Option<NonZero<usize>>,
    /// Print every fault, proposal and validation
    #[arg(long, conflicts_with = "end")]
    trace: bool,
}

fn main() -> ExitCode {
    let Arguments { first, end, validators, quorum, jobs, trace } = Arguments::parse();
    let trial = Trial { max_validators: validators.into(), quorum_percent: quorum.map(Into::into), trace };
    let seeds = first..end.unwrap_or(first.saturating_add(1));
    let jobs = jobs.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZero::get);
    let run = |seed| {
        trial.run(seed).inspect_err(|failure| println!("seed {seed}: {failure}")).map(|run| (seed, run))
    };
    let results: Vec<_> = thread::scope(|scope| {
        let share = |job| seeds.clone().skip(job).step_by(jobs);
        let threads: Vec<_> =
            (0..jobs).map(share).map(|seeds| scope.spawn(|| seeds.map(run).collect::<Vec<_>>())).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("a simulation panicked")).collect()
    });
    let mut passed: Vec<_> = results.iter().flatten().collect();
    passed.sort_by_key(|(_, run)| run.recovery_ms);
    println!("{} seeds passed, {} failed", passed.len(), results.len() - passed.len());
    if let Some(((_, median), (seed, worst))) = passed.get(passed.len() / 2).zip(passed.last()) {
        let ledgers: usize = passed.iter().map(|(_, run)| run.ledgers_built).sum();
        let largest = passed.iter().map(|(_, run)| run.validators).max().unwrap_or(0);
        println!("{ledgers} ledgers built, by up to {largest} validators");
        let (median_s, worst_s) = (median.recovery_ms / 1000, worst.recovery_ms / 1000);
        println!("recovery took {median_s} s at the median, and {worst_s} s at worst (seed {seed})");
    }
    if passed.len() == results.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
