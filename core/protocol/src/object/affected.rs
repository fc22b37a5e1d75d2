//! Whom a transaction's metadata concerns.

use super::Object;
use crate::{AccountId, sf};

impl Object {
    /// The accounts whose history and streams show the transaction with this metadata, each once.
    pub fn affected_accounts(&self) -> Vec<AccountId> {
        let mut accounts = Vec::new();
        for node in self.at(sf::AffectedNodes) {
            for fields in [sf::NewFields, sf::FinalFields].into_iter().filter_map(|name| node.get(name)) {
                accounts.extend(fields.iter().filter_map(|(id, value)| value.affected_account(id)));
            }
        }
        accounts.sort_unstable();
        accounts.dedup();
        accounts
    }
}
