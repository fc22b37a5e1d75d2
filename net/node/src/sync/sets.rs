//! The thread that fetches and serves transaction sets. It never waits for the disk.

use millrace_overlay::wire::{Message, PeerId};
use millrace_protocol::Hash256;
use millrace_shamap::ShaMap;
use millrace_sync::Sets;

use super::Shared;
use super::mailbox::{Letter, Letters};
use super::wires::{self, Wires};
use crate::Result;
use crate::consensus::Inbox;

/// The part of the memory budget that earlier sets may take.
const BUDGET_DIVISOR: usize = 32;

pub enum Order {
    Want(Hash256),
    Keep(ShaMap),
}

pub struct Worker {
    sets: Sets,
    wires: Wires,
    inbox: Inbox,
}

impl Worker {
    pub(super) fn new(shared: &Shared, wires: Wires, inbox: Inbox) -> Self {
        Self { sets: Sets::new(shared.memory_budget_bytes() / BUDGET_DIVISOR), wires, inbox }
    }

    pub fn run(mut self, letters: &Letters<Order>) -> Result {
        while let Ok(letter) = letters.next(self.sets.is_idle()) {
            let now_ms = self.wires.now_ms();
            let found = match letter {
                Letter::Order(Order::Want(hash)) => self.sets.want(now_ms, hash),
                Letter::Order(Order::Keep(set)) => {
                    self.sets.keep(set);
                    None
                }
                Letter::FromPeer(peer, message) => self.hear(now_ms, peer, &message),
                Letter::Tick => None,
            };
            found.into_iter().for_each(|set| self.inbox.set(set));
            self.sets.poll(now_ms, &mut self.wires);
            self.wires.flush();
        }
        Ok(())
    }

    fn hear(&mut self, now_ms: u64, peer: PeerId, message: &Message) -> Option<ShaMap> {
        let Message::LedgerData(reply) = message else {
            wires::serve(&self.wires.overlay, &self.sets, peer, message);
            return None;
        };
        self.sets.receive(now_ms, &mut self.wires, peer, reply).unwrap_or_else(|reason| {
            tracing::warn!(hash = %reply.hash, %reason, "ignoring a proposed transaction set");
            None
        })
    }
}
