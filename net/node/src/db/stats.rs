//! `millrace db stats`: where the bytes are.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::process::ExitCode;

use clap::Args;
use indicatif::{HumanBytes, HumanCount};
use millrace_config::Config;
use millrace_shards::{Kind, Object};
use millrace_storage::{Archive, TableUsage, Usage};
use parking_lot::Mutex;
use serde_json::{Map, Value, json};

use super::{audit, count_ledgers, if_stored, on_all_cores, progress, spans_text};
use crate::Result;
use crate::commands::print;

const KINDS: [(Kind, &str); 3] =
    [(Kind::Shard, "shards"), (Kind::Checkpoint, "checkpoints"), (Kind::Index, "indexes")];

#[derive(Debug, Args)]
pub struct Arguments {
    /// Print one JSON object, with sizes in bytes
    #[arg(long)]
    json: bool,
}

pub fn run(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    let usage = if_stored(config, Usage::measure)?;
    let sealed =
        audit(config).and_then(|audit| audit.map(|audit| Sealed::measure(audit.archive())).transpose());
    let bucket = sealed.as_ref().ok().and_then(Option::as_ref);
    if arguments.json {
        let mut report = usage.map_or_else(|| json!({}), |usage| local_json(config, &usage));
        bucket.iter().for_each(|bucket| report["history_shards"] = bucket.json());
        print(&report.to_string())?;
    } else {
        let parts = [usage.map(|usage| local_text(config, &usage)), bucket.map(Sealed::text)];
        print(&parts.into_iter().flatten().collect::<Result<Vec<_>>>()?.join("\n"))?;
    }
    sealed?.and_then(|bucket| bucket.failure).map_or(Ok(ExitCode::SUCCESS), |failure| Err(failure.into()))
}

/// RocksDB's first table has a name that would tell an operator nothing.
fn label(table: &TableUsage) -> &'static str {
    if table.name == "default" { "headers" } else { table.name }
}

/// The first three columns.
fn row(name: &str, bytes: u64, total_bytes: u64) -> String {
    let percent = 100.0 * bytes as f64 / total_bytes.max(1) as f64;
    format!("{name:<18}{:>12}{percent:>7.1}%", HumanBytes(bytes).to_string())
}

fn local_json(config: &Config, usage: &Usage) -> Value {
    let describe = |table: &TableUsage| {
        let TableUsage { file_bytes, unflushed_bytes, rows, .. } = table;
        let figures =
            json!({ "bytes": file_bytes, "unflushed_bytes": unflushed_bytes, "estimated_rows": rows });
        (label(table).to_owned(), figures)
    };
    json!({
        "path": config.storage.path.to_string_lossy(),
        "complete_ledgers": spans_text(&usage.spans),
        "ledgers": count_ledgers(&usage.spans),
        "tables": Map::from_iter(usage.tables.iter().map(describe)),
        "log_bytes": usage.log_bytes,
        "other_bytes": usage.other_bytes,
        "total_bytes": usage.total_bytes(),
    })
}

fn local_text(config: &Config, usage: &Usage) -> Result<String> {
    let (mut text, total_bytes) = (String::new(), usage.total_bytes());
    writeln!(text, "Store    {}", config.storage.path.display())?;
    writeln!(text, "Ledgers  {} ({})\n", spans_text(&usage.spans), HumanCount(count_ledgers(&usage.spans)))?;
    writeln!(text, "{:<18}{:>12}{:>8}{:>14}{:>16}", "Part", "On disk", "Share", "In the log", "Rows, about")?;
    for table in &usage.tables {
        let (unflushed, rows) =
            (HumanBytes(table.unflushed_bytes).to_string(), HumanCount(table.rows).to_string());
        writeln!(text, "{}{unflushed:>14}{rows:>16}", row(label(table), table.file_bytes, total_bytes))?;
    }
    writeln!(text, "{}", row("write-ahead log", usage.log_bytes, total_bytes))?;
    writeln!(text, "{}", row("other files", usage.other_bytes, total_bytes))?;
    writeln!(text, "{}  ({total_bytes} bytes)", row("total", total_bytes, total_bytes))?;
    Ok(text)
}

/// What a bucket holds.
#[derive(Default)]
struct Sealed {
    location: String,
    spans: String,
    objects: Vec<Object>,
    transactions: u64,
    table_bytes: BTreeMap<&'static str, u64>,
    /// Why an object is left out of the last two.
    failure: Option<String>,
}

impl Sealed {
    fn measure(archive: &Archive) -> Result<Self> {
        let (objects, sealed) = (archive.objects(), Mutex::new(Self::default()));
        let bar = progress("Shards", "objects", Some(objects.len() as u64));
        on_all_cores(objects.iter(), |object| {
            let (summary, mut sealed) = (archive.summary(*object), sealed.lock());
            match summary {
                Ok(summary) => {
                    sealed.transactions +=
                        if object.id.kind == Kind::Shard { summary.transactions } else { 0 };
                    for (name, bytes) in summary.table_bytes.into_iter().filter(|(_, bytes)| *bytes > 0) {
                        *sealed.table_bytes.entry(name).or_default() += bytes;
                    }
                }
                Err(error) => sealed.failure = Some(error.to_string()),
            }
            bar.inc(1);
        })?;
        bar.finish_and_clear();
        let (location, spans) = (archive.location().to_string(), spans_text(&archive.spans()));
        Ok(Self { location, spans, objects, ..sealed.into_inner() })
    }

    /// How many objects there are of a kind, and their bytes.
    fn of_kind(&self, kind: Kind) -> (usize, u64) {
        let objects = self.objects.iter().filter(|object| object.id.kind == kind);
        (objects.clone().count(), objects.map(|object| object.bytes).sum())
    }

    fn total_bytes(&self) -> u64 {
        self.objects.iter().map(|object| object.bytes).sum()
    }

    fn json(&self) -> Value {
        let mut report = json!({
            "location": self.location,
            "complete_ledgers": self.spans,
            "total_bytes": self.total_bytes(),
            "transactions": self.transactions,
            "bytes_per_transaction": self.total_bytes().checked_div(self.transactions),
            "tables": self.table_bytes,
        });
        for (kind, name) in KINDS {
            let (objects, bytes) = self.of_kind(kind);
            report[name] = json!({ "objects": objects, "bytes": bytes });
        }
        report
    }

    fn text(&self) -> Result<String> {
        let (mut text, total_bytes) = (String::new(), self.total_bytes());
        writeln!(text, "Shards   {}\nLedgers  {}\n", self.location, self.spans)?;
        writeln!(text, "{:<18}{:>12}{:>8}{:>14}", "Part", "In bucket", "Share", "Objects")?;
        for (kind, name) in KINDS {
            let (objects, bytes) = self.of_kind(kind);
            writeln!(text, "{}{objects:>14}", row(name, bytes, total_bytes))?;
        }
        writeln!(text, "{}  ({total_bytes} bytes)", row("total", total_bytes, total_bytes))?;
        for (name, bytes) in &self.table_bytes {
            writeln!(text, "{}", row(&format!("  {name}"), *bytes, total_bytes))?;
        }
        if let Some(each_bytes) = total_bytes.checked_div(self.transactions) {
            writeln!(
                text,
                "\n{} transactions in shards, {each_bytes} bytes each in all",
                HumanCount(self.transactions)
            )?;
        }
        Ok(text)
    }
}
