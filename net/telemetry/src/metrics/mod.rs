//! Counts that are kept as things happen, and the report that gathers them when someone asks.

mod histogram;
mod ledgers;
mod report;

use self::histogram::Distribution;
pub use self::ledgers::{
    LedgerSample, note_build, note_phase, note_validated, recent_ledgers, validated_transactions,
};
pub use self::report::{Family, Report};

impl Report {
    /// Starts with all that this crate and the runtime know.
    pub fn of_process() -> Self {
        let mut report = Self::default();
        ledgers::write(&mut report);
        report
    }
}
