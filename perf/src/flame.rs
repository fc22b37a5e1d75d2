//! A flame graph of a running process.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use inferno::collapse::{Collapse, perf::Folder};
use inferno::flamegraph;

use crate::Result;

#[derive(clap::Args)]
pub struct Options {
    /// The node's process ID
    pid: u32,
    /// How long to record
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=600))]
    seconds: u32,
    /// The SVG file to write
    #[arg(long, default_value = "flame.svg")]
    output: PathBuf,
}

pub fn run(Options { pid, seconds, output }: &Options) -> Result {
    let folder = tempfile::tempdir()?;
    let samples = folder.path().join("perf.data");
    // Stacks come from the unwind tables, so an ordinary release build will do.
    let mut record = Command::new("perf");
    record
        .args(["record", "--freq=499", "--call-graph=dwarf,16384", "--no-buildid-cache", "--output"])
        .arg(&samples);
    printed_by(record.arg(format!("--pid={pid}")).args(["--", "sleep"]).arg(seconds.to_string()))?;
    let script = printed_by(Command::new("perf").args(["script", "--no-inline", "--input"]).arg(&samples))?;

    let mut stacks = Vec::new();
    Folder::default().collapse(&script[..], &mut stacks)?;
    if stacks.is_empty() {
        return Err(format!("process {pid} was idle for all {seconds} s").into());
    }
    let file = File::create(output).map_err(|error| format!("cannot write {}: {error}", output.display()))?;
    flamegraph::from_reader(&mut flamegraph::Options::default(), &stacks[..], BufWriter::new(file))?;
    println!("wrote {}", output.display());
    Ok(())
}

fn printed_by(perf: &mut Command) -> Result<Vec<u8>> {
    let ended = perf.stdin(Stdio::null()).output();
    let ended =
        ended.map_err(|error| format!("cannot run perf (Debian's package is linux-perf): {error}"))?;
    match ended.status.success() {
        true => Ok(ended.stdout),
        false => Err(format!("perf failed: {:.600}", String::from_utf8_lossy(&ended.stderr).trim()).into()),
    }
}
