//! The parts of a ledger, as they go into a shard and come out.

use bytes::Bytes;
use millrace_protocol::{AccountId, Hash256, LedgerHeader, Object, sf};
use millrace_shamap::{Fault, ShaMap};

use crate::Error;

/// What one ledger's transactions, or its changes, may take in memory.
const MAX_LEDGER_BYTES: usize = 1 << 30;
const ITEM_OVERHEAD_BYTES: usize = 128;

/// Where a transaction stands in history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub ledger_index: u32,
    /// Its metadata's `TransactionIndex`.
    pub position: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction {
    pub id: Hash256,
    pub ledger_index: u32,
    pub position: u32,
    pub blob: Bytes,
    pub meta: Bytes,
}

/// What the indexes need to know of a transaction.
pub(crate) struct Outcome {
    pub tx_type: u16,
    pub position: u32,
    /// Each once.
    pub accounts: Vec<AccountId>,
    /// Those of its affected nodes.
    pub keys: Vec<Hash256>,
}

impl Transaction {
    pub fn place(&self) -> Place {
        Place { ledger_index: self.ledger_index, position: self.position }
    }

    /// Formats are not checked, since early ledgers knew other ones.
    pub(crate) fn outcome(&self) -> Option<Outcome> {
        // No field of a transaction sorts before its type, so this nearly always spares a parse.
        let tx_type = match self.blob[..] {
            [0x12, high, low, ..] => u16::from_be_bytes([high, low]),
            _ => Object::decode(&self.blob).ok()?.get(sf::TransactionType)?,
        };
        let meta = Object::decode_recorded(&self.meta).ok()?;
        let keys = meta.at(sf::AffectedNodes).iter().filter_map(|node| node.get(sf::LedgerIndex)).collect();
        let (position, accounts) = (meta.get(sf::TransactionIndex)?, meta.affected_accounts());
        Some(Outcome { tx_type, position, accounts, keys })
    }
}

/// An entry in a ledger's parent and in the ledger. `None` is an entry that does not exist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub key: Hash256,
    pub before: Option<Bytes>,
    pub after: Option<Bytes>,
}

/// What a sealed ledger changed in its parent's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diff {
    pub header: LedgerHeader,
    /// The new values, in key order. `None` erases.
    pub changes: Vec<(Hash256, Option<Bytes>)>,
}

impl Diff {
    /// Turns the parent's state into this ledger's, and checks that against the header.
    pub fn apply(self, state: &mut ShaMap) -> Result<(), Error> {
        let index = self.header.index;
        let wrong = |what: &str| Fault::Corrupt(format!("the sealed diff of ledger {index} {what}").into());
        for (key, after) in self.changes {
            let before = match &after {
                Some(data) => state.set(key, data.clone())?,
                None => state.remove(&key)?,
            };
            if before == after {
                return Err(wrong("lists an entry that did not change").into());
            }
        }
        match state.hash() == self.header.state_hash {
            true => Ok(()),
            false => Err(wrong("does not lead to its state hash").into()),
        }
    }
}

/// Bounds what is gathered for one ledger.
#[derive(Default)]
pub(crate) struct Allowance(usize);

impl Allowance {
    pub const EXCEEDED: &str = "a ledger takes more than a gigabyte";

    pub fn admits(&mut self, row: &[u8]) -> bool {
        self.0 += row.len() + ITEM_OVERHEAD_BYTES;
        self.0 <= MAX_LEDGER_BYTES
    }
}
