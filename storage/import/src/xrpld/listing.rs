//! Which of the ledgers in `ledger.db` to import.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use millrace_protocol::{Hash256, HashPrefix, LedgerHeader};

use super::nodes::Nodes;
use super::sqlite::LedgerTable;
use crate::{Result, Runs};

/// This many ledgers after the range are read too, since a child tells which of several is its parent.
const LEDGERS_READ_AHEAD: u32 = 256;

/// Within each run, every ledger is the parent of the next.
#[derive(Default)]
pub(super) struct Listing {
    pub ledgers: Runs,
    /// Where the table has a ledger that is not taken.
    pub rivalled: Runs,
    /// Where none is taken, since no later ledger tells which is right.
    pub undecided: Runs,
    /// What is taken at the `rivalled` indexes.
    chosen: BTreeMap<u32, LedgerHeader>,
}

impl Listing {
    /// Follows the chain back from the newest ledger, and from the newest before each gap.
    pub fn read(table: &LedgerTable, nodes: &Nodes, wanted: &RangeInclusive<u32>) -> Result<Self> {
        let (mut listing, mut child, mut rivals) = (Self::default(), None, Vec::<LedgerHeader>::new());
        table.visit(*wanted.start()..=wanted.end().saturating_add(LEDGERS_READ_AHEAD), |index, header| {
            if rivals.first().is_some_and(|rival| rival.index != index) {
                child = listing.choose(&rivals, child, nodes, wanted)?;
                rivals.clear();
            }
            if header.is_ok() || wanted.contains(&index) {
                rivals.push(header?);
            }
            Ok(())
        })?;
        listing.choose(&rivals, child, nodes, wanted)?;
        Ok(listing)
    }

    /// Picks the ledger at one index, given the one that was picked last.
    fn choose(
        &mut self,
        rivals: &[LedgerHeader],
        later: Option<LedgerHeader>,
        nodes: &Nodes,
        wanted: &RangeInclusive<u32>,
    ) -> Result<Option<LedgerHeader>> {
        let Some(index) = rivals.first().map(|rival| rival.index) else { return Ok(None) };
        let choice = match later.filter(|later| later.index.checked_sub(1) == Some(index)) {
            Some(child) => match rivals.iter().find(|rival| rival.hash() == child.parent_hash) {
                Some(parent) => Some(*parent),
                None => stored_header(nodes, &child.parent_hash)?.filter(|parent| parent.index == index),
            },
            None => rivals.first().copied().filter(|_| rivals.len() == 1),
        };
        match choice {
            _ if !wanted.contains(&index) => {}
            None => self.undecided.add(index..=index),
            Some(header) if rivals == [header] => self.ledgers.add(index..=index),
            Some(header) => {
                self.ledgers.add(index..=index);
                self.rivalled.add(index..=index);
                self.chosen.insert(index, header);
            }
        }
        Ok(choice)
    }

    pub fn header(&self, table: &LedgerTable, index: u32) -> Result<LedgerHeader> {
        self.chosen.get(&index).map_or_else(|| table.header(index), |header| Ok(*header))
    }
}

/// The node store has its own copy of most headers.
pub(super) fn stored_header(nodes: &Nodes, hash: &Hash256) -> Result<Option<LedgerHeader>> {
    Ok(nodes.get(hash)?.and_then(|node| LedgerHeader::decode(node.strip_prefix(HashPrefix::LEDGER)?).ok()))
}
