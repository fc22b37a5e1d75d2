//! The `trust` thread: verifies manifests and lists, stores them, and tells consensus and the peers.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use millrace_api::Api;
use millrace_consensus::{Trusted, Unl};
use millrace_overlay::wire::{Message, PeerId, ValidatorList};
use millrace_overlay::{Offence, Overlay};
use millrace_protocol::PublicKey;
use millrace_runtime::{Receiver, Reply};
use millrace_trust::{Disposition, Document, Manifest, Outcome, Registry, Rejection};

use super::stored::Stored;
use super::{Trust, name};
use crate::Result;
use crate::consensus::Inbox;
use crate::published::Published;

const TICK: Duration = Duration::from_secs(1);
const DISK_SOURCE: &str = "disk cache";

pub(super) enum Job {
    /// There is a new peer.
    Greet,
    Manifests(PeerId, Vec<Bytes>),
    Relayed(PeerId, ValidatorList),
    Fetched {
        lists: ValidatorList,
        source: String,
        reply: Reply<Disposition>,
    },
}

pub(super) struct Keeper {
    trust: Trust,
    registry: Registry,
    stored: Stored,
    published: Arc<Published>,
    consensus: Inbox,
    overlay: Overlay,
    api: Api,
    /// What consensus was last told.
    unl: Option<Unl>,
    greeted: BTreeSet<PeerId>,
    has_read_disk: bool,
}

impl Keeper {
    pub fn new(
        trust: Trust,
        published: Arc<Published>,
        consensus: Inbox,
        overlay: Overlay,
        api: Api,
    ) -> Self {
        let mut keeper = Self {
            registry: Registry::clone(&trust.registry()),
            stored: Stored::new(published.store.clone()),
            trust,
            published,
            consensus,
            overlay,
            api,
            unl: None,
            greeted: BTreeSet::new(),
            has_read_disk: false,
        };
        keeper.commit(&BTreeSet::new());
        keeper
    }

    pub fn run(mut self, jobs: &Receiver<Job>) -> Result {
        let mut next_tick = Instant::now();
        loop {
            if Instant::now() >= next_tick {
                self.tick();
                next_tick = Instant::now() + TICK;
            }
            match jobs.recv_until(next_tick)? {
                None => {}
                Some(Job::Greet) => self.greet(),
                Some(Job::Manifests(from, manifests)) => self.take_manifests(from, &manifests),
                Some(Job::Relayed(from, lists)) => self.take_relayed(from, &lists),
                Some(Job::Fetched { lists, source, reply }) => {
                    reply.send(self.take_lists(&lists, &source).best)
                }
            }
        }
    }

    fn tick(&mut self) {
        let changed = self.registry.advance(self.published.clock.now());
        if changed.is_empty() {
            self.tell_consensus();
        } else {
            self.commit(&changed);
        }
        // A site's word comes first, so that a node that was long away does not begin with an old list.
        let verdicts: Vec<_> = self.trust.sites().into_iter().map(|site| site.last).collect();
        let has_failed = verdicts.iter().flatten().any(|last| last.error.is_some());
        if !self.has_read_disk && (has_failed || verdicts.iter().all(Option::is_some)) {
            self.has_read_disk = true;
            self.read_disk();
        }
        self.greet();
    }

    fn read_disk(&mut self) {
        for key in self.registry.publishers().keys().copied().collect::<Vec<_>>() {
            if self.registry.publishers().get(&key).is_some_and(|publisher| publisher.is_available()) {
                continue;
            }
            if let Some(stored) = self.stored_lists(&key) {
                self.take_lists(&stored, DISK_SOURCE);
            }
        }
    }

    fn stored_lists(&self, publisher: &PublicKey) -> Option<ValidatorList> {
        match self.stored.lists(publisher) {
            Ok(stored) => stored.map(|document| document.lists),
            Err(error) => {
                tracing::warn!(?publisher, %error, "cannot read a stored validator list");
                None
            }
        }
    }

    /// Goes by the overlay's own table, so a peer whose event found the queue full is only greeted later.
    fn greet(&mut self) {
        let peers = self.overlay.peers();
        for peer in peers.iter().filter(|peer| !self.greeted.contains(&peer.id)) {
            // As in xrpld, lists go only to the side that dialled.
            let publishers = self.registry.publishers().values();
            for publisher in publishers.filter(|publisher| peer.is_inbound && publisher.is_available()) {
                if let Some(lists) = publisher.signed_lists(publisher.version()) {
                    self.overlay.send(peer.id, &Message::ValidatorList(lists));
                }
            }
            let manifests: Vec<_> = self.registry.vouched_manifests().map(Manifest::to_bytes).collect();
            if !manifests.is_empty() {
                self.overlay.send(peer.id, &Message::Manifests(manifests));
            }
        }
        self.greeted = peers.iter().map(|peer| peer.id).collect();
    }

