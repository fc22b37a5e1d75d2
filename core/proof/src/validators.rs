//! Whom a verifier trusts, which keys speak for them, and how many it takes.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_protocol::PublicKey;
use millrace_trust::{Disposition, Document, Manifest, Publisher, Registry, Settings};
use serde_json::Value;

use crate::json::{self, Members};
use crate::{Rejection, Result, require};

/// All that a verifier takes on faith.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    /// Master keys.
    pub validators: Vec<PublicKey>,
    /// The master keys of publishers. Their lists may come with the answer.
    pub publishers: Vec<PublicKey>,
    /// On how many lists a validator must be. `None` is one of up to two, else more than half.
    pub threshold: Option<usize>,
    /// Signed lists as a site serves them. Only those of `publishers` count.
    pub lists: Vec<Value>,
    /// Manifests and revocations, of validators or publishers, which an answer might leave out.
    pub manifests: Vec<Manifest>,
    /// `None` takes a certificate of any network.
    pub network_id: Option<u32>,
    /// Lets the signed ledger's own negative UNL lower the quorum, as far as to 60%.
    pub takes_negative_unl: bool,
    /// In seconds since 2000. A list counts only if it is in force then.
    pub now: u32,
}

/// Enough signatures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quorum {
    pub signed: usize,
    pub needed: usize,
    pub trusted: usize,
}

/// The trusted validators, each with the newest manifest that has been seen. Keep it from one ledger to the
/// next, and no manifest is verified twice or ever forgotten.
#[derive(Clone, Debug)]
pub struct Validators {
    pub(crate) registry: Registry,
    pub(crate) network_id: Option<u32>,
}

impl Validators {
    /// `carried` are the signed lists that came with an answer.
    pub fn new(trust: &Trust, carried: &[Value]) -> Result<Self> {
        require(trust.manifests.iter().all(Manifest::verify), Rejection::Forged("a manifest"))?;
        carried.iter().try_for_each(check_spelling)?;
        let mut lists = trust.lists.iter().chain(carried).map(signed_list).collect::<Result<Vec<_>>>()?;
        // A node follows the keys of a list that had expired when it came. Here they count for nothing.
        let mut registry = registry_of(trust, &lists);
        if !registry.publishers().values().all(Publisher::is_available) {
            lists.retain(|(key, _)| registry.publishers().get(key).is_some_and(Publisher::is_available));
            registry = registry_of(trust, &lists);
        }
        require(registry.has_enough_lists(), Rejection::NoList)?;
        Ok(Self { registry, network_id: trust.network_id })
    }

    /// Takes the manifest if it is the newest of its key. It must be true in any case.
    pub fn learn(&mut self, manifest: &Manifest) -> Result {
        let is_true = self.registry.manifest(&manifest.master()) == Some(manifest)
            || self.registry.keep_manifest(manifest).is_ok()
            || manifest.verify();
        require(is_true, Rejection::Forged("a manifest"))
    }
}

fn registry_of(trust: &Trust, lists: &[(PublicKey, Document)]) -> Registry {
    let mut registry = Registry::new(&Settings {
        validators: trust.validators.clone(),
        publishers: trust.publishers.clone(),
        threshold: trust.threshold,
        identity: None,
    });
    for manifest in &trust.manifests {
        // It is a publisher's or a validator's, and a newer one may be known.
        let _ = registry.apply_publisher_manifest(manifest);
        let _ = registry.keep_manifest(manifest);
    }
    for (_, document) in lists {
        registry.apply_lists(&document.lists, "", trust.now);
    }
    registry
}

/// Whoever its publisher is, a list must be signed by the key that it names. Gives that key too.
fn signed_list(list: &Value) -> Result<(PublicKey, Document)> {
    let publisher = json::bytes(&list["public_key"]).and_then(|key| PublicKey::from_slice(&key));
    let document = Document::parse(list.to_string().as_bytes()).ok();
    let (publisher, document) = publisher.zip(document).ok_or(Rejection::Malformed("validator_lists"))?;
    let settings = Settings { publishers: vec![publisher], ..Settings::default() };
    // Each by itself, since a publisher may have changed its key between two of them.
    for blob in &document.lists.blobs {
        let mut alone = document.lists.clone();
        alone.blobs = vec![blob.clone()];
        let outcome = Registry::new(&settings).apply_lists(&alone, "", 0);
        require(outcome.worst < Disposition::Untrusted, Rejection::Forged("a validator list"))?;
    }
    Ok((publisher, document))
}

/// Nodes read a list leniently, which would leave some of an answer's bytes free to change.
fn check_spelling(list: &Value) -> Result {
    let check_blob = |mut members: Members| {
        for name in ["manifest", "blob"] {
            if members.has(name) {
                members.read(name, |text| BASE64_STANDARD.decode(text.as_str()?).ok())?;
            }
        }
        members.optional("signature");
        members.finish()
    };
    let mut members = Members::new("validator_lists", list.clone())?;
    members.optional("public_key");
    members.optional("version");
    for blob in members.list("blobs_v2", usize::MAX)? {
        check_blob(Members::new("blobs_v2", blob)?)?;
    }
    check_blob(members)
}

/// Only the canonical encoding is taken.
pub(crate) fn decode_manifest(bytes: &[u8]) -> Result<Manifest> {
    Manifest::decode(bytes)
        .filter(|manifest| manifest.to_bytes() == bytes)
        .ok_or(Rejection::Malformed("manifest"))
}

/// The trusted validator for which this key signs now.
pub(crate) fn master_of(registry: &Registry, signing: &PublicKey) -> Option<PublicKey> {
    let master = registry.master_of(signing).unwrap_or(*signing);
    let current = registry.manifest(&master).map_or(Some(master), Manifest::signing);
    (registry.is_trusted(&master) && current == Some(*signing)).then_some(master)
}

/// Counts the signers, which are `None` where a key is not trusted. Those that are `disabled` count for nothing.
pub(crate) fn count(
    registry: &Registry,
    signers: &[Option<PublicKey>],
    disabled: &BTreeSet<PublicKey>,
) -> Result<Quorum> {
    let trusted = registry.trusted().count();
    let enabled = registry.trusted().filter(|master| !disabled.contains(master)).count();
    let masters: BTreeSet<_> = signers.iter().flatten().filter(|master| !disabled.contains(master)).collect();
    let (signed, needed) = (masters.len(), millrace_protocol::quorum(trusted, trusted - enabled));
    let ignored = signers.len() - signed;
    require(signed >= needed, Rejection::ShortQuorum { signed, needed, trusted, ignored })?;
    Ok(Quorum { signed, needed, trusted })
}
