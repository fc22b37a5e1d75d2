//! Imports xrpld's databases: headers from `ledger.db`, and trees from the node store.

mod codec;
mod layout;
mod listing;
mod nodes;
mod nudb;
mod report;
mod sqlite;
mod trees;

use std::ops::RangeInclusive;

use millrace_engine::Close;
use millrace_protocol::LedgerHeader;
use millrace_shamap::{LeafKind, ShaMap};
use millrace_storage::Store;

pub use layout::Layout;
use listing::Listing;
use nodes::Nodes;
pub use nudb::{Medium, NuDb};
pub use report::Report;
use sqlite::LedgerTable;

use crate::target::{self, Target};
use crate::{ImportError, Progress, Result, Runs};

const ENTRIES_PER_PROGRESS: u64 = 4096;

/// A range of the ledgers in an xrpld data folder, open for reading only.
pub struct XrpldData {
    table: LedgerTable,
    nodes: Nodes,
    listing: Listing,
    is_rotated: bool,
}

impl XrpldData {
    /// Reads and checks the headers of the `wanted` ledgers.
    pub fn open(layout: &Layout, wanted: RangeInclusive<u32>) -> Result<Self> {
        let ledger_db = layout.find_ledger_db()?;
        let backends = layout.find_backends(&ledger_db)?;
        let (table, nodes) = (LedgerTable::open(&ledger_db)?, Nodes::open(&backends)?);
        let listing = Listing::read(&table, &nodes, &wanted)?;
        if listing.ledgers.is_empty() {
            let problem = match listing.undecided.is_empty() {
                true if wanted == (1..=u32::MAX) => "lists no ledger",
                true => "lists no ledger in that range",
                false => "has several ledgers at each index, and does not show which is right",
            };
            return Err(ImportError::Refused(format!("{} {problem}", table.path.display())));
        }
        Ok(Self { table, nodes, listing, is_rotated: backends.len() > 1 })
    }

    /// Adds what `store` lacks, and so also resumes. Each ledger is durable before the next is begun.
    pub fn import(
        &self,
        store: &Store,
        memory_budget_bytes: u64,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<Report> {
        let (listed, stored) = (&self.listing.ledgers, Runs::from_iter(store.spans()));
        self.check_history(store, &stored)?;
        let (lacking, newest) = (listed.without(&stored), stored.last().unwrap_or(0));
        let mut job = Job {
            source: self,
            store,
            target: Target::new(store, memory_budget_bytes)?,
            report: Report::default(),
            progress: Progress { total: lacking.count(), ..Progress::default() },
            on_progress,
        };
        job.target.shares_newest = listed.contains(newest);
        for index in lacking.iter().flatten().filter(|&index| index > newest) {
            job.append(index).map_err(|error| error.in_ledger(index))?;
        }
        for run in stored.iter().rev() {
            job.backfill(*run.start(), &lacking)?;
        }
        Ok(self.conclude(job.report, &stored))
    }

    fn header(&self, index: u32) -> Result<LedgerHeader> {
        self.listing.header(&self.table, index)
    }

    /// Both sides are chains of hashes, so the last ledger of each shared run speaks for all of it.
    fn check_history(&self, store: &Store, stored: &Runs) -> Result {
        for run in self.listing.ledgers.shared_with(stored).iter() {
            target::holds(store, *run.end(), self.header(*run.end())?.hash())?;
        }
        for first in stored.iter().map(|run| *run.start()) {
            let parent = first.saturating_sub(1);
            if self.listing.ledgers.contains(parent)
                && store.header(first)?.map(|header| header.parent_hash) != Some(self.header(parent)?.hash())
            {
                return Err(ImportError::OtherHistory(format!("its ledger {first} has another parent")));
            }
        }
        Ok(())
    }

    fn conclude(&self, mut report: Report, stored_before: &Runs) -> Report {
        let Listing { ledgers, rivalled, undecided, .. } = &self.listing;
        let left_out = ledgers.without(stored_before).without(&report.imported);
        let oldest = ledgers.without(&left_out).first();
        let were_being_deleted = self.is_rotated && left_out.last() < oldest;
        report.is_whole = undecided.is_empty() && (left_out.is_empty() || were_being_deleted);
        report.already_stored = ledgers.shared_with(stored_before);
        report.unjoined = left_out.without(&report.incomplete);
        report.gaps = ledgers.gaps().without(undecided);
        (report.rivalled, report.undecided) = (rivalled.clone(), undecided.clone());
        report
    }
}

struct Job<'a> {
    source: &'a XrpldData,
    store: &'a Store,
    target: Target<'a>,
    report: Report,
    progress: Progress,
    on_progress: &'a mut dyn FnMut(Progress),
}