    fn take_manifests(&mut self, from: PeerId, encoded: &[Bytes]) {
        let (mut taken, mut has_forged) = (Vec::new(), false);
        for manifest in encoded.iter().filter_map(|bytes| Manifest::decode(bytes)) {
            // Other peers' copies count as duplicates, so a forgery must not hide a listed key's manifest.
            if has_forged && !self.registry.is_vouched(&manifest.master()) {
                continue;
            }
            match self.registry.apply_manifest(&manifest) {
                Ok(()) => taken.push(manifest),
                Err(Rejection::Forged) => {
                    has_forged = true;
                    self.overlay.charge(from, Offence::Forged);
                }
                Err(reason) => tracing::trace!(master = name(&manifest.master()), %reason, "left a manifest"),
            }
        }
        if taken.is_empty() {
            return;
        }
        for manifest in taken.iter().filter(|manifest| self.registry.is_vouched(&manifest.master())) {
            let master = name(&manifest.master());
            match manifest.is_revocation() {
                true => tracing::warn!(master, "a validator's master key has been revoked"),
                false => tracing::debug!(master, sequence = manifest.sequence(), "a validator has a new key"),
            }
        }
        self.commit(&BTreeSet::new());
        self.overlay.relay_manifests(&taken.iter().map(Manifest::to_bytes).collect::<Vec<_>>());
        taken.iter().for_each(|manifest| self.api.publish_manifest(manifest));
    }

    /// An honest peer may send a list that we have, or one of a publisher that we do not follow.
    fn take_relayed(&mut self, from: PeerId, lists: &ValidatorList) {
        let sender = self.overlay.peers().into_iter().find(|peer| peer.id == from);
        let source = sender.map_or_else(|| "a peer".to_owned(), |peer| peer.address.to_string());
        match self.take_lists(lists, &source).worst {
            Disposition::Invalid => self.overlay.charge(from, Offence::Forged),
            Disposition::Stale | Disposition::UnsupportedVersion => {
                self.overlay.charge(from, Offence::Useless)
            }
            _ => {}
        }
    }

    fn take_lists(&mut self, lists: &ValidatorList, source: &str) -> Outcome {
        let outcome = self.registry.apply_lists(lists, source, self.published.clock.now());
        tracing::debug!(source, outcome = outcome.best.name(), "got a validator list");
        // Or whoever speaks first after a restart could bring back an old list, and the keys since dropped.
        for publisher in outcome.updated.iter().filter(|_| !self.has_read_disk) {
            if let Some(stored) = self.stored_lists(publisher) {
                self.registry.apply_lists(&stored, DISK_SOURCE, self.published.clock.now());
            }
        }
        // Even a list that is refused may have brought its publisher's new manifest or revocation.
        let known = self.trust.registry();
        if !outcome.updated.is_empty() || !known.publisher_manifests().eq(self.registry.publisher_manifests())
        {
            self.commit(&outcome.updated);
        }
        outcome
    }

    /// Makes a change known. `changed` are the publishers whose lists have changed.
    fn commit(&mut self, changed: &BTreeSet<PublicKey>) {
        self.tell_consensus();
        report(self.stored.save_manifests(&self.registry));
        for (key, publisher) in self.registry.publishers().iter().filter(|(key, _)| changed.contains(key)) {
            let sequence = publisher.current().map(|list| list.sequence);
            match publisher.is_available() {
                true => tracing::info!(publisher = ?key, sequence, "a validator list is in force"),
                false => tracing::warn!(publisher = ?key, sequence, "a publisher has no list in force"),
            }
            if let Some(lists) = publisher.signed_lists(publisher.version()) {
                report(self.stored.save_lists(key, &Document::render(key, &lists)));
                self.overlay.relay_list(&lists);
            }
        }
        self.trust.0.registry.store(Arc::new(self.registry.clone()));
    }

    fn tell_consensus(&mut self) {
        let registry = &self.registry;
        let trusted =
            |master| Trusted { master, signing: registry.manifest(&master).and_then(Manifest::signing) };
        let unl = Unl {
            validators: registry.trusted().map(trusted).collect(),
            lists_available: registry.has_enough_lists(),
            expired: registry.is_blocked(),
            abstains: !registry.can_sign() || !registry.is_current(self.published.clock.now()),
        };
        if self.unl.as_ref() == Some(&unl) {
            return;
        }
        if registry.own_keys().is_some() && !registry.can_sign() {
            tracing::error!(
                "this validator's token is revoked or replaced by a newer one, so it signs nothing"
            );
        }
        tracing::info!(
            validators = unl.validators.len(),
            blocked = unl.expired,
            "the trusted set is updated"
        );
        self.consensus.unl(self.unl.insert(unl).clone());
    }
}

/// What could not be stored still holds until the node stops.
fn report(saving: Result) {
    if let Err(error) = saving {
        tracing::error!(%error, "cannot store manifests or validator lists");
    }
}
