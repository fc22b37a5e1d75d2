//! The newest manifest of each master key.

use std::collections::BTreeMap;
use std::sync::Arc;

use millrace_protocol::PublicKey;

use crate::Manifest;

/// Why a manifest was not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("one with the same or a higher sequence is known")]
    Stale,
    #[error("a signature is false")]
    Forged,
    #[error("its master key is in use as a signing key")]
    MasterKeyInUse,
    #[error("its signing key is already in use")]
    SigningKeyInUse,
    #[error("its key is on no list, and there is no room for more such keys")]
    NoRoom,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ManifestCache {
    by_master: BTreeMap<PublicKey, Arc<Manifest>>,
    masters: BTreeMap<PublicKey, PublicKey>,
}

impl ManifestCache {
    pub fn apply(&mut self, manifest: &Manifest) -> Result<(), Rejection> {
        let master = manifest.master();
        if self.get(&master).is_some_and(|known| known.sequence() >= manifest.sequence()) {
            return Err(Rejection::Stale);
        }
        if !manifest.verify() {
            return Err(Rejection::Forged);
        }
        if self.masters.contains_key(&master) {
            return Err(Rejection::MasterKeyInUse);
        }
        let is_in_use = |key| self.masters.contains_key(&key) || self.by_master.contains_key(&key);
        if manifest.signing().is_some_and(is_in_use) {
            return Err(Rejection::SigningKeyInUse);
        }
        self.remove(&master);
        self.masters.extend(manifest.signing().map(|signing| (signing, master)));
        self.by_master.insert(master, Arc::new(manifest.clone()));
        Ok(())
    }

    pub fn remove(&mut self, master: &PublicKey) {
        if let Some(signing) = self.by_master.remove(master).and_then(|manifest| manifest.signing()) {
            self.masters.remove(&signing);
        }
    }

    pub fn get(&self, master: &PublicKey) -> Option<&Manifest> {
        self.by_master.get(master).map(Arc::as_ref)
    }

    pub fn master_of(&self, signing: &PublicKey) -> Option<PublicKey> {
        self.masters.get(signing).copied()
    }

    pub fn is_revoked(&self, master: &PublicKey) -> bool {
        self.get(master).is_some_and(Manifest::is_revocation)
    }

    pub fn len(&self) -> usize {
        self.by_master.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Manifest> {
        self.by_master.values().map(Arc::as_ref)
    }
}
