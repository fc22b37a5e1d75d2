//! Samples the nodes, reports each minute, and gives the verdict.

use std::fs;
use std::sync::mpsc::Receiver;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::json;

use super::tally::{Counts, Tally, Topic};
use crate::Result;
use crate::cluster::{Member, Validated, follow_ledgers};
use crate::socket::Socket;
use crate::standalone::memory_kb;

const SAMPLE_INTERVAL: Duration = Duration::from_secs(2);
const REPORT_INTERVAL: Duration = Duration::from_secs(60);
/// A figure has levelled off if its mean in the run's last third is within this of the middle third's.
const MAX_GROWTH_PERCENT: f64 = 10.0;
const MAX_GAP_S: f64 = 30.0;
const MIN_OFFERED_PERCENT: f64 = 90.0;

pub struct Watch<'a> {
    nodes: Vec<Watched<'a>>,
    began: Instant,
    /// The counts when the load ended, and how long it had lasted.
    load: (Counts, Duration),
}

struct Watched<'a> {
    member: &'a Member,
    news: Receiver<Validated>,
    ledgers: Vec<Validated>,
    memory_mb: Vec<f64>,
    descriptors: Vec<f64>,
}

/// A node's validated ledgers over some time.
struct Progress {
    ledgers: usize,
    per_second: f64,
    longest_gap_s: f64,
}

impl Watched<'_> {
    fn sample(&mut self) -> Result {
        let Member { name, pid, .. } = self.member;
        let memory_kb = memory_kb(*pid, "VmRSS:").map_err(|_| format!("{name} has ended"))?;
        self.memory_mb.push(memory_kb as f64 / 1024.0);
        self.descriptors.push(fs::read_dir(format!("/proc/{pid}/fd"))?.count() as f64);
        self.ledgers.extend(self.news.try_iter());
        Ok(())
    }

    /// A gap that reaches into the time counts whole, back to `began`.
    fn progress(&self, began: Instant, from: Instant, to: Instant) -> Progress {
        let (before, within) = self.ledgers.split_at(self.ledgers.partition_point(|(at, _)| *at < from));
        let first = before.last().map_or(began, |(at, _)| *at);
        let times: Vec<_> = [first].into_iter().chain(within.iter().map(|(at, _)| *at)).chain([to]).collect();
        let gaps = times.windows(2).map(|pair| pair[1].saturating_duration_since(pair[0]).as_secs_f64());
        Progress {
            ledgers: within.len(),
            per_second: within.iter().map(|(_, count)| *count as f64).sum::<f64>()
                / (to - from).as_secs_f64(),
            longest_gap_s: gaps.fold(0.0, f64::max),
        }
    }

    /// How many of its peers have been connected for all of `lasted`.
    fn steady_peers(&self, lasted: Duration) -> Result<usize> {
        let answer = Socket::open(self.member.port)?.call(&json!({"command": "peers"}))?;
        println!("  {} dropped from peers: {}", self.member.name, answer["dropped_messages"]);
        let peers = answer["peers"].as_array().into_iter().flatten();
        Ok(peers.filter(|peer| peer["uptime"].as_u64() >= Some(lasted.as_secs())).count())
    }
}

fn growth_percent(samples: &[f64]) -> f64 {
    let third = (samples.len() / 3).max(1);
    let mean = |back: usize| samples.iter().rev().skip(back * third).take(third).sum::<f64>() / third as f64;
    100.0 * (mean(0) / mean(1) - 1.0)
}

