//! A peer's byte stream: frames, compression and messages, and our answers to its requests.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::BytesMut;
use millrace_engine::Ledger;
use millrace_protocol::{Hash256, LedgerHeader};
use millrace_shamap::{Fault, ShaMap};
use millrace_sync::{Answer, Library, answer};
use millrace_wire::{FrameReader, Message, Tree};

use crate::recordings::unhex;
use crate::{Recordings, Target};

/// Has this ledger under every name, so that each request finds something.
struct OneLedger(Arc<Ledger>);

impl Library for OneLedger {
    fn hash_of(&self, _: Option<u32>) -> Result<Option<Hash256>, Fault> {
        Ok(Some(self.0.hash()))
    }

    fn header(&self, _: &Hash256) -> Result<Option<LedgerHeader>, Fault> {
        Ok(Some(*self.0.header()))
    }

    fn tree(&self, _: &LedgerHeader, tree: Tree) -> Result<Option<ShaMap>, Fault> {
        Ok(Some(if tree == Tree::State { self.0.state() } else { self.0.transactions() }.clone()))
    }
}

pub fn prepare(recordings: &Recordings) -> Target {
    let lines = ["peer-plain.jsonl", "peer-lz4.jsonl"].into_iter().flat_map(|name| recordings.vector(name));
    let frames = lines.filter_map(|line| line.get("frame").map(unhex));
    let seeds: BTreeMap<_, _> = frames.map(|frame| (frame.len(), frame)).collect();
    let library = OneLedger(recordings.at_most(1).stories().next().unwrap().last().clone());
    Target::new(seeds.into_values(), move |input| {
        // Again with a header that fits, since a changed length rarely does.
        let body = input.get(6..).unwrap_or_default();
        let fitted = [&(body.len() as u32).to_be_bytes(), input.get(4..).unwrap_or_default()].concat();
        let messages = [read(input), read(&fitted)].concat();
        for message in &messages {
            assert_eq!(read(&message.to_frame().unwrap()), std::slice::from_ref(message));
            if let Answer::Reply(reply) = answer(&library, message).unwrap() {
                reply.to_frame();
            }
        }
        !messages.is_empty()
    })
}

fn read(stream: &[u8]) -> Vec<Message> {
    let (mut reader, mut stream) = (FrameReader::new(true), BytesMut::from(stream));
    let frames = std::iter::from_fn(|| reader.next(&mut stream).ok().flatten());
    frames.filter_map(|frame| frame.decode().ok()).collect()
}
