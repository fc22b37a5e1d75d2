//! The messages that have passed through lately, and which peers have each.

use std::mem;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use millrace_protocol::Hash256;
use millrace_wire::PeerId;
use smallvec::SmallVec;

/// A record lasts from one to two of these, unless a flood turns the generations over sooner.
const GENERATION: Duration = Duration::from_secs(300);
/// Nodes send a transaction that they still hold again after this long, and mean it to be tried again.
const REPEAT: Duration = Duration::from_secs(30);
const MAX_HOLDERS: usize = 64;

pub(crate) type Holders = SmallVec<[PeerId; 4]>;

#[derive(Default)]
pub(crate) struct Record {
    pub holders: Holders,
    /// When a shard took the message up.
    pub claimed_at: Option<Instant>,
    relayed_at: Option<Instant>,
}

impl Record {
    /// Notes that `peer` has the message, and says whether that is news.
    pub fn hold(&mut self, peer: PeerId) -> bool {
        let is_news = !self.holders.contains(&peer) && self.holders.len() < MAX_HOLDERS;
        if is_news {
            self.holders.push(peer);
        }
        is_news
    }

    pub fn is_due(&self, now: Instant) -> bool {
        is_due(self.claimed_at, now)
    }

    /// Whether this copy is the one to act on.
    pub fn claim(&mut self, peer: PeerId, now: Instant) -> bool {
        self.hold(peer);
        self.is_due(now).then(|| self.claimed_at = Some(now)).is_some()
    }

    /// The peers to leave out, or `None` if the message has only just been relayed.
    pub fn relay(&mut self, now: Instant) -> Option<Holders> {
        is_due(self.relayed_at, now).then(|| {
            self.relayed_at = Some(now);
            self.claimed_at.get_or_insert(now);
            mem::take(&mut self.holders)
        })
    }
}

fn is_due(last: Option<Instant>, now: Instant) -> bool {
    last.is_none_or(|last| now.saturating_duration_since(last) >= REPEAT)
}

/// Two generations of records, each of at most `capacity`.
pub(crate) struct Seen {
    young: HashMap<Hash256, Record>,
    old: HashMap<Hash256, Record>,
    capacity: usize,
    turned_at: Instant,
}

impl Seen {
    pub fn new(capacity: usize, now: Instant) -> Self {
        Self { young: HashMap::default(), old: HashMap::default(), capacity, turned_at: now }
    }

    pub fn get(&mut self, id: &Hash256) -> Option<&mut Record> {
        self.young.get_mut(id).or_else(|| self.old.get_mut(id))
    }

    pub fn entry(&mut self, id: Hash256, now: Instant) -> &mut Record {
        let mut record = None;
        if !self.young.contains_key(&id) {
            record = self.old.remove(&id);
            self.make_room(now);
        }
        self.young.entry(id).or_insert_with(|| record.unwrap_or_default())
    }

    fn make_room(&mut self, now: Instant) {
        if self.young.len() >= self.capacity || now.saturating_duration_since(self.turned_at) >= GENERATION {
            self.old = mem::take(&mut self.young);
            self.turned_at = now;
        }
    }

    pub fn forget(&mut self, id: &Hash256) -> Option<Record> {
        self.young.remove(id).or_else(|| self.old.remove(id))
    }
}

#[cfg(test)]
mod tests {
    use millrace_protocol::sha512_half;

    use super::*;

    #[test]
    fn a_flood_cannot_grow_the_table() {
        let (now, id) = (Instant::now(), |number: u32| sha512_half(&[&number.to_be_bytes()]));
        let mut seen = Seen::new(100, now);
        assert!((0..10_000).all(|number| seen.entry(id(number), now).claim(PeerId(1), now)));
        assert_eq!(seen.young.len() + seen.old.len(), 200);
        assert!(!seen.entry(id(9850), now).claim(PeerId(2), now));
    }

    #[test]
    fn a_message_is_taken_and_relayed_once_until_it_is_due_again() {
        let (now, mut record) = (Instant::now(), Record::default());
        assert!(record.claim(PeerId(1), now) && !record.claim(PeerId(2), now));
        assert_eq!(record.relay(now).unwrap()[..], [PeerId(1), PeerId(2)]);
        assert_eq!(record.relay(now), None);
        assert!(record.claim(PeerId(3), now + REPEAT));
        assert_eq!(record.relay(now + REPEAT).unwrap()[..], [PeerId(3)]);
    }
}
