//! Metrics and traces. `docs/telemetry.md` is the manual.
//!
//! As with the log, there is one set of each for the process.

mod metrics;

pub use metrics::{
    Family, LedgerSample, Report, note_build, note_phase, note_validated, recent_ledgers,
    validated_transactions,
};
