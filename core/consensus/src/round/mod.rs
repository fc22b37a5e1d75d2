//! One round: the validators' positions on what follows a ledger, and how ours moves towards theirs.

mod dispute;
mod establish;
mod report;
mod timing;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use millrace_protocol::{Hash256, PublicKey};

pub use self::dispute::Votes;
pub(crate) use self::establish::Outcome;
use self::establish::Stance;
pub use self::report::{DisputeReport, RoundReport};
use self::timing::Opening;
pub(crate) use self::timing::{IDLE_MS, Lead, Verdict};
pub use self::timing::{LastRound, TICK_MS};
use crate::ledgers::Held;
use crate::roster::Seat;
use crate::{Action, Proposal, TransactionSet};

/// Sets that no position names are kept up to this number, since one may yet name them.
const SPARE_SETS: usize = 16;
/// And only while all the sets together are no larger than this.
const ROOMY_BELOW_BYTES: usize = 32 << 20;
/// What the sets that positions name may weigh together. It is three of the largest that can be fetched.
const MAX_SETS_BYTES: usize = 384 << 20;
/// The sets of a validator's later positions wait for the tick, so that a flood of them crowds out nobody's.
const EAGER_POSITIONS: u32 = 8;

pub(crate) type Actions = VecDeque<Action>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Transactions are gathered.
    Open,
    /// The validators settle on a set and a close time.
    Establish,
    /// The ledger is being built.
    Accepted,
}

/// The part that a node has in a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Proposing,
    Observing,
    /// It lacks the ledger that the validators build on.
    WrongLedger,
    /// It got that ledger after the round had begun.
    SwitchedLedger,
}

#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub set_hash: Hash256,
    pub sequence: u32,
    pub close_time: u32,
    /// When we heard it, or took it.
    pub seen_at: u32,
}

impl Position {
    pub fn is_bow_out(&self) -> bool {
        self.sequence == Proposal::BOW_OUT
    }
}

/// Another validator.
#[derive(Clone, Default)]
struct Peer {
    position: Option<Position>,
    has_left: bool,
    /// When it closed, by its own clock.
    closed_at: Option<u32>,
    /// The last of its sets that we hold. This is how it votes in every dispute.
    ballot: Option<Arc<TransactionSet>>,
    disputed_bytes: usize,
}

pub(crate) struct Round {
    pub previous: Held,
    /// The ledger that the validators build on. It is `previous`, unless we lack it.
    pub target: Hash256,
    pub role: Role,
    /// We are the only trusted validator.
    pub is_alone: bool,
    pub phase: Phase,
    pub last: LastRound,
    /// Our signing key.
    key: Option<PublicKey>,
    resolution_s: u32,
    opened_ms: u64,
    peers: Vec<Peer>,
    sets: BTreeMap<Hash256, Arc<TransactionSet>>,
    /// The sets for which there was no room, each with the number of positions that named it then.
    shed: BTreeMap<Hash256, usize>,
    /// From the close on.
    stance: Option<Stance>,
}

impl Round {
    pub fn new(previous: Held, role: Role, last: LastRound, key: Option<PublicKey>, now_ms: u64) -> Self {
        Self {
            target: previous.hash(),
            resolution_s: previous.ledger.header().child().close_time_resolution.max(1).into(),
            previous,
            role,
            is_alone: false,
            phase: Phase::Open,
            last,
            key,
            opened_ms: now_ms,
            peers: Vec::new(),
            sets: BTreeMap::new(),
            shed: BTreeMap::new(),
            stance: None,
        }
    }

    /// Forgets the others' positions, as when the target or the trusted set has changed.
    pub fn reseat(&mut self, seats: usize) {
        self.peers = vec![Peer::default(); seats];
    }

    pub fn proposers(&self) -> usize {
        self.positions().count()
    }

    fn positions(&self) -> impl Iterator<Item = &Position> {
        self.peers.iter().filter_map(|peer| peer.position.as_ref())
    }

    pub fn hear(&mut self, seat: Seat, position: Position, out: &mut Actions) {
        let is_asked_for = self.positions().any(|known| known.set_hash == position.set_hash);
        let Some(peer) = self.peers.get_mut(seat) else { return };
        let is_old = peer.position.is_some_and(|known| known.sequence >= position.sequence);
        if self.phase == Phase::Accepted || peer.has_left || is_old {
            return;
        }
        if position.is_bow_out() {
            (peer.position, peer.ballot, peer.has_left) = (None, None, true);
            return;
        }
        peer.position = Some(position);
        peer.closed_at = peer.closed_at.or((position.sequence == 0).then_some(position.close_time));
        match self.sets.get(&position.set_hash).cloned() {
            Some(set) => self.count_ballot(seat, &set, out),
            None if position.set_hash.is_zero() => self.learn(Arc::new(TransactionSet::new([])), out),
            None if is_asked_for || position.sequence >= EAGER_POSITIONS => {}
            None => out.push_back(Action::WantSet(position.set_hash)),
        }
    }

