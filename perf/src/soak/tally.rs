//! What the clients have met, counted by kind.

use std::collections::BTreeMap;

use parking_lot::Mutex;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    /// The answers to payments.
    Payments,
    /// The answers to other requests.
    Requests,
    Connections,
    Garbage,
    /// Whatever got neither an answer nor a clear refusal.
    Failures,
}

#[derive(Clone, Default)]
pub struct Counts(BTreeMap<Topic, BTreeMap<String, u64>>);

#[derive(Default)]
pub struct Tally(Mutex<Counts>);

impl Tally {
    pub fn add(&self, topic: Topic, kind: &str, count: usize) {
        let mut counts = self.0.lock();
        let kinds = counts.0.entry(topic).or_default();
        match kinds.get_mut(kind) {
            Some(sum) => *sum += count as u64,
            None => _ = kinds.insert(kind.to_owned(), count as u64),
        }
    }

    /// Counts an answer under its engine result or its error, which it gives.
    pub fn add_answer<'a>(&self, topic: Topic, answer: &'a str) -> &'a str {
        let kind =
            ["\"engine_result\":", "\"error\":", "\"status\":"].iter().find_map(|key| member(answer, key));
        match kind {
            None => self.add(Topic::Failures, "an answer without a status", 1),
            Some(kind @ ("internal" | "tefINTERNAL" | "tefEXCEPTION")) => self.add(Topic::Failures, kind, 1),
            Some(kind) => self.add(topic, kind, 1),
        }
        kind.unwrap_or_default()
    }

    pub fn so_far(&self) -> Counts {
        self.0.lock().clone()
    }
}

/// The word or number after the first `key`. Parsing each answer would take much of the nodes' CPU.
pub fn member<'a>(json: &'a str, key: &str) -> Option<&'a str> {
    json.split_once(key)?.1.trim_start_matches('"').split(['"', ',', '}']).next()
}

impl Counts {
    pub fn since(&self, earlier: &Self) -> Self {
        let mut rest = self.clone();
        for (topic, kinds) in &mut rest.0 {
            for (kind, count) in kinds {
                *count -= earlier.0.get(topic).and_then(|kinds| kinds.get(kind)).unwrap_or(&0);
            }
        }
        rest
    }

    pub fn total(&self, topic: Topic) -> u64 {
        self.0.get(&topic).map_or(0, |kinds| kinds.values().sum())
    }

    pub fn print(&self) {
        for (topic, kinds) in &self.0 {
            let name = ["payments", "requests", "connections", "garbage", "FAILURES"][*topic as usize];
            let met = kinds.iter().filter(|(_, count)| **count > 0);
            let parts: Vec<_> = met.map(|(kind, count)| format!("{kind} {count}")).collect();
            if !parts.is_empty() {
                println!("  {name}: {}", parts.join(", "));
            }
        }
    }
}
