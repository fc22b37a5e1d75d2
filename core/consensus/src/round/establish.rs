//! From the close of the open ledger to the verdict.

use std::collections::BTreeMap;
use std::sync::Arc;

use millrace_engine::Close;
use millrace_protocol::{Hash256, Rules, Transaction};

use super::dispute::{AVALANCHE_TICKS, Dispute, Threshold, Votes};
use super::timing::{MIN_ESTABLISH_MS, PATIENCE_MS, Poll};
use super::{Actions, LastRound, Peer, Phase, Position, Role, Round, Verdict};
use crate::{Action, TransactionSet};

/// A position lapses after this, so ours is repeated sooner.
const POSITION_LIFE_S: u32 = 20;
const REPEAT_AFTER_S: u32 = 12;
const MIN_YARDSTICK_MS: u64 = 5000;
const CLOSE_TIME_PERCENT: usize = 75;
/// What one validator can bring into dispute in a round, so that none can crowd out another's.
const DISPUTED_BYTES_PER_PEER: usize = 64 << 20;

/// Our side of the round.
pub(super) struct Stance {
    pub position: Position,
    pub set: Arc<TransactionSet>,
    pub disputes: BTreeMap<Hash256, Dispute>,
    pub is_time_agreed: bool,
    pub elapsed_ms: u64,
    closed_ms: u64,
    closed_at: u32,
    ticks: u32,
    /// Since another validator last changed a vote.
    quiet_ticks: u32,
    time_threshold: Threshold,
    /// The hashes of the last few sets that were compared with ours.
    compared: Vec<Hash256>,
}

/// How a round ended.
pub(crate) struct Outcome {
    pub verdict: Verdict,
    pub set_hash: Hash256,
    /// Disputed transactions that lost. They get a place in the next open ledger.
    pub left_out: Vec<Arc<Transaction>>,
    pub summary: LastRound,
    pub closed_ms: u64,
    /// When we closed, and how much later the validators did; 0 unless most of them have told us.
    pub closed_at: u32,
    pub clock_error_s: i64,
}

impl Stance {
    /// Opens a dispute for each difference between a validator's new set and ours.
    pub fn compare(
        &mut self,
        theirs: &TransactionSet,
        spent_bytes: &mut usize,
        rules: Rules,
        out: &mut Actions,
    ) {
        self.quiet_ticks = 0;
        if theirs.hash() == self.set.hash() || self.compared.contains(&theirs.hash()) {
            return;
        }
        self.compared.truncate(63);
        self.compared.insert(0, theirs.hash());
        let mut unheard = Vec::new();
        for (id, member) in self.set.without(theirs) {
            self.disputes.entry(*id).or_insert_with(|| {
                unheard.extend(member.transaction.clone().filter(|tx| tx.check(rules).is_ok()));
                Dispute::new(member.clone(), true)
            });
        }
        for (id, member) in theirs.without(&self.set) {
            if *spent_bytes < DISPUTED_BYTES_PER_PEER && !self.disputes.contains_key(id) {
                *spent_bytes += member.weight_bytes();
                self.disputes.insert(*id, Dispute::new(member.clone(), false));
            }
        }
        out.extend((!unheard.is_empty()).then_some(Action::Relay(unheard)));
    }

    pub fn time_percent(&self, last: LastRound) -> u64 {
        self.elapsed_ms * 100 / last.duration_ms.max(MIN_YARDSTICK_MS)
    }
}

/// The sets with which the others vote, each with its number of voters.
pub(super) struct Ballots<'a>(Vec<(&'a TransactionSet, usize)>);

impl<'a> Ballots<'a> {
    pub fn of(peers: &'a [Peer]) -> Self {
        let mut ballots: Vec<(&TransactionSet, usize)> = Vec::new();
        for set in peers.iter().filter_map(|peer| peer.ballot.as_deref()) {
            match ballots.iter_mut().find(|(known, _)| known.hash() == set.hash()) {
                Some((_, count)) => *count += 1,
                None => ballots.push((set, 1)),
            }
        }
        Self(ballots)
    }

