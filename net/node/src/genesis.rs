//! Opening the store, and the ledger that the node starts from.

use std::path::Path;
use std::sync::Arc;

use millrace_config::{AmendmentVote, Config};
use millrace_engine::{Close, Fees, Ledger};
use millrace_protocol::{Amendment, Rules, Support};
use millrace_storage::{Location, Options, Store};

use crate::clock::Clock;
use crate::consensus::Joining;
use crate::{Result, ledger_file};

/// How the command line says to begin.
#[derive(Clone, Copy, Default)]
pub struct Beginning<'a> {
    /// `--start`
    pub fresh: bool,
    /// `--load`
    pub resumed: bool,
    /// `--ledgerfile`
    pub ledger_file: Option<&'a Path>,
    /// `None` on a standalone node.
    pub joining: Option<Joining>,
}

/// What the node votes for, and what a new genesis ledger has.
pub fn fees(config: &Config) -> Result<Fees> {
    Ok(Fees {
        base_drops: config.fees.reference_fee_drops.try_into()?,
        account_reserve_drops: config.fees.account_reserve_drops.into(),
        owner_reserve_drops: config.fees.owner_reserve_drops.into(),
    })
}

pub fn store_options(config: &Config) -> Result<Options> {
    let storage = &config.storage;
    Ok(Options {
        location: if storage.in_memory { Location::Memory } else { Location::Folder(storage.path.clone()) },
        memory_budget_bytes: config.memory_budget_bytes,
        rules: Rules::new(config.network_id, config.features.iter().copied()),
        fees: fees(config)?,
    })
}

/// Resumes from the newest stored ledger, or else makes ledgers 1 and 2. On a network those are not
/// stored, since nobody has validated them.
pub fn open(config: &Config, clock: &Clock, beginning: Beginning) -> Result<(Store, Arc<Ledger>)> {
    begin(config, clock, beginning, Store::open(&store_options(config)?)?)
}

/// As [`open`], with a store that is open.
pub fn begin(
    config: &Config,
    clock: &Clock,
    beginning: Beginning,
    store: Store,
) -> Result<(Store, Arc<Ledger>)> {
    let options = store_options(config)?;
    let (folder, rules, fees) = (&config.storage.path, options.rules, options.fees);
    let (fresh, is_standalone) = (beginning.fresh, beginning.joining.is_none());
    if let Some(file) = beginning.ledger_file {
        ledger_file::load(&store, file, clock.now())?;
    }
    let mut ledger = match store.newest() {
        Some(newest) if fresh => {
            let (folder, index) = (folder.display(), newest.index());
            let advice = "leave out --start to resume, or remove that folder to begin again";
            return Err(format!(
                "--start needs an empty database, and {folder} holds ledger {index}; {advice}"
            )
            .into());
        }
        Some(newest) => newest,
        None if beginning.resumed && !is_standalone => {
            return Err(
                format!("--load needs a ledger to resume from, and {} holds none", folder.display()).into()
            );
        }
        None => {
            let genesis = Arc::new(Ledger::genesis(rules, fees, &amendments(config, fresh))?);
            if is_standalone { store.commit(&genesis, &[], &[])? } else { genesis }
        }
    };
    if ledger.index() == 1 {
        let second = ledger
            .close_next(Close::new(Vec::new(), ledger.header().child_close_time(clock.now())))?
            .finish();
        ledger = match store.newest() {
            Some(_) => store.commit(&second.ledger, &second.changes, &second.applied)?,
            None => second.ledger,
        };
    }
    clock.set(ledger.header().close_time);
    Ok((store, ledger))
}

/// What a new genesis ledger enables, in the order of the IDs. As in xrpld, a configured node's has
/// nothing unless it is started with `--start`.
fn amendments(config: &Config, fresh: bool) -> Vec<Amendment> {
    let is_wanted = |amendment: &Amendment| {
        let among = |votes: &[AmendmentVote]| votes.iter().any(|vote| vote.id == amendment.id());
        match amendment.support() {
            Support::Unsupported => false,
            _ if config.mainnet_amendments => amendment.on_mainnet(),
            Support::Retired => false,
            Support::VotedFor => fresh && !among(&config.veto_amendments),
            Support::Supported => fresh && among(&config.amendments),
        }
    };
    let mut wanted: Vec<_> = Amendment::ALL.iter().copied().filter(is_wanted).collect();
    wanted.sort_by_key(|amendment| amendment.id());
    wanted
}
