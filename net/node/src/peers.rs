//! The overlay in this node: what it keeps, what it is told, and where its events go.

use std::io;
use std::sync::Arc;

use millrace_api::Api;
use millrace_config::Config;
use millrace_overlay::wire::PeerId;
use millrace_overlay::{Chain, Event, Host, Overlay, Shelf, Validated};
use millrace_protocol::{KeyPair, PublicKey};
use millrace_storage::Store;

use crate::consensus::Inbox;
use crate::finality::Certifier;
use crate::published::Published;
use crate::sync::Syncer;
use crate::trust::Trust;

/// A standalone node has an overlay too, for its identity and its reservations, but never starts it.
pub fn open(config: &Arc<Config>, keys: KeyPair, store: &Store) -> io::Result<Overlay> {
    Overlay::open(config.clone(), keys, Arc::new(Settings(store.clone())))
}

struct Settings(Store);

impl Shelf for Settings {
    fn load(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        self.0.setting(name).map_err(io::Error::other)
    }

    fn save(&self, name: &str, value: &[u8]) -> io::Result<()> {
        self.0.set_setting(name, Some(value)).map_err(io::Error::other)
    }
}

/// The parts of the node that hear from peers. Shards call them, so none may block.
pub struct Routes {
    pub published: Arc<Published>,
    pub consensus: Inbox,
    pub api: Api,
    pub trust: Trust,
    pub sync: Syncer,
    pub certifier: Option<Certifier>,
}

impl Host for Routes {
    fn now(&self) -> u32 {
        self.published.clock.now()
    }

    fn chain(&self) -> Chain {
        let snapshot = self.published.snapshot();
        let age_s = |close_time| self.now().saturating_sub(close_time);
        let validated = snapshot.validated_ledger();
        Chain {
            closed: Some((snapshot.closed.hash(), snapshot.closed.header().parent_hash)),
            validated: validated
                .map(|one| Validated { index: one.index(), age_s: age_s(one.header().close_time) }),
            rules: snapshot.open.rules(),
        }
    }

    fn is_trusted(&self, key: &PublicKey) -> bool {
        self.consensus.is_trusted(key)
    }

    fn deliver(&self, from: PeerId, event: Event) -> bool {
        match event {
            Event::Transactions(batch) => return self.consensus.transactions(batch),
            Event::Proposal(proposal) => return self.consensus.proposal(proposal),
            Event::Validation(validation) => {
                if !self.consensus.validation(validation.clone()) {
                    return false;
                }
                self.api.publish_validation(&validation, self.trust.registry().master_of(&validation.key()));
            }
            Event::Status(status) => self.api.publish_peer_status(&status),
            Event::Share(share) => {
                return self.certifier.as_ref().is_some_and(|one| one.deliver(from, share));
            }
            Event::Disconnected => {}
            Event::Connected | Event::Manifests(_) | Event::ValidatorList(_) => {
                return self.trust.deliver(from, event);
            }
            Event::Ledger(message) => return self.sync.deliver(from, message),
        }
        true
    }
}