    pub fn votes(&self, id: &Hash256) -> Votes {
        let mut votes = Votes::default();
        for (set, count) in &self.0 {
            *(if set.contains(id) { &mut votes.yes } else { &mut votes.no }) += count;
        }
        votes
    }
}

impl Round {
    /// Takes our first position.
    pub fn close(&mut self, set: Arc<TransactionSet>, (now_ms, now_s): (u64, u32), out: &mut Actions) {
        self.phase = Phase::Establish;
        self.learn(set.clone(), out);
        out.push_back(Action::OfferSet(set.clone()));
        self.stance = Some(Stance {
            position: Position { set_hash: set.hash(), sequence: 0, close_time: now_s, seen_at: now_s },
            set,
            disputes: BTreeMap::new(),
            is_time_agreed: false,
            elapsed_ms: 0,
            closed_ms: now_ms,
            closed_at: now_s,
            ticks: 0,
            quiet_ticks: 0,
            time_threshold: Threshold::default(),
            compared: Vec::new(),
        });
        self.propose(out);
        for seat in 0..self.peers.len() {
            if let Some(set) = self.peers[seat].ballot.take() {
                self.count_ballot(seat, &set, out);
            }
        }
    }

    /// One tick. `finished` validators have signed a later ledger; `is_ahead` says to wait for laggards.
    pub fn establish(
        &mut self,
        (now_ms, now_s): (u64, u32),
        finished: usize,
        is_ahead: bool,
        out: &mut Actions,
    ) -> Option<(Close, Outcome)> {
        let stance = self.stance.as_mut()?;
        stance.ticks += 1;
        stance.quiet_ticks += 1;
        stance.elapsed_ms = now_ms.saturating_sub(stance.closed_ms);
        let elapsed_ms = stance.elapsed_ms;
        if elapsed_ms < MIN_ESTABLISH_MS {
            return None;
        }
        let has_lapsed = |position: Position| position.seen_at.saturating_add(POSITION_LIFE_S) <= now_s;
        for peer in self.peers.iter_mut().filter(|peer| peer.position.is_some_and(has_lapsed)) {
            (peer.position, peer.ballot) = (None, None);
        }
        self.move_position(now_s, out);
        if is_ahead && elapsed_ms <= PATIENCE_MS {
            return None;
        }
        let verdict = self.verdict(finished)?;
        if verdict == Verdict::Expired {
            self.bow_out(out);
        }
        self.accept(verdict)
    }

    fn move_position(&mut self, now_s: u32, out: &mut Actions) {
        let (close_time, is_proposing) = (self.vote_on_close_time(), self.role == Role::Proposing);
        let Some(stance) = &mut self.stance else { return };
        let (ballots, time_percent) = (Ballots::of(&self.peers), stance.time_percent(self.last));
        let mut changes = Vec::new();
        for (id, dispute) in &mut stance.disputes {
            if dispute.reconsider(ballots.votes(id), time_percent, is_proposing) {
                changes.push((*id, dispute.our_vote.then(|| dispute.member.clone())));
            }
        }
        let is_due = stance.position.seen_at.saturating_add(REPEAT_AFTER_S) <= now_s;
        if changes.is_empty()
            && !is_due
            && close_time == rounded(stance.position.close_time, self.resolution_s)
        {
            return;
        }
        if !changes.is_empty() {
            stance.set = Arc::new(TransactionSet::clone(&stance.set).changed(changes));
            out.push_back(Action::OfferSet(stance.set.clone()));
        }
        let (set, sequence) = (stance.set.clone(), stance.position.sequence.saturating_add(1));
        stance.position = Position { set_hash: set.hash(), sequence, close_time, seen_at: now_s };
        self.learn(set, out);
        self.propose(out);
    }

