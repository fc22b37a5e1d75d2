//! A round as `consensus_info` shows it.

use millrace_protocol::{Hash256, PublicKey};

use super::establish::Ballots;
use super::{LastRound, Phase, Position, Role, Round, Votes};
use crate::Trusted;

const REPORTED_DISPUTES: usize = 256;

#[derive(Clone, Debug)]
pub struct RoundReport {
    pub role: Role,
    pub phase: Phase,
    pub previous_ledger: Hash256,
    pub ledger_index: u32,
    pub close_resolution_s: u32,
    pub last: LastRound,
    pub ours: Option<Position>,
    pub elapsed_ms: u64,
    /// The time since the close, against the last round's.
    pub time_percent: u64,
    pub is_time_agreed: bool,
    pub positions: Vec<(Trusted, Position)>,
    /// When the others closed.
    pub close_times: Vec<u32>,
    /// The master keys of those that have bowed out.
    pub departed: Vec<PublicKey>,
    pub sets: Vec<Hash256>,
    /// The first 256.
    pub disputes: Vec<DisputeReport>,
}

#[derive(Clone, Debug)]
pub struct DisputeReport {
    pub id: Hash256,
    pub our_vote: bool,
    pub votes: Votes,
    /// By master key.
    pub voters: Vec<(PublicKey, bool)>,
}

impl Round {
    /// `keys` are in the order of the seats.
    pub fn report(&self, keys: &[Trusted]) -> RoundReport {
        let (seated, stance, ballots) =
            (|| keys.iter().zip(&self.peers), self.stance.as_ref(), Ballots::of(&self.peers));
        let disputes = stance.into_iter().flat_map(|stance| &stance.disputes).take(REPORTED_DISPUTES);
        let disputes = disputes.map(|(id, dispute)| DisputeReport {
            id: *id,
            our_vote: dispute.our_vote,
            votes: ballots.votes(id),
            voters: seated()
                .filter_map(|(keys, peer)| Some((keys.master, peer.ballot.as_ref()?.contains(id))))
                .collect(),
        });
        RoundReport {
            role: self.role,
            phase: self.phase,
            previous_ledger: self.target,
            ledger_index: self.previous.index().saturating_add(1),
            close_resolution_s: self.resolution_s,
            last: self.last,
            ours: stance.map(|stance| stance.position),
            elapsed_ms: stance.map_or(0, |stance| stance.elapsed_ms),
            time_percent: stance.map_or(0, |stance| stance.time_percent(self.last)),
            is_time_agreed: stance.is_some_and(|stance| stance.is_time_agreed),
            positions: seated().filter_map(|(keys, peer)| Some((*keys, peer.position?))).collect(),
            close_times: self.peers.iter().filter_map(|peer| peer.closed_at).collect(),
            departed: seated().filter(|(_, peer)| peer.has_left).map(|(keys, _)| keys.master).collect(),
            sets: self.sets.keys().copied().collect(),
            disputes: disputes.collect(),
        }
    }
}
