//! Large answers that metered clients have yet to read. A client can be as slow as it likes on each of many
//! connections, so these answers share one allowance.

use millrace_runtime::Share;
use parking_lot::Mutex;

use crate::Api;
use crate::access::{Caller, Role};

pub(crate) const ALLOWANCE_BYTES: usize = 256 << 20;
/// An answer up to this size needs no room.
const FREE_BYTES: usize = 1 << 20;

/// The room that one connection's answers have taken.
#[derive(Debug, Default)]
pub(crate) struct Unread(Mutex<Option<Share>>);

impl Unread {
    /// The room is free again when this is dropped.
    pub fn take(&self) -> Option<Share> {
        self.0.lock().take()
    }
}

impl Api {
    /// False if an answer of this size may not wait for its client now.
    pub(crate) fn make_room(&self, caller: &Caller, role: Role, answer_bytes: usize) -> bool {
        answer_bytes <= FREE_BYTES
            || role.is_unlimited()
            || caller.unread.0.lock().get_or_insert_with(|| self.unread.share()).cover(answer_bytes)
    }
}
