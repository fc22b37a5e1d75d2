//! A validator's keys, and the mark on disk that keeps it from signing twice at one index.

use millrace_consensus::{Proposal, Trusted, Validation};
use millrace_protocol::{KeyPair, PublicKey, TokenKind};
use millrace_storage::Store;

use crate::Result;

pub struct Signer {
    master: PublicKey,
    keys: KeyPair,
    store: Store,
    /// Named after the master key, so that it outlasts a change of token.
    setting: String,
    signed_index: u32,
}

impl Signer {
    pub fn open(master: PublicKey, keys: KeyPair, store: Store) -> Result<Self> {
        let setting = format!("signed by {}", master.to_base58(TokenKind::NodePublic));
        let stored = store.setting(&setting)?.unwrap_or_else(|| vec![0; 4]);
        let index = stored.try_into().map_err(|_| "the index of the last signed ledger is damaged")?;
        Ok(Self { master, keys, store, setting, signed_index: u32::from_be_bytes(index) })
    }

    pub fn identity(&self) -> Trusted {
        Trusted { master: self.master, signing: Some(self.keys.public()) }
    }

    pub fn signed_index(&self) -> u32 {
        self.signed_index
    }

    pub fn sign_proposal(&self, proposal: Proposal) -> Proposal {
        proposal.signed(&self.keys)
    }

    /// No signature exists before its index is durable.
    pub fn sign_validation(&mut self, validation: &Validation) -> Result<Validation> {
        let index = validation.ledger_index();
        if index <= self.signed_index {
            return Err(format!("refused to sign at index {index}, after {}", self.signed_index).into());
        }
        self.store.set_setting(&self.setting, Some(&index.to_be_bytes()))?;
        self.signed_index = index;
        Ok(validation.clone().signed(&self.keys))
    }
}

#[cfg(test)]
mod tests {
    use millrace_engine::Fees;
    use millrace_protocol::{Hash256, KeyType, Object, Rules, Seed};
    use millrace_storage::{Location, Options};

    use super::*;

    #[test]
    fn an_index_stays_signed_after_a_restart_with_a_new_token() {
        let folder = tempfile::tempdir().unwrap();
        let keys = |name| KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name));
        let sign = |token, index| {
            let location = Location::Folder(folder.path().join("store"));
            let options = Options {
                location,
                memory_budget_bytes: 64 << 20,
                rules: Rules::default(),
                fees: Fees::default(),
            };
            let mut signer =
                Signer::open(keys("master").public(), keys(token), Store::open(&options).unwrap()).unwrap();
            let unsigned =
                Validation::new(keys(token).public(), (index, Hash256::ZERO), 1, true, Object::new());
            signer.sign_validation(&unsigned).is_ok_and(|signed| signed.verify())
        };
        assert_eq!(
            [sign("old", 7), sign("old", 7), sign("new", 6), sign("new", 8)],
            [true, false, false, true]
        );
    }
}
