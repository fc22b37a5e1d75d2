//! The conformance suite's cases and vectors, as material for seeds and states.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use millrace_engine::{Close, ClosedLedger, Fees, Ledger};
use millrace_protocol::{Amendment, Hash256, LedgerHeader, Rules, Transaction};
use millrace_shamap::{LeafKind, ShaMap};
use millrace_simd::hex;
use serde_json::Value;

/// Longer cases repeat themselves, and would slow every run.
const MAX_STEPS: usize = 400;

pub struct Recordings {
    shared: PathBuf,
    suite_stride: usize,
    cases_per_suite: usize,
}

/// A recorded case, played through the engine.
pub(crate) struct Story {
    /// Without the ledgers' own amendments.
    pub rules: Rules,
    pub first: Arc<Ledger>,
    /// Each ledger that closed, with the number of transactions submitted before it.
    pub closed: Vec<(ClosedLedger, usize)>,
    pub submitted: Vec<Transaction>,
}

impl Recordings {
    /// `None` without `../shared`.
    pub fn all() -> Option<Self> {
        let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
        shared.is_dir().then_some(Self { shared, suite_stride: 1, cases_per_suite: usize::MAX })
    }

    /// Few enough for a test.
    pub fn sample() -> Option<Self> {
        Some(Self { suite_stride: 24, cases_per_suite: 1, ..Self::all()? })
    }

    pub(crate) fn at_most(&self, cases_per_suite: usize) -> Self {
        let cases_per_suite = cases_per_suite.min(self.cases_per_suite);
        Self { shared: self.shared.clone(), cases_per_suite, ..*self }
    }

    pub(crate) fn vector(&self, name: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.shared.join("vectors").join(name)).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The steps of each case under `conformance/KIND`, spread evenly over each suite.
    pub(crate) fn cases(&self, kind: &str) -> impl Iterator<Item = Vec<Value>> {
        let list = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let mut suites: Vec<_> = list(self.shared.join("conformance").join(kind)).flat_map(list).collect();
        suites.sort();
        suites.into_iter().step_by(self.suite_stride).flat_map(|suite| {
            let text = Command::new("xz").arg("-dc").arg(suite).output().expect("cannot run xz").stdout;
            let lines: Vec<_> = str::from_utf8(&text).unwrap().lines().collect();
            let steps = |line: &&str| serde_json::from_str::<Value>(line).unwrap()["steps"].take();
            let chosen = lines.iter().step_by(lines.len().div_ceil(self.cases_per_suite)).map(steps);
            chosen.map(|steps| serde_json::from_value(steps).unwrap()).collect::<Vec<_>>()
        })
    }

    pub(crate) fn requests(&self) -> impl Iterator<Item = Value> {
        self.cases("api").flatten().map(|mut step| step["request"].take()).filter(Value::is_object)
    }

    pub(crate) fn stories(&self) -> impl Iterator<Item = Story> {
        self.cases("ledger").filter(|steps| steps.len() <= MAX_STEPS).filter_map(|steps| Story::play(&steps))
    }

    /// The first in which a transaction gets into a ledger.
    pub(crate) fn busy_story(&self) -> Story {
        self.at_most(1).stories().find(|story| story.busy().is_some()).unwrap()
    }

    /// One of each suite, in which a transaction gets into a ledger.
    pub(crate) fn busy_stories(&self) -> Vec<Story> {
        self.at_most(1).stories().filter(|story| story.busy().is_some()).collect()
    }
}

pub(crate) fn unhex(text: &Value) -> Vec<u8> {
    hex::decode(text.as_str().unwrap()).unwrap()
}

impl Story {
    /// Stops where the case changes its amendments. `None` if no ledger has closed by then.
    fn play(steps: &[Value]) -> Option<Self> {
        let (start, steps) = steps.split_first()?;
        let features = start["features"].as_array()?.iter().filter_map(Value::as_str);
        let rules =
            Rules::new(start["network_id"].as_u64()? as u32, features.filter_map(Amendment::from_name));
        let mut state = ShaMap::new(LeafKind::State);
        for (key, entry) in start["state"].as_object()? {
            state.set(Hash256::from_hex(key)?, unhex(entry).into()).ok()?;
        }
        let first = with_state(LedgerHeader::decode(&unhex(&start["header"])).ok()?, state, rules);
        let mut story = Self { rules, first, closed: Vec::new(), submitted: Vec::new() };
        let parse = |blob| Transaction::decode(&unhex(blob)).ok();
        for step in steps {
            match step["op"].as_str()? {
                "submit" => story.submitted.extend(parse(&step["tx"])),
                "close" => {
                    let set = step["txs"].as_array()?.iter().filter_map(parse).map(Arc::new).collect();
                    let close = Close::new(set, step["close_time"].as_u64()? as u32);
                    let closed = story.last().close_next(close).ok()?.finish();
                    story.closed.push((closed, story.submitted.len()));
                }
                _ => break,
            }
        }
        (!story.closed.is_empty() && !story.submitted.is_empty()).then_some(story)
    }

    /// The last ledger that has a transaction.
    pub fn busy(&self) -> Option<&ClosedLedger> {
        self.closed.iter().map(|(closed, _)| closed).rfind(|closed| !closed.applied.is_empty())
    }

    pub fn last(&self) -> &Arc<Ledger> {
        self.closed.last().map_or(&self.first, |(closed, _)| &closed.ledger)
    }
}

/// A ledger like that of `header`, but with this state and no transactions.
pub(crate) fn with_state(header: LedgerHeader, mut state: ShaMap, rules: Rules) -> Arc<Ledger> {
    let header = LedgerHeader { state_hash: state.hash(), transaction_hash: Hash256::ZERO, ..header };
    let transactions = ShaMap::new(LeafKind::TransactionWithMeta);
    Arc::new(Ledger::new(header, state, transactions, rules, Fees::default()).unwrap())
}
