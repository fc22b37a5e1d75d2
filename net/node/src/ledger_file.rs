//! `--ledgerfile`: a store's first ledger, from JSON.

use std::path::Path;

use millrace_import::{JsonLedger, read_json_ledger};
use millrace_storage::Store;

use crate::Result;

/// Does nothing to a store that has the ledger, so a restart with the same options resumes.
pub fn load(store: &Store, file: &Path, now: u32) -> Result {
    let JsonLedger { header, state, transactions, is_whole } = read_json_ledger(file, now)?;
    let index = header.index;
    if let Some(newest) = store.newest() {
        // The close time of a ledger that is not whole may have come from the clock.
        let stored = store.header(index)?;
        if !stored
            .is_some_and(|stored| stored == header || (!is_whole && stored.state_hash == header.state_hash))
        {
            let advice = "leave out --ledgerfile to resume, or name another folder in the configuration";
            let newest = newest.index();
            return Err(format!(
                "--ledgerfile needs an empty database, and this one is at ledger {newest}; {advice}"
            )
            .into());
        }
        tracing::info!("the store has the file's ledger {index} already, and resumes from its newest");
        return Ok(());
    }
    if !is_whole {
        tracing::warn!(
            "the ledger file lacks part of a header or its transactions, so its state is loaded under a new hash"
        );
    }
    store.adopt(&store.assemble(header, state, transactions)?)?;
    Ok(())
}
