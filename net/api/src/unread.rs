//! Large answers that metered clients have yet to read. A client can be as slow as it likes on each of many
//! connections, so these answers share one allowance.

use millrace_runtime::Share;
use parking_lot::Mutex;
use serde_json::Value;

use crate::Api;
use crate::access::{Caller, Role};
use crate::meter::billed_as;

pub(crate) const ALLOWANCE_BYTES: usize = 256 << 20;
/// An answer up to this size needs no room.
const FREE_BYTES: usize = 1 << 20;
/// An error repeats a request's `id` twice, and a number such as `1e15` is written at four times its length.
const MAX_ECHO_FACTOR: usize = 8;
pub(crate) const NO_ROOM: &str = "Too many large answers wait to be read; try again shortly.";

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
        let share = || self.unread.share_for(billed_as(caller.address));
        answer_bytes <= FREE_BYTES
            || role.is_unlimited()
            || caller.unread.0.lock().get_or_insert_with(share).cover(answer_bytes)
    }

    /// For what an answer may repeat of a request of this size. It is asked before the request has any effect.
    pub(crate) fn make_room_for_echo(&self, caller: &Caller, request_bytes: usize) -> bool {
        self.make_room(caller, caller.role(&Value::Null), MAX_ECHO_FACTOR * request_bytes)
    }
}
