//! `millrace db stats`: where the bytes are.

use std::fmt::Write;
use std::process::ExitCode;

use clap::Args;
use indicatif::{HumanBytes, HumanCount};
use millrace_config::Config;
use millrace_storage::{TableUsage, Usage};
use serde_json::{Map, Value, json};

use super::{count_ledgers, spans_text};
use crate::Result;
use crate::commands::print;

#[derive(Debug, Args)]
pub struct Arguments {
    /// Print one JSON object, with sizes in bytes
    #[arg(long)]
    json: bool,
}

pub fn run(config: &Config, arguments: &Arguments) -> Result<ExitCode> {
    let usage = Usage::measure(&super::options(config)?)?;
    print(&if arguments.json { as_json(config, &usage).to_string() } else { as_text(config, &usage)? })?;
    Ok(ExitCode::SUCCESS)
}

/// RocksDB's first table has a name that would tell an operator nothing.
fn label(table: &TableUsage) -> &'static str {
    if table.name == "default" { "headers" } else { table.name }
}

fn as_json(config: &Config, usage: &Usage) -> Value {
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

fn as_text(config: &Config, usage: &Usage) -> Result<String> {
    let (mut text, total_bytes) = (String::new(), usage.total_bytes());
    writeln!(text, "Store    {}", config.storage.path.display())?;
    writeln!(text, "Ledgers  {} ({})\n", spans_text(&usage.spans), HumanCount(count_ledgers(&usage.spans)))?;
    writeln!(text, "{:<18}{:>12}{:>8}{:>14}{:>16}", "Part", "On disk", "Share", "In the log", "Rows, about")?;
    let part = |name: &str, bytes: u64| {
        let percent = 100.0 * bytes as f64 / total_bytes.max(1) as f64;
        format!("{name:<18}{:>12}{percent:>7.1}%", HumanBytes(bytes).to_string())
    };
    for table in &usage.tables {
        let (unflushed, rows) =
            (HumanBytes(table.unflushed_bytes).to_string(), HumanCount(table.rows).to_string());
        writeln!(text, "{}{unflushed:>14}{rows:>16}", part(label(table), table.file_bytes))?;
    }
    writeln!(
        text,
        "{}\n{}",
        part("write-ahead log", usage.log_bytes),
        part("other files", usage.other_bytes)
    )?;
    writeln!(text, "{}  ({} bytes)", part("total", total_bytes), total_bytes)?;
    Ok(text)
}
