//! The log: on standard error, in `[debug_logfile]`, or both; as text or as JSON, one line an event.

use std::fmt::{Debug, Write as _};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use millrace_api::Log;
use millrace_config::LogFormat;
use parking_lot::Mutex;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, Registry, fmt, reload};

use crate::Result;

/// A part of the node whose level can be set on its own.
struct Partition {
    name: &'static str,
    /// How the targets of its events begin. The longest match holds.
    targets: &'static [&'static str],
    /// xrpld's partitions for the same work.
    aliases: &'static [&'static str],
}

const fn partition(name: &'static str, targets: &'static [&str], aliases: &'static [&str]) -> Partition {
    Partition { name, targets, aliases }
}

const PARTITIONS: [Partition; 9] = [
    partition("Api", &["millrace_api", "millrace_grpc"], &["RPC", "RPCHandler", "gRPCServer", "PathRequest"]),
    partition("Consensus", &["millrace::consensus"], &["LedgerConsensus", "Validations", "NetworkOPs"]),
    partition("Node", &["millrace"], &["Application", "LedgerMaster"]),
    partition("Overlay", &["millrace_overlay"], &["Peer", "PeerFinder", "Protocol"]),
    partition("Server", &["millrace_runtime"], &[]),
    partition(
        "Storage",
        &["millrace_storage", "millrace_shards", "millrace_bucket"],
        &["NodeStore", "NodeObject", "SHAMapStore"],
    ),
    partition("Sync", &["millrace::sync"], &["InboundLedger", "TransactionAcquire"]),
    partition("Telemetry", &["millrace_telemetry"], &["Collector"]),
    partition("Trust", &["millrace::trust"], &["ValidatorList", "ValidatorSite", "ManifestCache"]),
];
const BASE: &str = "base";
/// The errors that stop the node come from here, and show even at the level `fatal`.
const FATAL_TARGET: &str = "millrace::server";
const MAX_OTHER_NAMES: usize = 256;
const MAX_NAME_BYTES: usize = 64;

struct Levels {
    base: LevelFilter,
    partitions: [LevelFilter; PARTITIONS.len()],
    /// As in xrpld, any name that has been given a level is listed from then on.
    others: Vec<(String, LevelFilter)>,
}

impl Levels {
    fn set(&mut self, name: &str, level: LevelFilter) {
        let is_named = |known: &str| known.eq_ignore_ascii_case(name);
        if is_named(BASE) {
            (self.base, self.partitions) = (level, [level; _]);
            return self.others.iter_mut().for_each(|(_, other)| *other = level);
        }
        for (partition, own) in PARTITIONS.iter().zip(&mut self.partitions) {
            if is_named(partition.name) || partition.aliases.iter().any(|alias| is_named(alias)) {
                *own = level;
            }
        }
        self.others.retain(|(other, _)| !is_named(other));
        let has_room = self.others.len() < MAX_OTHER_NAMES && name.len() <= MAX_NAME_BYTES;
        if has_room && !PARTITIONS.iter().any(|partition| is_named(partition.name)) {
            self.others.push((name.to_owned(), level));
        }
    }

    fn filter(&self) -> Targets {
        let levels = PARTITIONS.iter().zip(self.partitions);
        let ours = levels.flat_map(|(partition, level)| partition.targets.iter().map(move |it| (*it, level)));
        // Libraries' own tracing is for their authors.
        let filter = Targets::new().with_default(self.base.min(LevelFilter::WARN)).with_targets(ours);
        match filter.would_enable(FATAL_TARGET, &Level::ERROR) {
            true => filter,
            false => filter.with_target(FATAL_TARGET, Level::ERROR),
        }
    }
}

pub struct Logs {
    levels: Mutex<Levels>,
    filter: reload::Handle<Targets, Registry>,
    output: Arc<Output>,
}

