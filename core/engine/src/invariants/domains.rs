//! Permissioned domains change only through their own transactions, and stay well formed.

use super::{Audit, Verdict, ensure};
use crate::credentials;
use crate::prelude::*;

pub(super) fn domains_are_sound(audit: &Audit<'_>) -> Verdict {
    let mut changes = audit.changes_of(EntryType::PermissionedDomain);
    let (first, kind) = (changes.next(), audit.succeeded().then(|| audit.tx.kind()));
    if audit.enabled(Amendment::fixCleanup3_1_3) {
        let expected_erasure = match kind {
            Some(TxType::PermissionedDomainSet) => Some(false),
            Some(TxType::PermissionedDomainDelete) => Some(true),
            _ => None,
        };
        let as_expected = first.map(|change| change.erased) == expected_erasure && changes.next().is_none();
        ensure(as_expected, "a domain changed out of turn")?;
    }
    let Some(change) = first.filter(|_| kind == Some(TxType::PermissionedDomainSet)) else { return Ok(()) };
    let accepted = change.after.at(sf::AcceptedCredentials);
    let sized = (1..=credentials::MAX_PER_DOMAIN).contains(&accepted.len());
    ensure(sized && accepted == credentials::canonical_list(accepted), "a domain's credentials are malformed")
}