    /// The most popular time, the later of equals, or 0 if none has enough support.
    fn vote_on_close_time(&mut self) -> u32 {
        let mut times: Vec<_> =
            self.positions().map(|one| rounded(one.close_time, self.resolution_s)).collect();
        let Some(stance) = &mut self.stance else { return 0 };
        let ours = rounded(stance.position.close_time, self.resolution_s);
        if times.is_empty() {
            stance.is_time_agreed = true;
            return ours;
        }
        stance.time_threshold.rise(stance.time_percent(self.last));
        times.extend((self.role == Role::Proposing).then_some(ours));
        times.sort_unstable();
        let needed = |percent: usize| ((times.len() * percent + percent / 2) / 100).max(1);
        let best = times.chunk_by(|a, b| a == b).max_by_key(|same| same.len());
        let best = best.filter(|same| same.len() >= needed(stance.time_threshold.percent()));
        stance.is_time_agreed = best.is_some_and(|same| same.len() >= needed(CLOSE_TIME_PERCENT));
        best.map_or(0, |same| same[0])
    }

    fn verdict(&self, finished: usize) -> Option<Verdict> {
        let (stance, is_proposing) = (self.stance.as_ref()?, self.role == Role::Proposing);
        let is_stalled = stance.is_time_agreed && !stance.disputes.is_empty() && {
            let ballots = Ballots::of(&self.peers);
            let mut disputes = stance.disputes.iter();
            disputes
                .all(|(id, dispute)| dispute.is_stalled(ballots.votes(id), is_proposing, stance.quiet_ticks))
        };
        let poll = Poll {
            proposers: self.proposers(),
            agreeing: self.positions().filter(|position| position.set_hash == stance.set.hash()).count(),
            finished,
            is_proposing,
            is_alone: self.is_alone,
            is_stalled,
            elapsed_ms: stance.elapsed_ms,
        };
        match poll.verdict(self.last)? {
            Verdict::Expired => (stance.ticks >= AVALANCHE_TICKS).then_some(Verdict::Expired),
            verdict if stance.is_time_agreed => Some(verdict),
            // xrpld waits for a close time without end, so a few liars could hold it there.
            _ => poll.is_overdue().then_some(Verdict::Expired),
        }
    }

    fn accept(&mut self, verdict: Verdict) -> Option<(Close, Outcome)> {
        let (stance, parent) = (self.stance.as_ref()?, self.previous.ledger.header());
        let close_time_agreed = stance.position.close_time != 0;
        let close = Close {
            transactions: stance.set.transactions().cloned().collect(),
            set_hash: stance.set.hash(),
            close_time: match close_time_agreed {
                true => parent.child_close_time(stance.position.close_time),
                false => parent.close_time.wrapping_add(1),
            },
            close_time_agreed,
        };
        let lost = stance.disputes.values().filter(|dispute| !dispute.our_vote);
        let lost = lost.filter_map(|dispute| dispute.member.transaction.clone());
        // The median, where xrpld takes the mean, which one validator can drag anywhere.
        let mut times: Vec<_> =
            self.peers.iter().filter_map(|peer| peer.closed_at).chain([stance.closed_at]).collect();
        times.sort_unstable();
        let median = times[(times.len() - 1) / 2].midpoint(times[times.len() / 2]);
        let is_telling = 2 * times.len() > self.peers.len();
        let outcome = Outcome {
            verdict,
            set_hash: close.set_hash,
            left_out: lost.filter(|tx| !tx.is_pseudo()).collect(),
            summary: LastRound { proposers: self.proposers(), duration_ms: stance.elapsed_ms },
            closed_ms: stance.closed_ms,
            closed_at: stance.closed_at,
            clock_error_s: if is_telling { i64::from(median) - i64::from(stance.closed_at) } else { 0 },
        };
        self.phase = Phase::Accepted;
        Some((close, outcome))
    }
}

fn rounded(time: u32, resolution_s: u32) -> u32 {
    time.wrapping_add(resolution_s / 2) / resolution_s * resolution_s
}
