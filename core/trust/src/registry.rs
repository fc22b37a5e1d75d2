//! The trusted set, and all that it is derived from.

use std::collections::{BTreeMap, BTreeSet};

use millrace_protocol::PublicKey;

use crate::cache::ManifestCache;
use crate::list::decode_manifest;
use crate::signed::{ListBlob, ValidatorList};
use crate::{Disposition, Identity, List, Manifest, Publisher, Rejection};

/// Anyone can make keys, so only this many manifests are held beyond one for each listed key.
pub const MAX_UNLISTED_MANIFESTS: usize = 4096;
/// The expiry of the validators in the configuration.
pub const NEVER: u32 = u32::MAX;

/// What the operator has configured.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub validators: Vec<PublicKey>,
    pub publishers: Vec<PublicKey>,
    /// On how many lists a validator must be. `None` is one of up to two, else more than half.
    pub threshold: Option<usize>,
    pub identity: Option<Identity>,
}

/// What became of the lists in one message or document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub best: Disposition,
    pub worst: Disposition,
    /// The publishers of whom something new was taken.
    pub updated: BTreeSet<PublicKey>,
}

/// A clone is a snapshot, and shares its lists and manifests.
#[derive(Clone, Debug)]
pub struct Registry {
    fixed: Vec<PublicKey>,
    /// This node's master key and signing key.
    own: Option<(PublicKey, PublicKey)>,
    threshold: usize,
    publishers: BTreeMap<PublicKey, Publisher>,
    publisher_manifests: ManifestCache,
    manifests: ManifestCache,
    /// On how many lists each key is. The configuration counts as enough.
    listings: BTreeMap<PublicKey, usize>,
    /// The keys whose manifests matter: they are, were or will be listed, or the operator gave them.
    vouched: BTreeSet<PublicKey>,
    /// A list has run out, and not all have been available since.
    has_lapsed: bool,
}

impl Registry {
    pub fn new(settings: &Settings) -> Self {
        let own = settings.identity.as_ref().map(|own| (own.master(), own.keys.public()));
        let is_other = |key: &PublicKey| own.is_none_or(|(master, signing)| ![master, signing].contains(key));
        let publishers: BTreeMap<_, _> =
            settings.publishers.iter().map(|key| (*key, Publisher::default())).collect();
        let majority = if publishers.len() < 3 { 1 } else { publishers.len() / 2 + 1 };
        let mut registry = Self {
            fixed: settings.validators.iter().copied().filter(is_other).collect(),
            own,
            threshold: settings.threshold.unwrap_or(majority).clamp(1, publishers.len().max(1)),
            publishers,
            publisher_manifests: ManifestCache::default(),
            manifests: ManifestCache::default(),
            listings: BTreeMap::new(),
            vouched: BTreeSet::new(),
            has_lapsed: false,
        };
        registry.recount();
        if let Some(manifest) = settings.identity.as_ref().and_then(|own| own.manifest.as_ref()) {
            // One that is refused leaves `can_sign` false.
            let _ = registry.keep_manifest(manifest);
        }
        registry
    }

    /// Takes a validator's manifest from a peer.
    pub fn apply_manifest(&mut self, manifest: &Manifest) -> Result<(), Rejection> {
        let master = manifest.master();
        let is_stranger = !self.is_vouched(&master) && self.manifests.get(&master).is_none();
        if is_stranger && self.manifests.len() >= self.manifest_limit() {
            return Err(Rejection::NoRoom);
        }
        self.manifests.apply(manifest)
    }

    /// Takes a validator's manifest from the operator or the disk, and keeps it though its key is on no list.
    pub fn keep_manifest(&mut self, manifest: &Manifest) -> Result<(), Rejection> {
        self.manifests.apply(manifest)?;
        self.vouched.insert(manifest.master());
        Ok(())
    }

