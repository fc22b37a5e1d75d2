//! `log_level` and `logrotate`.

use tracing::Level;

use crate::Log;
use crate::prelude::*;

/// Each level's name in answers, and the words for it in requests.
const LEVELS: [(Level, &str, &[&str]); 5] = [
    (Level::TRACE, "Trace", &["trace"]),
    (Level::DEBUG, "Debug", &["debug"]),
    (Level::INFO, "Info", &["info", "information"]),
    (Level::WARN, "Warning", &["warn", "warning", "warnings"]),
    (Level::ERROR, "Error", &["error", "errors", "fatal", "fatals"]),
];

fn log<'a>(cx: &'a Context<'_>) -> Result<&'a dyn Log> {
    cx.node().log().ok_or_else(|| Code::NotSupported.into())
}

pub(super) fn level(cx: &Context<'_>, params: Params<'_>, w: &mut Writer<'_>) -> Result {
    let log = log(cx)?;
    let Some(severity) = params.text("severity")? else {
        w.key("levels").object(|w| {
            for (partition, level) in log.levels() {
                w.optional(partition, LEVELS.iter().find(|row| row.0 == level).map(|row| row.1));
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
    match log(cx)?.reopen() {
        Ok(()) => w.field("message", "The log file, if there is one, was reopened."),
        Err(reason) => w.field("message", reason.to_string()),
    };
    Ok(())
}
