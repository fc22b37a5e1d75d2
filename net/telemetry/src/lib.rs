//! Metrics and traces. `docs/telemetry.md` is the manual.
//!
//! As with the log, there is one set of each for the process.

mod metrics;
mod stripe;
mod traces;

pub use metrics::{
    Family, LedgerSample, MAX_METHODS, Rejection, Report, note_build, note_grpc_call, note_phase,
    note_rejection, note_request, note_submissions, note_validated, note_warning, phase_name, recent_ledgers,
    start_statsd,
};
pub use traces::{Attributes, Context, Role, Round, Span, Tracer, tracer, transaction_tracer};