    pub fn apply_publisher_manifest(&mut self, manifest: &Manifest) -> Result<(), Rejection> {
        let publisher = self.publishers.get_mut(&manifest.master()).ok_or(Rejection::NoRoom)?;
        self.publisher_manifests.apply(manifest)?;
        if manifest.is_revocation() {
            publisher.revoke();
            self.recount();
        }
        Ok(())
    }

    pub fn apply_lists(&mut self, lists: &ValidatorList, source: &str, now: u32) -> Outcome {
        let (mut dispositions, mut updated) = (BTreeSet::new(), BTreeSet::new());
        for blob in &lists.blobs {
            let disposition = match self.open(lists, blob, source) {
                Ok((key, list)) => {
                    let disposition = self.publishers.entry(key).or_default().take(list, lists.version, now);
                    updated.extend(disposition.is_new().then_some(key));
                    disposition
                }
                Err(disposition) => disposition,
            };
            dispositions.insert(disposition);
        }
        if !updated.is_empty() {
            self.recount();
        }
        let or_invalid = |found: Option<&Disposition>| found.copied().unwrap_or(Disposition::Invalid);
        Outcome { best: or_invalid(dispositions.first()), worst: or_invalid(dispositions.last()), updated }
    }

    /// A list must be signed by its publisher's newest key, whichever manifest comes with it.
    fn open(
        &mut self,
        lists: &ValidatorList,
        blob: &ListBlob,
        source: &str,
    ) -> Result<(PublicKey, List), Disposition> {
        if !matches!(lists.version, 1 | 2) {
            return Err(Disposition::UnsupportedVersion);
        }
        let shown = decode_manifest(blob.manifest.as_ref().unwrap_or(&lists.manifest));
        let shown = shown.ok_or(Disposition::Invalid)?;
        let is_forged = self.apply_publisher_manifest(&shown) == Err(Rejection::Forged);
        let newest = self.publisher_manifests.get(&shown.master());
        let newest = newest.filter(|newest| !is_forged && !newest.is_revocation());
        let list = List::open(blob, newest.ok_or(Disposition::Untrusted)?, source);
        Ok((shown.master(), list.ok_or(Disposition::Invalid)?))
    }

    /// Lets lists come into force and run out. Gives the publishers to whom that happened.
    pub fn advance(&mut self, now: u32) -> BTreeSet<PublicKey> {
        let mut changed = BTreeSet::new();
        for (key, publisher) in &mut self.publishers {
            let (is_promoted, has_lapsed) = (publisher.promote(now), publisher.lapse(now));
            self.has_lapsed |= has_lapsed;
            changed.extend((is_promoted || has_lapsed).then_some(*key));
        }
        if !changed.is_empty() {
            self.recount();
        }
        changed
    }

    fn recount(&mut self) {
        let configured = self.fixed.iter().chain(self.own.as_ref().map(|(master, _)| master));
        self.listings = configured.map(|key| (*key, self.threshold)).collect();
        for key in self.publishers.values().flat_map(Publisher::validators) {
            *self.listings.entry(*key).or_default() += 1;
        }
        let coming = self.publishers.values().flat_map(Publisher::pending).flat_map(|list| &list.validators);
        let wanted: BTreeSet<_> = self.listings.keys().chain(coming).copied().collect();
        // While a list is missing, a key that seems unlisted may be on it.
        if self.publishers.values().all(Publisher::is_available) {
            self.has_lapsed = false;
            self.vouched.retain(|key| self.manifests.is_revoked(key));
        }
        self.vouched.extend(&wanted);

        let carried =
            self.publishers.values().filter_map(Publisher::current).flat_map(|list| &list.manifests);
        for manifest in carried.filter(|manifest| self.listings.contains_key(&manifest.master())) {
            // Most are known already, and a bad one does not spoil its list.
            let _ = self.manifests.apply(manifest);
        }
        self.trim(&wanted);
    }

    fn manifest_limit(&self) -> usize {
        MAX_UNLISTED_MANIFESTS + self.listings.len()
    }

