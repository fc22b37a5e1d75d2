//! `consensus_info`: the round in progress, as of its last tick.

use millrace_consensus::{DisputeReport, Position, Role as Part, RoundReport};
use millrace_protocol::{PublicKey, ripesha};

use crate::load::clipped;
use crate::prelude::*;
use crate::render::{node_name, phase_name};

pub(super) fn answer(cx: &Context<'_>, (): (), w: &mut Writer<'_>) -> Result {
    let snapshot = cx.ledgers.snapshot();
    w.key("info").object(|w| match &snapshot.network {
        Some(network) => {
            write_round(&network.consensus.round, w.field("validating", network.consensus.is_validating))
        }
        None => {
            let header = snapshot.open.header();
            let resolution_s = u32::from(header.close_time_resolution);
            w.field("validating", false).field("proposing", false).field("proposers", 0u32);
            w.field("synched", true).field("ledger_seq", header.index).field("phase", "open");
            w.field("close_granularity", resolution_s).field("close_resolution", resolution_s);
            w.field("converge_percent", 0u32).field("have_time_consensus", false);
            w.field("previous_proposers", 0u32)
                .field("previous_mseconds", super::server_info::STANDALONE_ROUND_MS);
        }
    });
    Ok(())
}

fn write_round(round: &RoundReport, w: &mut Writer<'_>) {
    let is_synced = round.role != Part::WrongLedger;
    w.field("proposing", round.role == Part::Proposing)
        .field("proposers", round.positions.len())
        .field("synched", is_synced)
        .optional("ledger_seq", is_synced.then_some(round.ledger_index))
        .optional("close_granularity", is_synced.then_some(round.close_resolution_s))
        .field("phase", phase_name(round.phase))
        .field("converge_percent", clipped(round.time_percent))
        .field("close_resolution", round.close_resolution_s)
        .field("have_time_consensus", round.is_time_agreed)
        .field("previous_proposers", round.last.proposers)
        .field("previous_mseconds", clipped(round.last.duration_ms));
    if let Some(ours) = &round.ours {
        w.field("current_ms", clipped(round.elapsed_ms))
            .key("our_position")
            .object(|w| write_position(round, ours, w));
    }
    write_map(w, "peer_positions", &round.positions, |(keys, position), w| {
        let peer_id = node_name(keys.signing_key());
        w.key_from(node_id(&keys.master))
            .object(|w| write_position(round, position, w.field("peer_id", &peer_id)));
    });
    write_map(w, "disputes", &round.disputes, write_dispute);
    let mut times = round.close_times.clone();
    times.sort_unstable();
    write_map(w, "close_times", &times.chunk_by(u32::eq).collect::<Vec<_>>(), |same, w| {
        w.key_from(same[0].to_string()).value(same.len());
    });
    if !round.sets.is_empty() {
        w.key("acquired").list(&round.sets);
    }
    if !round.departed.is_empty() {
        w.key("dead_nodes").list(round.departed.iter().map(node_id));
    }
}

/// Left out if it would be empty.
fn write_map<T>(w: &mut Writer<'_>, name: &'static str, items: &[T], write: impl Fn(&T, &mut Writer<'_>)) {
    if !items.is_empty() {
        w.key(name).object(|w| items.iter().for_each(|item| write(item, w)));
    }
}

fn write_position(round: &RoundReport, position: &Position, w: &mut Writer<'_>) {
    w.field("previous_ledger", round.previous_ledger).field("close_time", Quoted(position.close_time));
    if !position.is_bow_out() {
        w.field("transaction_hash", position.set_hash).field("propose_seq", position.sequence);
    }
}

fn write_dispute(dispute: &DisputeReport, w: &mut Writer<'_>) {
    w.key_from(dispute.id).object(|w| {
        w.field("yays", dispute.votes.yes)
            .field("nays", dispute.votes.no)
            .field("our_vote", dispute.our_vote);
        write_map(w, "votes", &dispute.voters, |(master, vote), w| {
            _ = w.key_from(node_id(master)).value(*vote)
        });
    });
}

fn node_id(master: &PublicKey) -> String {
    millrace_protocol::Hash160(ripesha(master.as_bytes())).to_hex()
}