impl<'a> Watch<'a> {
    pub fn begin(members: &'a [Member]) -> Result<Self> {
        let watched = |member: &'a Member| {
            let (ledgers, memory_mb, descriptors) = Default::default();
            Ok(Watched { member, news: follow_ledgers(member.port)?, ledgers, memory_mb, descriptors })
        };
        let nodes = members.iter().map(watched).collect::<Result<_>>()?;
        Ok(Self { nodes, began: Instant::now(), load: Default::default() })
    }

    pub fn run(&mut self, tally: &Tally, duration: Duration) -> Result {
        let (mut from, mut earlier) = (self.began, Counts::default());
        for minute in 1..=duration.as_secs() as u32 / 60 {
            while self.began.elapsed() < REPORT_INTERVAL * minute {
                sleep(SAMPLE_INTERVAL);
                self.nodes.iter_mut().try_for_each(Watched::sample)?;
            }
            let (now, counts) = (Instant::now(), tally.so_far());
            self.report(&format!("minute {minute}"), &counts.since(&earlier), from, now);
            (from, earlier) = (now, counts);
        }
        self.load = (earlier, from - self.began);
        Ok(())
    }

    fn report(&self, title: &str, counts: &Counts, from: Instant, to: Instant) {
        let offered = counts.total(Topic::Payments) as f64 / (to - from).as_secs_f64();
        println!("{title}: {offered:.0} tx/s offered");
        for node in &self.nodes {
            let Progress { ledgers, per_second, longest_gap_s } = node.progress(self.began, from, to);
            let [memory_mb, descriptors] =
                [&node.memory_mb, &node.descriptors].map(|it| it.last().unwrap_or(&0.0));
            println!(
                "  {}: {memory_mb:.0} MB, {descriptors} descriptors, {ledgers} ledgers, \
                 {per_second:.0} tx/s validated, longest gap {longest_gap_s:.1} s",
                node.member.name
            );
        }
        counts.print();
    }

    /// Call it once the clients have had their last answers.
    pub fn judge(&self, tally: &Tally, rate: u32) -> Result {
        let (counts, lasted) = &self.load;
        let (began, ended) = (self.began, self.began + *lasted);
        self.report("in all", counts, began, ended);
        let worst =
            |figure: &dyn Fn(&Watched<'_>) -> f64| self.nodes.iter().map(figure).fold(f64::MIN, f64::max);
        let memory = worst(&|node| growth_percent(&node.memory_mb));
        let peak_mb = worst(&|node| node.memory_mb.iter().copied().fold(0.0, f64::max));
        let descriptors = worst(&|node| growth_percent(&node.descriptors));
        let gap_s = worst(&|node| node.progress(began, began, ended).longest_gap_s);
        let steady = self.nodes.iter().map(|node| node.steady_peers(*lasted)).collect::<Result<Vec<_>>>()?;
        let failures = tally.so_far().total(Topic::Failures);
        let offered = 100.0 * counts.total(Topic::Payments) as f64 / lasted.as_secs_f64() / f64::from(rate);
        let growth = format!("at most {MAX_GROWTH_PERCENT}% from the middle third to the last");
        let rules = [
            (
                memory <= MAX_GROWTH_PERCENT,
                format!("memory grows {growth}: {memory:+.1}%, peak {peak_mb:.0} MB"),
            ),
            (descriptors <= MAX_GROWTH_PERCENT, format!("descriptors grow {growth}: {descriptors:+.1}%")),
            (
                gap_s <= MAX_GAP_S,
                format!("each node validates a ledger at least every {MAX_GAP_S} s: {gap_s:.1} s"),
            ),
            (
                steady.iter().all(|count| count + 1 >= self.nodes.len()),
                format!("each validator keeps its connections to the others: {steady:?} kept"),
            ),
            (failures == 0, format!("every request gets an answer or a clear refusal: {failures} did not")),
            (
                offered >= MIN_OFFERED_PERCENT,
                format!("at least {MIN_OFFERED_PERCENT}% of --rate is offered and answered: {offered:.0}%"),
            ),
        ];
        for (holds, rule) in &rules {
            println!("{}  {rule}", if *holds { "pass" } else { "FAIL" });
        }
        if rules.iter().all(|(holds, _)| *holds) { Ok(()) } else { Err("the soak has failed".into()) }
    }
}