impl Logs {
    pub fn install(level: Level, console: bool, path: Option<PathBuf>, format: LogFormat) -> Result<Self> {
        let file = Mutex::new(path.as_deref().map(open).transpose()?);
        let output = Arc::new(Output { console, path, file });
        let levels = Levels { base: level.into(), partitions: [level.into(); _], others: Vec::new() };
        let (layer, filter) = reload::Layer::new(levels.filter());
        let filtered = tracing_subscriber::registry().with(layer);
        match format {
            LogFormat::Text => filtered.with(fmt::layer().with_writer(output.clone())).try_init()?,
            LogFormat::Json => filtered.with(JsonLines(output.clone())).try_init()?,
        }
        Ok(Self { levels: Mutex::new(levels), filter, output })
    }
}

impl Log for Logs {
    fn levels(&self) -> Vec<(String, LevelFilter)> {
        let levels = self.levels.lock();
        let partitions =
            PARTITIONS.map(|partition| partition.name.to_owned()).into_iter().zip(levels.partitions);
        [(BASE.to_owned(), levels.base)].into_iter().chain(partitions).chain(levels.others.clone()).collect()
    }

    fn set_level(&self, partition: Option<&str>, level: LevelFilter) {
        let mut levels = self.levels.lock();
        levels.set(partition.unwrap_or(BASE), level);
        // This fails only once the subscriber is gone.
        let _ = self.filter.reload(levels.filter());
    }

    fn reopen(&self) -> io::Result<bool> {
        let Some(path) = &self.output.path else { return Ok(false) };
        let file = open(path)?;
        *self.output.file.lock() = Some(file);
        Ok(true)
    }
}

fn open(path: &Path) -> io::Result<File> {
    let file = path.parent().map_or(Ok(()), fs::create_dir_all);
    let file = file.and_then(|()| File::options().create(true).append(true).open(path));
    file.map_err(|error| io::Error::other(format!("cannot open [debug_logfile] {}: {error}", path.display())))
}

struct Output {
    console: bool,
    path: Option<PathBuf>,
    file: Mutex<Option<File>>,
}

impl Output {
    /// A closed terminal or a full disk loses the line, and must not stop the node.
    fn write_line(&self, event: &str) {
        let line = one_line(event);
        if self.console {
            let _ = io::stderr().write_all(line.as_bytes());
        }
        if let Some(file) = &mut *self.file.lock() {
            let _ = file.write_all(line.as_bytes());
        }
    }
}

/// Whatever text an event quotes can neither forge a line nor steer a terminal. The escapes are JSON's too.
fn one_line(event: &str) -> String {
    let mut line = String::with_capacity(event.len() + 1);
    for character in event.strip_suffix('\n').unwrap_or(event).chars() {
        match character {
            '\n' => line.push_str("\\n"),
            _ if character.is_control() || matches!(character, '\u{2028}' | '\u{2029}') => {
                let _ = write!(line, "\\u{:04x}", u32::from(character));
            }
            _ => line.push(character),
        }
    }
    line + "\n"
}

/// Takes a whole event at each call.
impl Write for &Output {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        self.write_line(&String::from_utf8_lossy(event));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct JsonLines(Arc<Output>);

impl<S: Subscriber> Layer<S> for JsonLines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (mut members, mut time, target) = (Members::default(), String::new(), event.metadata().target());
        event.record(&mut members);
        let _ = SystemTime.format_time(&mut fmt::format::Writer::new(&mut time));
        members.add("timestamp", time);
        members.add("level", event.metadata().level().as_str());
        members.add("partition", partition_of(target));
        members.add("target", target);
        members.0.entry("message").or_insert("".into());
        self.0.write_line(&Value::Object(members.0).to_string());
    }
}

fn partition_of(target: &str) -> &'static str {
    let starts = PARTITIONS.iter().flat_map(|one| one.targets.iter().map(|start| (*start, one.name)));
    let longest = starts.filter(|(start, _)| target.starts_with(start)).max_by_key(|(start, _)| start.len());
    longest.map_or(BASE, |(_, name)| name)
}

#[derive(Default)]
struct Members(Map<String, Value>);

impl Members {
    fn add(&mut self, name: &str, value: impl Into<Value>) {
        self.0.insert(name.to_owned(), value.into());
    }
}

impl Visit for Members {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.add(field.name(), format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field.name(), value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.add(field.name(), value);
    }
}
