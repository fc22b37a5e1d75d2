//! Counts that are kept as things happen, and the report that gathers them when someone asks.

mod consensus;
mod histogram;
mod ledgers;
mod process;
mod report;
mod requests;
mod statsd;

pub use self::consensus::{note_phase, note_submissions, note_warning, phase_name};
use self::histogram::Distribution;
pub use self::ledgers::{LedgerSample, note_build, note_validated, recent_ledgers};
pub use self::report::{Family, Report};
pub use self::requests::{MAX_METHODS, Rejection, note_grpc_call, note_rejection, note_request};
pub use self::statsd::start_statsd;
use crate::traces;

impl Report {
    /// Starts with all that this crate and the runtime know.
    pub fn of_process() -> Self {
        let mut report = Self::default();
        ledgers::write(&mut report);
        consensus::write(&mut report);
        process::write(&mut report);
        traces::write_counts(&mut report);
        report
    }
}
