//! Progress bars.

use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use millrace_import::Progress;

/// A bar on standard error, or a count if there is no `total`. It shows only on a terminal.
pub fn progress(label: &str, unit: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{prefix:<14} [{bar:30}] {human_pos}/{human_len} {msg}, {eta} left",
        None => "{prefix:<14} {spinner} {human_pos} {msg}, {elapsed}",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style.progress_chars("=> "))
        .with_prefix(label.to_owned())
        .with_message(unit.to_owned())
        .with_finish(ProgressFinish::AndLeave);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

/// Moves a bar to where an import or an export has come.
pub fn show(bar: &ProgressBar, unit: &str, progress: Progress) {
    bar.set_length(progress.total);
    bar.set_position(progress.done);
    bar.set_message(format!("{unit}, {} entries", HumanCount(progress.entries)));
}