    /// Keys that leave the lists add to the unlisted ones. Those that were never listed go first.
    fn trim(&mut self, wanted: &BTreeSet<PublicKey>) {
        let masters = self.manifests.iter().map(Manifest::master);
        let mut spare: Vec<_> = masters.filter(|key| !wanted.contains(key)).collect();
        spare.sort_by_key(|key| self.vouched.contains(key));
        spare.truncate(spare.len().saturating_sub(MAX_UNLISTED_MANIFESTS));
        spare.iter().for_each(|key| self.manifests.remove(key));
        self.vouched.retain(|key| wanted.contains(key) || self.manifests.get(key).is_some());
    }

    /// The master keys whose validations count.
    pub fn trusted(&self) -> impl Iterator<Item = PublicKey> {
        self.listed().filter(|master| self.is_trusted(master))
    }

    pub fn is_trusted(&self, master: &PublicKey) -> bool {
        self.listings.get(master).is_some_and(|lists| *lists >= self.threshold)
            && !self.manifests.is_revoked(master)
    }

    /// The master keys that are configured or on any list.
    pub fn listed(&self) -> impl Iterator<Item = PublicKey> {
        self.listings.keys().copied()
    }

    /// Whether the key's manifests are always taken, stored and told to new peers.
    pub fn is_vouched(&self, master: &PublicKey) -> bool {
        self.vouched.contains(master)
    }

    pub fn vouched_manifests(&self) -> impl Iterator<Item = &Manifest> {
        self.vouched.iter().filter_map(|master| self.manifests.get(master))
    }

    pub fn publisher_manifests(&self) -> impl Iterator<Item = &Manifest> {
        self.publisher_manifests.iter()
    }

    /// A validator's newest manifest, which may be a revocation.
    pub fn manifest(&self, master: &PublicKey) -> Option<&Manifest> {
        self.manifests.get(master)
    }

    /// The master key whose newest manifest names this signing key.
    pub fn master_of(&self, signing: &PublicKey) -> Option<PublicKey> {
        self.manifests.master_of(signing)
    }

    /// `[validators]`, without this node's own keys.
    pub fn fixed(&self) -> &[PublicKey] {
        &self.fixed
    }

    /// This node's master key and signing key.
    pub fn own_keys(&self) -> Option<(PublicKey, PublicKey)> {
        self.own
    }

    /// Whether this node has a key that is neither revoked nor replaced.
    pub fn can_sign(&self) -> bool {
        self.own.is_some_and(|(master, signing)| {
            self.manifest(&master).map_or(Some(master), Manifest::signing) == Some(signing)
        })
    }

    pub fn publishers(&self) -> &BTreeMap<PublicKey, Publisher> {
        &self.publishers
    }

    pub fn threshold(&self) -> usize {
        self.threshold
    }

    /// The publishers, and `[validators]` as one more.
    pub fn list_count(&self) -> usize {
        self.publishers.len() + usize::from(!self.fixed.is_empty())
    }

    /// When the first publisher's lists run out, or [`NEVER`]. `None` until each publisher has had one.
    pub fn expires(&self) -> Option<u32> {
        let fixed = (!self.fixed.is_empty()).then_some(Some(NEVER));
        // `None` is less than any time.
        self.publishers.values().map(Publisher::covered_until).chain(fixed).min()?
    }

    /// Whether a validator knows enough of whom it trusts to sign anything.
    pub fn is_current(&self, now: u32) -> bool {
        self.list_count() == 0 || self.expires().is_some_and(|end| end >= now)
    }

    /// False if the missing lists alone could make a validator trusted, or the others alone could not.
    /// No quorum is safe then.
    pub fn has_enough_lists(&self) -> bool {
        let available = self.publishers.values().filter(|publisher| publisher.is_available()).count();
        let missing = self.publishers.len() - available;
        self.publishers.is_empty() || (missing < self.threshold && available >= self.threshold)
    }

    /// A list ran out and not all are back, or the lists leave nobody to trust.
    pub fn is_blocked(&self) -> bool {
        self.has_lapsed || (self.list_count() > 0 && self.trusted().next().is_none())
    }
}