    /// The sets that positions name and we lack.
    pub fn missing_sets(&self) -> Vec<Hash256> {
        let named = self.positions().map(|position| position.set_hash);
        let mut missing: Vec<_> = named.filter(|hash| self.is_wanted(hash)).collect();
        missing.sort_unstable();
        missing.dedup();
        missing
    }

    /// A set that was shed is fetched again only if more validators have come to name it.
    fn is_wanted(&self, hash: &Hash256) -> bool {
        !self.sets.contains_key(hash) && self.shed.get(hash).is_none_or(|then| self.support(hash) > *then)
    }

    fn support(&self, hash: &Hash256) -> usize {
        self.positions().filter(|position| position.set_hash == *hash).count()
    }

    /// Drops the sets that weigh most for each validator who names them, until the rest fit. Those validators
    /// then have no vote in disputes, as if their sets had never come; their positions still count.
    fn shed_sets(&mut self) {
        let ours = self.stance.as_ref().map(|stance| stance.position.set_hash);
        loop {
            let ballots = self.peers.iter().filter_map(|peer| peer.ballot.as_ref());
            let weighed =
                self.sets.values().chain(ballots).map(|set| (set.hash(), set.tree().resident_bytes()));
            let weights: BTreeMap<_, _> = weighed.filter(|(hash, _)| Some(*hash) != ours).collect();
            if weights.values().sum::<usize>() <= MAX_SETS_BYTES {
                return;
            }
            let dearest = weights.into_iter().max_by_key(|(hash, bytes)| bytes / self.support(hash).max(1));
            let Some((hash, _)) = dearest else { return };
            self.sets.remove(&hash);
            for peer in &mut self.peers {
                peer.ballot.take_if(|set| set.hash() == hash);
            }
            let named: Vec<_> = self.positions().map(|position| position.set_hash).collect();
            self.shed.retain(|hash, _| named.contains(hash));
            self.shed.insert(hash, self.support(&hash));
        }
    }

    pub fn learn(&mut self, set: Arc<TransactionSet>, out: &mut Actions) {
        if self.phase == Phase::Accepted || self.sets.contains_key(&set.hash()) {
            return;
        }
        let bytes: usize = self.sets.values().chain([&set]).map(|one| one.tree().resident_bytes()).sum();
        if self.sets.len() >= self.peers.len() + SPARE_SETS || bytes > ROOMY_BELOW_BYTES {
            let ours = self.stance.as_ref().map(|stance| &stance.position);
            let named: Vec<_> = self.positions().chain(ours).map(|position| position.set_hash).collect();
            self.sets.retain(|hash, _| named.contains(hash));
        }
        self.sets.insert(set.hash(), set.clone());
        for seat in 0..self.peers.len() {
            if self.peers[seat].position.is_some_and(|position| position.set_hash == set.hash()) {
                self.count_ballot(seat, &set, out);
            }
        }
        self.shed_sets();
    }

    fn count_ballot(&mut self, seat: Seat, set: &Arc<TransactionSet>, out: &mut Actions) {
        let peer = &mut self.peers[seat];
        let before = peer.ballot.replace(set.clone());
        if let Some(stance) = &mut self.stance
            && before.is_none_or(|before| before.hash() != set.hash())
        {
            stance.compare(set, &mut peer.disputed_bytes, self.previous.ledger.rules(), out);
        }
    }

    /// `signers` have validated the target. `own_close_time` is when we closed the last round.
    pub fn should_close(
        &self,
        has_transactions: bool,
        signers: usize,
        own_close_time: u32,
        now: (u64, u32),
    ) -> bool {
        let ((now_ms, now_s), header) = (now, self.previous.ledger.header());
        let is_real_time = self.role != Role::WrongLedger
            && header.close_time_agreed()
            && header.close_time != header.parent_close_time.wrapping_add(1);
        let last_close_time = if is_real_time { header.close_time } else { own_close_time };
        let opening = Opening {
            has_transactions,
            ahead_count: self.proposers() + signers,
            since_close_ms: 1000 * u64::from(now_s.saturating_sub(last_close_time)),
            open_ms: now_ms.saturating_sub(self.opened_ms),
            idle_ms: IDLE_MS.max(2000 * u64::from(header.close_time_resolution)),
        };
        opening.should_close(self.last)
    }

    /// Stops proposing, and says so if we have a position.
    pub fn bow_out(&mut self, out: &mut Actions) {
        if self.role == Role::Proposing {
            self.stance.iter_mut().for_each(|stance| stance.position.sequence = Proposal::BOW_OUT);
            self.propose(out);
            self.role = Role::Observing;
        }
    }

    fn propose(&self, out: &mut Actions) {
        if let (Role::Proposing, Some(key), Some(stance)) = (self.role, self.key, &self.stance) {
            let Position { set_hash, sequence, close_time, .. } = stance.position;
            let (previous_ledger, signature) = (self.previous.hash(), Vec::new());
            out.push_back(Action::Propose(Proposal {
                key,
                previous_ledger,
                set_hash,
                sequence,
                close_time,
                signature,
            }));
        }
    }
}
