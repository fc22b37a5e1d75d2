//! A validator's keys, and the mark on disk that keeps it from signing twice at one index.

use millrace_consensus::{Pledges, Proposal, Trusted, Validation};
use millrace_protocol::{KeyPair, PublicKey, TokenKind};
use millrace_storage::Store;

use crate::Result;

pub struct Signer {
    master: PublicKey,
    keys: KeyPair,
    store: Store,
    /// Named after the master key, so that it outlasts a change of token.
    setting: String,
    pledges: Pledges,
}

impl Signer {
    pub fn open(master: PublicKey, keys: KeyPair, store: Store) -> Result<Self> {
        let setting = format!("signed by {}", master.to_base58(TokenKind::NodePublic));
        let stored = store.setting(&setting)?.map(|bytes| Pledges::decode(&bytes)).transpose();
        let pledges = stored
            .map_err(|_| "the record of what this validator has signed is damaged")?
            .unwrap_or_default();
        Ok(Self { master, keys, store, setting, pledges })
    }

    pub fn identity(&self) -> Trusted {
        Trusted { master: self.master, signing: Some(self.keys.public()) }
    }

    pub fn pledges(&self) -> Pledges {
        self.pledges.clone()
    }

    pub fn sign_proposal(&self, proposal: Proposal) -> Proposal {
        proposal.signed(&self.keys)
    }

    /// No signature exists before the pledges that cover it are durable.
    pub fn sign_validation(&mut self, validation: &Validation, pledges: Pledges) -> Result<Validation> {
        let (index, last) = (validation.ledger_index(), self.pledges.signed_index);
        if index <= last || index > pledges.signed_index {
            return Err(format!("refused to sign at index {index}, after {last}").into());
        }
        self.store.set_setting(&self.setting, Some(&pledges.to_bytes()))?;
        self.pledges = pledges;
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
            let pledges = Pledges::decode(&u32::to_be_bytes(index)).unwrap();
            signer.sign_validation(&unsigned, pledges).is_ok_and(|signed| signed.verify())
        };
        assert_eq!(
            [sign("old", 7), sign("old", 7), sign("new", 6), sign("new", 8)],
            [true, false, false, true]
        );
    }
}
