//! The log: on standard error, in `[debug_logfile]`, or both.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use millrace_api::Log;
use parking_lot::Mutex;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Registry, fmt, reload};

use crate::Result;

/// The parts of the node whose level can be set on their own, with the targets of their events.
const PARTITIONS: [(&str, &str); 5] = [
    ("Api", "millrace_api"),
    ("Node", "millrace::"),
    ("Overlay", "millrace_overlay"),
    ("Server", "millrace_runtime"),
    ("Storage", "millrace_storage"),
];
const BASE: &str = "base";

#[derive(Clone, Copy)]
struct Levels {
    base: Level,
    partitions: [Level; PARTITIONS.len()],
}

impl Levels {
    fn all(level: Level) -> Self {
        Self { base: level, partitions: [level; _] }
    }

    fn filter(self) -> Targets {
        let targets = PARTITIONS.map(|(_, target)| target);
        // Libraries' own tracing is for their authors.
        let libraries = self.base.min(Level::WARN);
        Targets::new().with_default(libraries).with_targets(targets.into_iter().zip(self.partitions))
    }
}

pub struct Logs {
    levels: Mutex<Levels>,
    filter: reload::Handle<Targets, Registry>,
    output: Arc<Output>,
}

impl Logs {
    pub fn install(level: Level, console: bool, path: Option<PathBuf>) -> Result<Self> {
        let file = Mutex::new(path.as_deref().map(open).transpose()?);
        let output = Arc::new(Output { console, path, file });
        let levels = Levels::all(level);
        let (layer, filter) = reload::Layer::new(levels.filter());
        tracing_subscriber::registry()
            .with(layer)
            .with(fmt::layer().with_writer(output.clone()))
            .try_init()?;
        Ok(Self { levels: Mutex::new(levels), filter, output })
    }
}

impl Log for Logs {
    fn levels(&self) -> Vec<(&'static str, Level)> {
        let levels = *self.levels.lock();
        let partitions = PARTITIONS.map(|(name, _)| name).into_iter().zip(levels.partitions);
        [(BASE, levels.base)].into_iter().chain(partitions).collect()
    }

    fn set_level(&self, partition: Option<&str>, level: Level) {
        let mut levels = self.levels.lock();
        let partition = partition.unwrap_or(BASE);
        if partition.eq_ignore_ascii_case(BASE) {
            *levels = Levels::all(level);
        } else if let Some(at) = PARTITIONS.iter().position(|(name, _)| name.eq_ignore_ascii_case(partition))
        {
            levels.partitions[at] = level;
        }
        // This fails only once the subscriber is gone.
        let _ = self.filter.reload(levels.filter());
    }

    fn reopen(&self) -> io::Result<()> {
        if let Some(path) = &self.output.path {
            let file = open(path)?;
            *self.output.file.lock() = Some(file);
        }
        Ok(())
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

impl Write for &Output {
    /// A closed terminal or a full disk loses the line, and must not stop the node.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.console {
            let _ = io::stderr().write_all(line);
        }
        if let Some(file) = &mut *self.file.lock() {
            let _ = file.write_all(line);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
