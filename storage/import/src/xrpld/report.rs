//! What an import did, and what it left out.

use std::fmt;

use millrace_protocol::Hash256;

use crate::Runs;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    pub imported: Runs,
    pub already_stored: Runs,
    /// `ledger.db` lists nothing there.
    pub gaps: Runs,
    /// `ledger.db` has a ledger there that is not the parent of the next. The one that is was taken.
    pub rivalled: Runs,
    /// The same, and the right one is unknown or absent.
    pub undecided: Runs,
    /// The node store lacks some of their nodes.
    pub incomplete: Runs,
    /// One such ledger, and a node that it lacks.
    pub missing_node: Option<(u32, Hash256)>,
    /// Earlier than the store's newest ledger, and not joined to any stored one.
    pub unjoined: Runs,
    /// Nothing was left out but the oldest ledgers of a rotated store, which xrpld was deleting.
    pub is_whole: bool,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let example = self.missing_node.map(|(index, hash)| format!(" (ledger {index} lacks node {hash})"));
        let incomplete = format!("left out as incomplete{}", example.unwrap_or_default());
        let lines = [
            (&self.imported, "imported"),
            (&self.already_stored, "already stored"),
            (&self.gaps, "not listed in ledger.db, which leaves a gap"),
            (&self.rivalled, "several ledgers at one index; the parent of the next was taken"),
            (&self.undecided, "left out, since ledger.db does not show which ledger is right"),
            (&self.incomplete, &incomplete),
            (&self.unjoined, "left out, since earlier ledgers must join the stored ones with no gap"),
        ];
        for (runs, what) in lines.into_iter().filter(|(runs, _)| !runs.is_empty()) {
            let plural = if runs.count() == 1 { "" } else { "s" };
            writeln!(f, "{} ledger{plural} ({runs}): {what}", runs.count())?;
        }
        Ok(())
    }
}
