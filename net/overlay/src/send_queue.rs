//! What waits to be written to one peer.

use std::cell::OnceCell;
use std::collections::VecDeque;

use bytes::Bytes;
use millrace_wire::{Kind, LedgerPart, Message, TraceContext, compress};

/// A lane takes a frame while it holds less than this, so the largest frame still fits an empty one.
const LANE_BYTES: usize = 16 << 20;
const CONGESTED_BYTES: usize = 4 << 20;

/// A message, encoded once and compressed at most once for all the peers that it goes to.
pub(crate) struct Parcel {
    pub kind: Kind,
    is_bulk: bool,
    plain: Bytes,
    compressed: OnceCell<Option<Bytes>>,
}

impl Parcel {
    pub fn new(message: &Message) -> Option<Self> {
        let is_bulk = match message {
            Message::LedgerData(reply) => reply.part != LedgerPart::CandidateSet,
            Message::Objects(objects) => !objects.is_request,
            Message::Share(_) => true,
            other => matches!(other.kind(), Kind::Transaction | Kind::ProofReply | Kind::DeltaReply),
        };
        Some(Self { kind: message.kind(), is_bulk, plain: message.to_frame()?, compressed: OnceCell::new() })
    }

    pub fn carrying(mut self, trace: Option<TraceContext>) -> Self {
        if let Some(trace) = trace {
            self.plain = trace.added_to(&self.plain);
        }
        self
    }

    pub fn frame(&self, takes_lz4: bool) -> Bytes {
        let compressed = takes_lz4.then(|| self.compressed.get_or_init(|| compress(&self.plain)).clone());
        compressed.flatten().unwrap_or_else(|| self.plain.clone())
    }
}

#[derive(Default)]
struct Lane {
    frames: VecDeque<Bytes>,
    bytes: usize,
}

impl Lane {
    fn pop(&mut self) -> Option<Bytes> {
        self.frames.pop_front().inspect(|frame| self.bytes -= frame.len())
    }
}

/// Transactions and ledgers have a lane of their own, so that a round's messages never wait behind them.
#[derive(Default)]
pub(crate) struct SendQueue {
    urgent: Lane,
    bulk: Lane,
}

impl SendQueue {
    /// `frame` is one of the forms of `parcel`.
    pub fn push(&mut self, parcel: &Parcel, frame: Bytes) -> bool {
        let lane = if parcel.is_bulk { &mut self.bulk } else { &mut self.urgent };
        let has_room = lane.bytes < LANE_BYTES;
        if has_room {
            lane.bytes += frame.len();
            lane.frames.push_back(frame);
        }
        has_room
    }

    /// Takes frames until they come to `enough_bytes`.
    pub fn take(&mut self, enough_bytes: usize) -> Vec<Bytes> {
        let (mut frames, mut bytes) = (Vec::new(), 0);
        while bytes < enough_bytes
            && let Some(frame) = self.urgent.pop().or_else(|| self.bulk.pop())
        {
            bytes += frame.len();
            frames.push(frame);
        }
        frames
    }

    pub fn bytes(&self) -> usize {
        self.urgent.bytes + self.bulk.bytes
    }

    pub fn is_congested(&self) -> bool {
        self.bytes() > CONGESTED_BYTES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_validation_overtakes_a_full_lane_of_transactions() {
        let mut queue = SendQueue::default();
        let bulk =
            Parcel::new(&Message::Transaction { bytes: vec![0; 1 << 20].into(), deferred: false }).unwrap();
        assert_eq!((0..100).filter(|_| queue.push(&bulk, bulk.frame(false))).count(), 16);
        let urgent = Parcel::new(&Message::Validation("word".into())).unwrap();
        assert!(queue.is_congested() && queue.push(&urgent, urgent.frame(false)));
        assert_eq!(queue.take(1), [urgent.frame(false)]);
    }
}
