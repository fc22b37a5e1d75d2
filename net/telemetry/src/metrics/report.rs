//! The metrics at one instant, and their text for Prometheus.

use std::fmt::{self, Write};

use super::Distribution;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Gauge,
    Counter,
    Histogram,
}

pub(super) enum Value {
    Number(f64),
    Distribution(Distribution),
}

pub(super) struct Sample {
    pub labels: Vec<(&'static str, String)>,
    pub value: Value,
}

/// The series of one name.
pub struct Family {
    pub(super) name: &'static str,
    help: &'static str,
    pub(super) kind: Kind,
    pub(super) samples: Vec<Sample>,
}

impl Family {
    pub fn set(&mut self, number: f64) {
        self.add(&[], number);
    }

    /// A label's values must come from a short list, and never from a client or a peer.
    pub fn add(&mut self, labels: &[(&'static str, &str)], number: f64) -> &mut Self {
        self.push(labels, Value::Number(number))
    }

    /// A series for each value of one label.
    pub fn by<'a>(&mut self, label: &'static str, rows: impl IntoIterator<Item = (&'a str, f64)>) {
        rows.into_iter().for_each(|(value, number)| _ = self.add(&[(label, value)], number));
    }

    pub(super) fn distribute(&mut self, labels: &[(&'static str, &str)], distribution: Distribution) {
        self.push(labels, Value::Distribution(distribution));
    }

    fn push(&mut self, labels: &[(&'static str, &str)], value: Value) -> &mut Self {
        let labels = labels.iter().map(|&(name, value)| (name, value.to_owned())).collect();
        self.samples.push(Sample { labels, value });
        self
    }
}

/// Displays as Prometheus's text format.
#[derive(Default)]
pub struct Report(pub(super) Vec<Family>);

impl Report {
    pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

    pub fn gauge(&mut self, name: &'static str, help: &'static str) -> &mut Family {
        self.family(name, help, Kind::Gauge)
    }

    pub fn counter(&mut self, name: &'static str, help: &'static str) -> &mut Family {
        self.family(name, help, Kind::Counter)
    }

    pub(super) fn histogram(&mut self, name: &'static str, help: &'static str) -> &mut Family {
        self.family(name, help, Kind::Histogram)
    }

    fn family(&mut self, name: &'static str, help: &'static str, kind: Kind) -> &mut Family {
        let last = self.0.len();
        self.0.push(Family { name, help, kind, samples: Vec::new() });
        &mut self.0[last]
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Family { name, help, kind, samples } in self.0.iter().filter(|one| !one.samples.is_empty()) {
            let kind = match kind {
                Kind::Gauge => "gauge",
                Kind::Counter => "counter",
                Kind::Histogram => "histogram",
            };
            writeln!(f, "# HELP {name} {help}\n# TYPE {name} {kind}")?;
            samples.iter().try_for_each(|sample| sample.write(name, f))?;
        }
        Ok(())
    }
}

impl Sample {
    fn write(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = |bound| Labels(&self.labels, bound);
        let Distribution { bounds_us, counts, sum } = match &self.value {
            Value::Number(number) => return writeln!(f, "{name}{} {number}", labels(None)),
            Value::Distribution(distribution) => distribution,
        };
        let bounds = bounds_us.iter().map(|&us| (us as f64 / 1e6).to_string()).chain(["+Inf".to_owned()]);
        let mut total = 0;
        for (bound, count) in bounds.zip(counts) {
            total += count;
            writeln!(f, "{name}_bucket{} {total}", labels(Some(bound)))?;
        }
        writeln!(f, "{name}_sum{} {}", labels(None), sum.as_secs_f64())?;
        writeln!(f, "{name}_count{} {total}", labels(None))
    }
}

/// A series's labels, and a bucket's bound.
struct Labels<'a>(&'a [(&'static str, String)], Option<String>);

impl fmt::Display for Labels<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = self.0.iter().map(|(name, value)| (*name, value));
        let mut separator = '{';
        for (name, value) in named.chain(self.1.iter().map(|bound| ("le", bound))) {
            let value = value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            write!(f, "{separator}{name}=\"{value}\"")?;
            separator = ',';
        }
        if separator == ',' { f.write_char('}') } else { Ok(()) }
    }
}
