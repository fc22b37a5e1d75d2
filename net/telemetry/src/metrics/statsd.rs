//! Sends the report to a StatsD server each second: all of it under our names, and some under xrpld's.

use std::collections::HashMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;
use std::{io, thread};

use millrace_config::Insight;

use super::Report;
use super::report::{Kind, Sample, Value};

const INTERVAL: Duration = Duration::from_secs(1);
/// A gauge that has not changed is repeated after this many intervals, for a server that has restarted.
const REPEAT: u64 = 10;
/// What fits an Ethernet frame.
const PACKET_BYTES: usize = 1472;

/// xrpld's gauges: each is the sum of one of our families, or of the series with this first label.
const XRPLD_GAUGES: &[(&str, &str, Option<&str>)] = &[
    ("LedgerMaster.Validated_Ledger_Age", "millrace_ledger_age_seconds", None),
    ("LedgerMaster.Published_Ledger_Age", "millrace_ledger_age_seconds", None),
    ("Peer_Finder.Active_Inbound_Peers", "millrace_peers", Some("inbound")),
    ("Peer_Finder.Active_Outbound_Peers", "millrace_peers", Some("outbound")),
    ("Overlay.Peer_Disconnects", "millrace_peer_disconnects_total", None),
    ("total.Bytes_In", "millrace_peer_bytes_total", Some("in")),
    ("total.Bytes_Out", "millrace_peer_bytes_total", Some("out")),
    ("total.Messages_In", "millrace_peer_messages_total", Some("in")),
    ("total.Messages_Out", "millrace_peer_messages_total", Some("out")),
    ("jobq.job_count", "millrace_queue_depth", None),
];
const XRPLD_MODES: [&str; 5] = ["Disconnected", "Connected", "Syncing", "Tracking", "Full"];

/// Starts a thread that lasts as long as the process.
pub fn start_statsd(settings: &Insight, report: impl Fn() -> Report + Send + 'static) -> io::Result<()> {
    let Insight { address, prefix } = settings.clone();
    let any = if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind(SocketAddr::new(any, 0))?;
    let prefix = if prefix.is_empty() { prefix } else { prefix + "." };
    let mut lines = Lines { prefix, last: HashMap::new(), turn: 0, packets: Vec::new() };
    thread::Builder::new().name("statsd".into()).spawn(move || {
        loop {
            for packet in lines.of(&report()) {
                if let Err(error) = socket.send_to(packet.as_bytes(), address) {
                    tracing::debug!(%error, "cannot send to the StatsD server");
                }
            }
            thread::sleep(INTERVAL);
        }
    })?;
    Ok(())
}

struct Lines {
    prefix: String,
    last: HashMap<String, f64>,
    turn: u64,
    packets: Vec<String>,
}

impl Lines {
    fn of(&mut self, report: &Report) -> Vec<String> {
        self.write_as_xrpld(report);
        for family in &report.0 {
            for Sample { labels, value } in &family.samples {
                let parts = labels.iter().map(|(_, value)| value.replace(|c| !is_plain(c), "_"));
                let name = parts.fold(family.name.to_owned(), |name, part| format!("{name}.{part}"));
                match value {
                    Value::Number(number) if family.kind == Kind::Gauge => self.gauge(&name, *number),
                    Value::Number(total) => self.counter(&name, *total),
                    Value::Distribution(times) => {
                        self.timer(&name.replace("_seconds", ""), times.count(), times.sum);
                    }
                }
            }
        }
        self.turn += 1;
        std::mem::take(&mut self.packets)
    }

    fn write_as_xrpld(&mut self, report: &Report) {
        for &(name, family, label) in XRPLD_GAUGES {
            self.gauge(name, sum(report, family, label));
        }
        for mode in XRPLD_MODES {
            let of = |family| sum(report, family, Some(mode));
            let duration_us = (of("millrace_state_seconds_total") * 1e6).round();
            self.gauge(&format!("State_Accounting.{mode}_duration"), duration_us);
            self.gauge(&format!("State_Accounting.{mode}_transitions"), of("millrace_state_entries_total"));
        }
        let requests = sum(report, "millrace_rpc_requests_total", None);
        let time = Duration::from_secs_f64(sum(report, "millrace_rpc_duration_seconds", None));
        self.counter("rpc.requests", requests);
        self.timer("rpc.time", requests as u64, time);
        self.counter(
            "ledger.history.mismatch",
            sum(report, "millrace_consensus_warnings_total", Some("diverged")),
        );
    }

    fn change(&mut self, name: &str, now: f64) -> f64 {
        now - self.last.insert(name.to_owned(), now).unwrap_or(0.0)
    }

    fn gauge(&mut self, name: &str, number: f64) {
        if self.change(name, number) != 0.0 || self.turn.is_multiple_of(REPEAT) {
            // A sign makes a value relative.
            if number < 0.0 {
                self.line(name, 0.0, "g");
            }
            self.line(name, number, "g");
        }
    }

    fn counter(&mut self, name: &str, total: f64) {
        let gain = self.change(name, total);
        if gain > 0.0 {
            self.line(name, gain, "c");
        }
    }

    /// One line for the interval, with the mean.
    fn timer(&mut self, name: &str, count: u64, sum: Duration) {
        let count = self.change(&format!("{name} count"), count as f64);
        let sum_ms = self.change(name, sum.as_secs_f64() * 1e3);
        if count > 0.0 {
            self.line(name, sum_ms / count, "ms");
        }
    }

    fn line(&mut self, name: &str, number: f64, kind: &str) {
        let line = format!("{}{name}:{}|{kind}\n", self.prefix, (number * 1e6).round() / 1e6);
        match self.packets.last_mut().filter(|packet| packet.len() + line.len() <= PACKET_BYTES) {
            Some(packet) => packet.push_str(&line),
            None => self.packets.push(line),
        }
    }
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_-".contains(character)
}

fn sum(report: &Report, family: &str, first_label: Option<&str>) -> f64 {
    let samples = report.0.iter().filter(|one| one.name == family).flat_map(|one| &one.samples);
    let is_wanted = |sample: &&Sample| {
        let first = sample.labels.first();
        first_label.is_none_or(|wanted| first.is_some_and(|(_, value)| value.eq_ignore_ascii_case(wanted)))
    };
    samples.filter(is_wanted).fold(0.0, |sum, sample| match &sample.value {
        Value::Number(number) => sum + number,
        Value::Distribution(times) => sum + times.sum.as_secs_f64(),
    })
}