impl Job<'_> {
    fn append(&mut self, index: u32) -> Result {
        if let Some((header, transactions)) = self.read_if_complete(index)? {
            self.target.append(header, transactions)?;
            self.report.imported.add(index..=index);
        }
        self.step();
        Ok(())
    }

    /// Goes back from the stored ledger `first` for as long as the source has what is `lacking`.
    fn backfill(&mut self, first: u32, lacking: &Runs) -> Result {
        let earlier = self.store.pruned_below()..first;
        let mut earlier = earlier.rev().take_while(|&index| lacking.contains(index)).peekable();
        if earlier.peek().is_none() {
            return Ok(());
        }
        let Some(mut child) = self.store.rebuild_or_scan(first, &[])? else { return Ok(()) };
        self.target.move_to(&child);
        for index in earlier {
            let in_ledger = |error: ImportError| error.in_ledger(index);
            let Some((header, transactions)) = self.read_if_complete(index).map_err(in_ledger)? else {
                break;
            };
            child = self.target.prepend(header, transactions, &child).map_err(in_ledger)?;
            self.report.imported.add(index..=index);
            self.step();
        }
        Ok(())
    }

    fn step(&mut self) {
        self.progress.done += 1;
        (self.on_progress)(self.progress);
    }

    fn read_if_complete(&mut self, index: u32) -> Result<Option<(LedgerHeader, ShaMap)>> {
        let header = self.source.header(index)?;
        match self.read(&header) {
            Err(ImportError::MissingNode(hash)) => {
                self.report.incomplete.add(index..=index);
                self.report.missing_node.get_or_insert((index, hash));
                Ok(None)
            }
            read => Ok(Some((header, read?))),
        }
    }

    /// xrpld never writes the state of the ledger that it makes after a new genesis ledger. That one is
    /// closed again here, and taken if it has the hash in its header.
    fn derived_state(&self, header: &LedgerHeader) -> Result<Option<ShaMap>> {
        let XrpldData { nodes, table, .. } = self.source;
        if header.index != 2 || nodes.get(&header.state_hash)?.is_some() {
            return Ok(None);
        }
        let genesis = listing::stored_header(nodes, &header.parent_hash)?.or_else(|| table.header(1).ok());
        let Some(genesis) = genesis else { return Ok(None) };
        let state = trees::read_whole(nodes, LeafKind::State, genesis.state_hash)?;
        let genesis = self.store.assemble(genesis, state, ShaMap::new(LeafKind::TransactionWithMeta))?;
        let second = genesis.close_next(Close::new(Vec::new(), header.close_time))?.finish().ledger;
        Ok((second.header().state_hash == header.state_hash).then(|| second.state().clone()))
    }

    /// Brings the target to this ledger's state, and gives its transactions.
    fn read(&mut self, header: &LedgerHeader) -> Result<ShaMap> {
        let nodes = &self.source.nodes;
        // Not needed, but damage to it should not pass unseen.
        listing::stored_header(nodes, &header.hash())?;
        let transactions = trees::read_whole(nodes, LeafKind::TransactionWithMeta, header.transaction_hash)?;
        if let Some(state) = self.derived_state(header)? {
            let mut edits = Vec::new();
            state.changed_leaves(&self.target.base(), |key, _, after| edits.push((*key, after.cloned())))?;
            edits.into_iter().try_for_each(|edit| self.target.edit(header.index, edit))?;
            return Ok(transactions);
        }
        trees::read_differences(nodes, &self.target.base(), header.state_hash, |edit| {
            self.target.edit(header.index, edit)?;
            self.progress.entries += 1;
            if self.progress.entries.is_multiple_of(ENTRIES_PER_PROGRESS) {
                (self.on_progress)(self.progress);
            }
            Ok(())
        })?;
        Ok(transactions)
    }
}
