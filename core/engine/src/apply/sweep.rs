//! The tidying that outlives a failed transaction, so that the next one need not repeat it.

use super::Effects;
use crate::prelude::*;
use crate::view::{Change, Changes};
use crate::{amm, credentials, owned};

struct Sweep {
    after: &'static [Ter],
    kind: EntryType,
    max_count: usize,
    erase: fn(&mut Sandbox<'_>, &Entry) -> TxResult,
}

const SWEEPS: &[Sweep] = &[
    Sweep {
        after: &[tecOVERSIZE, tecKILLED],
        kind: EntryType::Offer,
        max_count: 1000,
        erase: owned::erase_offer,
    },
    Sweep {
        after: &[tecEXPIRED],
        kind: EntryType::NFTokenOffer,
        max_count: 256,
        erase: owned::erase_nft_offer,
    },
    Sweep {
        after: &[tecEXPIRED],
        kind: EntryType::Credential,
        max_count: usize::MAX,
        erase: credentials::erase,
    },
    Sweep {
        after: &[tecINCOMPLETE],
        kind: EntryType::RippleState,
        max_count: amm::MAX_LINES_DELETED,
        erase: amm::delete_line,
    },
];

/// Whether this result comes with tidying, which makes it final at once.
pub(super) fn follows(result: Ter) -> bool {
    SWEEPS.iter().any(|sweep| sweep.after.contains(&result))
}

/// Adds to a failed transaction's effects the erasures that its `attempt` found to be due.
pub(super) fn redo(base: &dyn ReadView, effects: Effects, result: Ter, attempt: &Changes) -> Effects {
    let mut view = Sandbox::resume(base, effects.changes);
    for sweep in SWEEPS.iter().filter(|sweep| sweep.after.contains(&result)) {
        let due = attempt.entries.values().filter(|change| change.kind() == sweep.kind && was_dead(change));
        for change in due.take(sweep.max_count) {
            if let Some(entry) = view.read(change.after.keylet()) {
                // The result is settled; an entry that cannot be erased does not change it.
                let _ = (sweep.erase)(&mut view, &entry);
            }
        }
    }
    Effects { changes: view.into_changes(), ..effects }
}

/// An offer that was traded away was not dead, and comes back with the rest of the attempt undone.
fn was_dead(change: &Change) -> bool {
    let untraded = |before: &Entry| before.at(sf::TakerPays).equivalent(&change.after.at(sf::TakerPays));
    change.erased && change.before.as_ref().is_some_and(untraded)
}
