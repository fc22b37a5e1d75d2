//! Manifests and lists, kept among the store's settings. They are verified again when they are read.

use millrace_protocol::{PublicKey, Reader, write_sized};
use millrace_storage::Store;
use millrace_trust::{Document, Manifest, Registry};

use crate::Result;

const VALIDATOR_MANIFESTS: &str = "validator_manifests";
const PUBLISHER_MANIFESTS: &str = "publisher_manifests";

pub(super) struct Stored(Store);

impl Stored {
    pub fn new(store: Store) -> Self {
        Self(store)
    }

    pub fn restore_manifests(&self, registry: &mut Registry) -> Result {
        // The configuration may have a newer token by now, or other publishers.
        self.manifests(VALIDATOR_MANIFESTS)?.iter().for_each(|one| _ = registry.keep_manifest(one));
        self.manifests(PUBLISHER_MANIFESTS)?
            .iter()
            .for_each(|one| _ = registry.apply_publisher_manifest(one));
        Ok(())
    }

    fn manifests(&self, name: &str) -> Result<Vec<Manifest>> {
        let stored = self.0.setting(name)?.unwrap_or_default();
        let (mut reader, mut manifests) = (Reader::new(&stored), Vec::new());
        while !reader.is_empty() {
            let manifest = reader.sized().ok().and_then(Manifest::decode);
            manifests.push(manifest.ok_or_else(|| format!("the stored {name} are damaged"))?);
        }
        Ok(manifests)
    }

    pub fn save_manifests(&self, registry: &Registry) -> Result {
        self.save(VALIDATOR_MANIFESTS, &joined(registry.vouched_manifests()))?;
        self.save(PUBLISHER_MANIFESTS, &joined(registry.publisher_manifests()))
    }

    pub fn lists(&self, publisher: &PublicKey) -> Result<Option<Document>> {
        Ok(self.0.setting(&list_name(publisher))?.map(|text| Document::parse(&text)).transpose()?)
    }

    pub fn save_lists(&self, publisher: &PublicKey, document: &[u8]) -> Result {
        self.save(&list_name(publisher), document)
    }

    /// What has not changed costs no fsync.
    fn save(&self, name: &str, value: &[u8]) -> Result {
        if self.0.setting(name)?.unwrap_or_default() != value {
            self.0.set_setting(name, Some(value))?;
        }
        Ok(())
    }
}

fn list_name(publisher: &PublicKey) -> String {
    format!("validator_list.{}", super::name(publisher))
}

fn joined<'a>(manifests: impl Iterator<Item = &'a Manifest>) -> Vec<u8> {
    let mut bytes = Vec::new();
    manifests.for_each(|manifest| write_sized(&mut bytes, &manifest.to_bytes()));
    bytes
}
