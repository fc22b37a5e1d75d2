//! Picks a few peers to relay each trusted validator, and asks the others to stop for a while.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use millrace_protocol::PublicKey;
use millrace_wire::{Message, PeerId};

/// What xrpld accepts as the length of a squelch.
pub(crate) const DURATION_S: RangeInclusive<u32> = 300..=3600;
const OUR_DURATION_S: RangeInclusive<u32> = 300..=600;
/// A peer has shown itself a good source once it has brought this many of the validator's messages.
const PROOF_MESSAGES: u32 = 20;
const IDLE: Duration = Duration::from_secs(8);
const MAX_VALIDATORS: usize = 1024;

struct Source {
    messages: u32,
    heard_at: Instant,
    is_squelched: bool,
}

#[derive(Default)]
struct Contest {
    sources: HashMap<PeerId, Source>,
    /// Set once the winners are known.
    ends_at: Option<Instant>,
}

pub(crate) struct Squelcher {
    contests: HashMap<PublicKey, Contest>,
    winners: usize,
    random: fastrand::Rng,
}

pub(crate) type Orders = Vec<(PeerId, Message)>;

impl Squelcher {
    pub fn new(winners: usize, random: fastrand::Rng) -> Self {
        Self { contests: HashMap::default(), winners, random }
    }

    /// Call it once for each peer that brings one of the validator's messages.
    pub fn heard(&mut self, validator: PublicKey, peer: PeerId, now: Instant) -> Orders {
        if self.contests.len() >= MAX_VALIDATORS && !self.contests.contains_key(&validator) {
            return Orders::new();
        }
        let contest = self.contests.entry(validator).or_default();
        let newcomer = Source { messages: 0, heard_at: now, is_squelched: false };
        let source = contest.sources.entry(peer).or_insert(newcomer);
        source.heard_at = now;
        if contest.ends_at.is_none() {
            source.messages = source.messages.saturating_add(1);
            if contest.sources.values().filter(|source| source.messages >= PROOF_MESSAGES).count()
                < self.winners
            {
                return Orders::new();
            }
        }
        let mut duration = || Duration::from_secs(self.random.u32(OUR_DURATION_S).into());
        let left = contest.ends_at.get_or_insert_with(|| now + duration()).saturating_duration_since(now);
        let duration_s = Some((left.as_secs() as u32).max(*DURATION_S.start()));
        let losers =
            contest.sources.iter_mut().filter(|(_, one)| one.messages < PROOF_MESSAGES && !one.is_squelched);
        let squelch = |(&peer, source): (_, &mut Source)| {
            source.is_squelched = true;
            (peer, Message::Squelch { validator, duration_s })
        };
        losers.map(squelch).collect()
    }

    /// Starts afresh wherever the time is up, or a chosen peer has gone quiet or gone.
    pub fn review(&mut self, is_connected: impl Fn(PeerId) -> bool, now: Instant) -> Orders {
        let is_live = |peer, source: &Source| is_connected(peer) && now < source.heard_at + IDLE;
        let mut orders = Orders::new();
        self.contests.retain(|&validator, Contest { sources, ends_at }| {
            let count =
                |sources: &HashMap<_, Source>| sources.values().filter(|one| !one.is_squelched).count();
            sources
                .retain(|&peer, one| if one.is_squelched { is_connected(peer) } else { is_live(peer, one) });
            if ends_at.is_none_or(|end| now < end && count(sources) >= self.winners) {
                return !sources.is_empty();
            }
            let squelched = sources.iter().filter(|(_, source)| source.is_squelched);
            orders
                .extend(squelched.map(|(&peer, _)| (peer, Message::Squelch { validator, duration_s: None })));
            false
        });
        orders
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Peers 0 to 2 bring every message, and peer 3 only the first.
    fn decided(now: Instant) -> (Squelcher, PublicKey) {
        let validator = PublicKey::from_slice(&[2; 33]).unwrap();
        let mut squelcher = Squelcher::new(3, fastrand::Rng::with_seed(1));
        let peers = [3].into_iter().chain((0..60).map(|turn| turn % 3));
        let orders: Orders = peers.flat_map(|peer| squelcher.heard(validator, PeerId(peer), now)).collect();
        assert!(matches!(orders[..], [(PeerId(3), Message::Squelch { duration_s: Some(300..=600), .. })]));
        (squelcher, validator)
    }

    #[test]
    fn a_latecomer_is_squelched_once() {
        let now = Instant::now();
        let (mut squelcher, validator) = decided(now);
        assert_eq!([4, 4, 0].map(|peer| squelcher.heard(validator, PeerId(peer), now).len()), [1, 0, 0]);
        assert_eq!(squelcher.review(|_| true, now), []);
    }

    #[test]
    fn the_others_are_called_back_when_a_chosen_peer_leaves_or_goes_quiet() {
        let now = Instant::now();
        for (gone, then) in [(1, now), (9, now + IDLE)] {
            let (mut squelcher, validator) = decided(now);
            let recall = (PeerId(3), Message::Squelch { validator, duration_s: None });
            assert_eq!(squelcher.review(|peer| peer.0 != gone, then), [recall]);
            assert!(squelcher.contests.is_empty());
        }
    }
}
