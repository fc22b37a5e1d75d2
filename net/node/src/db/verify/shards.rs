//! The history shards.

use std::ops::RangeInclusive;

use millrace_engine::Ledger;
use millrace_shards::Object;
use millrace_storage::{Audit, Front, Store};
use parking_lot::Mutex;

use super::Check;
use crate::Result;
use crate::db::{cores, on_all_cores, progress};

/// A thread reads a whole state before each run of objects, and the check can resume only between runs.
const MAX_OBJECTS_PER_RUN: usize = 8;

/// The objects that hold any of these ledgers.
pub fn objects_within(audit: &Audit, ledgers: &RangeInclusive<u32>) -> Vec<Object> {
    let mut objects = audit.archive().objects();
    objects.retain(|object| object.id.first <= *ledgers.end() && object.id.last >= *ledgers.start());
    objects
}

impl Check {
    pub(super) fn shards(&mut self, audit: &Audit, local: Option<&Store>) -> Result {
        for object in
            local.and_then(|local| self.note("the store", audit.vanished(local))).unwrap_or_default()
        {
            self.note::<()>(object.id, Err("it is missing from the bucket"));
        }
        let objects = objects_within(audit, &self.ledgers);
        let bar = progress("Shards", "objects", Some(objects.len() as u64));
        bar.set_position(self.place.objects as u64);
        bar.reset_eta();
        let per_run = (objects.len() / cores()).clamp(1, MAX_OBJECTS_PER_RUN);
        for round in objects.get(self.place.objects..).unwrap_or_default().chunks(per_run * cores()) {
            let executed = Mutex::new(self.place.executed);
            on_all_cores(round.chunks(per_run), |run| {
                let mut front = Front::default();
                for &object in run {
                    *executed.lock() += self.object(audit, local, object, &mut front);
                    bar.inc(1);
                }
            })?;
            // An outage is not damage.
            if !self.is_clean() {
                audit.archive().refresh()?;
            }
            (self.place.objects, self.place.executed) =
                (self.place.objects + round.len(), executed.into_inner());
            self.save()?;
        }
        bar.finish_and_clear();
        self.report(&format!("Shards: {} objects match their hashes and indexes", objects.len()))
    }

    /// Returns how many ledgers it ran.
    fn object(&self, audit: &Audit, local: Option<&Store>, object: Object, front: &mut Front) -> u64 {
        let (local_spans, mut executed) = (local.map(Store::spans).unwrap_or_default(), 0);
        let execute = |parent: &Ledger, ledger: &Ledger| {
            let was_run =
                |span: &RangeInclusive<u32>| span.contains(&parent.index()) && span.contains(&ledger.index());
            if !local_spans.iter().any(was_run) {
                self.execute(audit.store(), parent, ledger);
                executed += 1;
            }
        };
        let wanted = self.executes.then_some(&self.ledgers);
        self.note(object.id, audit.check(object, local, front, wanted, execute));
        executed
    }
}
