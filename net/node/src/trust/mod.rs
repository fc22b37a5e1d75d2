//! Whom the node trusts. One thread owns the registry, and everyone else reads a snapshot of it.

mod download;
mod keeper;
mod site;
mod stored;

use std::sync::Arc;

use arc_swap::{ArcSwap, ArcSwapOption};
use millrace_api::{Api, ListSite};
use millrace_config::{Config, ValidatorIdentity, Validators};
use millrace_overlay::wire::PeerId;
use millrace_overlay::{Event, Overlay};
use millrace_protocol::{KeyPair, PublicKey, TokenKind};
use millrace_runtime::{Sender, named_queue};
use millrace_storage::Store;
use millrace_trust::{Identity, Manifest, Registry, Rejection, Settings};

use self::keeper::{Job, Keeper};
use self::site::Site;
use self::stored::Stored;
use crate::Result;
use crate::consensus::Inbox;
use crate::published::Published;
use crate::threads::{Brake, TRUST_JOBS};

/// No method but `open` and `start` waits.
#[derive(Clone)]
pub struct Trust(Arc<Shared>);

struct Shared {
    registry: ArcSwap<Registry>,
    identity: Option<Identity>,
    sites: Vec<Arc<Site>>,
    /// A standalone node has no thread to send to.
    jobs: ArcSwapOption<Sender<Job>>,
}

impl Trust {
    /// Knows the configuration and the stored manifests, but no list yet.
    pub fn open(config: &Config, store: &Store) -> Result<Self> {
        let validators = &config.validators;
        let identity = identity(validators)?;
        let mut registry = Registry::new(&Settings {
            validators: validators.trusted.clone(),
            publishers: validators.list_keys.clone(),
            threshold: validators.list_threshold,
            identity: identity.clone(),
        });
        Stored::new(store.clone()).restore_manifests(&mut registry)?;
        if let Some(bytes) = &validators.key_revocation {
            revoke(&mut registry, bytes)?;
        }
        let sites = validators.list_sites.iter().map(|address| Site::new(address).map(Arc::new));
        Ok(Self(Arc::new(Shared {
            registry: ArcSwap::from_pointee(registry),
            identity,
            sites: sites.collect::<Result<_>>()?,
            jobs: ArcSwapOption::empty(),
        })))
    }

    /// Tells `consensus` whom to trust, now and after each change. The threads end with the process.
    pub fn start(
        &self,
        config: &Config,
        published: &Arc<Published>,
        consensus: Inbox,
        overlay: Overlay,
        api: Api,
        brake: &Brake,
    ) -> Result {
        let (jobs, queued) = named_queue("trust", TRUST_JOBS);
        let keeper = Keeper::new(self.clone(), published.clone(), consensus, overlay, api);
        brake.spawn_endless("trust", move || keeper.run(&queued))?;
        for (number, site) in self.0.sites.iter().enumerate() {
            let (site, tls, published) = (site.clone(), config.tls_trust.clone(), published.clone());
            let jobs = jobs.clone();
            brake
                .spawn_endless(&format!("site-{number}"), move || site.poll(&tls, &published.clock, &jobs))?;
        }
        self.0.jobs.store(Some(Arc::new(jobs)));
        Ok(())
    }

    pub fn registry(&self) -> Arc<Registry> {
        self.0.registry.load_full()
    }

    pub fn sites(&self) -> Vec<ListSite> {
        self.0.sites.iter().map(|site| site.report()).collect()
    }

    /// This validator's master key, and the keys that sign for it.
    pub fn signing_keys(&self) -> Option<(PublicKey, KeyPair)> {
        self.0.identity.as_ref().map(|own| (own.master(), own.keys.clone()))
    }

    /// Takes a new peer, or a peer's manifests or lists. False if there is no room for them.
    pub fn deliver(&self, from: PeerId, event: Event) -> bool {
        let job = match event {
            Event::Connected => Job::Greet,
            Event::Manifests(manifests) => Job::Manifests(from, manifests),
            Event::ValidatorList(lists) => Job::Relayed(from, lists),
            _ => return true,
        };
        self.0.jobs.load().as_ref().is_some_and(|jobs| jobs.try_send(job).is_ok())
    }
}

fn identity(validators: &Validators) -> Result<Option<Identity>> {
    Ok(match &validators.identity {
        None => None,
        Some(ValidatorIdentity::Seed(seed)) => Some(Identity::from_seed(seed)),
        Some(ValidatorIdentity::Token { manifest, secret_key }) => {
            Some(Identity::from_token(manifest, secret_key.clone()).map_err(|error| {
                format!("[validator_token] is of no use: {error}; make one with `millrace keys create_token`")
            })?)
        }
    })
}

fn revoke(registry: &mut Registry, bytes: &[u8]) -> Result {
    let revocation = Manifest::decode(bytes).filter(Manifest::is_revocation);
    match revocation.map(|revocation| registry.keep_manifest(&revocation)) {
        Some(Ok(()) | Err(Rejection::Stale)) => Ok(()),
        Some(Err(reason)) => Err(format!("[validator_key_revocation] is of no use: {reason}").into()),
        None => Err("[validator_key_revocation] must hold what `millrace keys revoke_keys` prints".into()),
    }
}

fn name(key: &PublicKey) -> String {
    key.to_base58(TokenKind::NodePublic)
}
