//! What the operator's tools see: `/health`, `/metrics`, and each request's counts and spans.

mod health;
mod metrics;
mod watch;

pub(crate) use self::watch::{Arrivals, Watch, remote_context};
use crate::network::MAX_AGE_S;
use crate::{Snapshot, Status};

/// Taken from the clock, so that it grows even while the consensus thread is stuck.
fn validated_age_s(snapshot: &Snapshot, status: &Status) -> Option<u32> {
    let close_time = snapshot.validated_ledger()?.header().close_time;
    let Some(network) = &snapshot.network else {
        return Some(status.now.checked_sub(close_time).filter(|age_s| *age_s < MAX_AGE_S).unwrap_or(0));
    };
    let now = status.now.saturating_add_signed(network.consensus.clock_offset_s);
    Some(now.saturating_sub(network.consensus.validated_at.unwrap_or(close_time)))
}
