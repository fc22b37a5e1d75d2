//! `log_level` and `logrotate`.

use tracing::level_filters::LevelFilter;

use crate::Log;
use crate::prelude::*;

/// Each level's name in answers, and the words for it in requests.
const LEVELS: [(LevelFilter, &str, &[&str]); 6] = [
    (LevelFilter::TRACE, "Trace", &["trace"]),
    (LevelFilter::DEBUG, "Debug", &["debug"]),
    (LevelFilter::INFO, "Info", &["info", "information"]),
    (LevelFilter::WARN, "Warning", &["warn", "warning", "warnings"]),
    (LevelFilter::ERROR, "Error", &["error", "errors"]),
    (LevelFilter::OFF, "Fatal", &["fatal", "fatals"]),
];

fn log<'a>(cx: &'a Context<'_>) -> Result<&'a dyn Log> {
    cx.node().log().ok_or_else(|| Code::NotSupported.into())
}

pub(super) fn level(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let log = log(cx)?;
    let Some(severity) = params.text("severity")? else {
        w.key("levels").object(|w| {
            for (partition, level) in log.levels() {
                w.key_from(partition);
                w.value(LEVELS.iter().find(|row| row.0 == level).map_or("", |row| row.1));
            }
        });
        return Ok(());
    };
    let named =
        LEVELS.iter().find(|(.., words)| words.iter().any(|word| word.eq_ignore_ascii_case(severity)));
    let (level, ..) =
        named.ok_or_else(|| Error::expected("severity", "trace, debug, info, warning, error or fatal"))?;
    log.set_level(params.text("partition")?, *level);
    Ok(())
}

pub(super) fn rotate(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    cx.leave_shard()?;
    let reopened = log(cx)?.reopen().inspect_err(|error| tracing::error!("{error}"));
    // Scripts for xrpld match on these.
    match reopened {
        Ok(true) => w.field("message", "The log file was closed and reopened."),
        Ok(false) | Err(_) => w.field("message", "The log file could not be closed and reopened."),
    };
    Ok(())
}
