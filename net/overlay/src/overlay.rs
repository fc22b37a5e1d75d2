//! The state that all connections share, and what other threads may ask of it.

use std::io;
use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use arc_swap::ArcSwap;
use millrace_config::Config;
use millrace_protocol::{Hash256, KeyPair, PublicKey};
use millrace_runtime::{Crew, Dialer, Pool, Priority};
use millrace_wire::{ClusterReport, PeerId};
use parking_lot::Mutex;

use crate::cluster::Cluster;
use crate::finder::{Addresses, Finder};
use crate::peer::{Farewell, Peer, Standing};
use crate::seen::Seen;
use crate::squelch::Squelcher;
use crate::{Counters, Host, Offence, PeerInfo, Reservations, Shelf, upkeep};

/// The records in one generation of each table. Each fills a hash table of a power of two.
const SEEN_TRANSACTIONS: usize = 114_688;
const SEEN_OTHERS: usize = 28_672;
const NORMAL_LOAD: u32 = 256;

/// The node's peers. Clones share everything, and no method waits for a socket or a disk.
#[derive(Clone)]
pub struct Overlay(Arc<Shared>);

/// Each kind of message has its own table, so that a flood of one cannot push out another.
pub(crate) struct Tables {
    pub transactions: Mutex<Seen>,
    pub trusted: Mutex<Seen>,
    pub strangers: Mutex<Seen>,
    /// Manifests and validator lists.
    pub documents: Mutex<Seen>,
}

pub struct Shared {
    pub(crate) config: Arc<Config>,
    pub(crate) keys: KeyPair,
    pub(crate) shelf: Arc<dyn Shelf>,
    pub(crate) host: OnceLock<Arc<dyn Host>>,
    pub(crate) peers: ArcSwap<Vec<Arc<Peer>>>,
    pub(crate) finder: Mutex<Finder>,
    pub(crate) cluster: Mutex<Cluster>,
    pub(crate) load: AtomicU32,
    pub(crate) squelcher: Option<Mutex<Squelcher>>,
    pub(crate) seen: Tables,
    pub(crate) reservations: Reservations,
    pub(crate) counters: Counters,
}

impl Deref for Overlay {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Overlay {
    /// Reads the shelf. There are no peers until [`start`](Self::start).
    pub fn open(config: Arc<Config>, keys: KeyPair, shelf: Arc<dyn Shelf>) -> io::Result<Self> {
        let addresses = shelf.load(&upkeep::addresses_name(&config))?.unwrap_or_default();
        let addresses = Addresses::from_text(&String::from_utf8_lossy(&addresses));
        let table = |capacity| Mutex::new(Seen::new(capacity, Instant::now()));
        let squelcher = |sources| Mutex::new(Squelcher::new(sources as usize, fastrand::Rng::new()));
        Ok(Self(Arc::new(Shared {
            host: OnceLock::new(),
            peers: ArcSwap::default(),
            finder: Mutex::new(Finder::new(&config, addresses, fastrand::Rng::new())),
            cluster: Mutex::new(Cluster::new(keys.public(), &config.peers.cluster)),
            load: AtomicU32::new(NORMAL_LOAD),
            squelcher: config.peers.squelch_sources.map(squelcher),
            seen: Tables {
                transactions: table(SEEN_TRANSACTIONS),
                trusted: table(SEEN_OTHERS),
                strangers: table(SEEN_OTHERS),
                documents: table(SEEN_OTHERS),
            },
            reservations: Reservations::open(shelf.clone())?,
            counters: Counters::default(),
            config,
            keys,
            shelf,
        })))
    }

    /// Begins to dial, and to take the links given to [`accept`](Self::accept), until the shards stop.
    /// `port` is the one that peers are told to dial.
    pub fn start(&self, host: Arc<dyn Host>, crew: &Crew, port: Option<u16>) -> io::Result<()> {
        self.host.set(host.clone()).map_err(|_| io::Error::other("the overlay has already started"))?;
        let upkeep =
            upkeep::Upkeep { overlay: self.clone(), host, crew: crew.clone(), dialer: Dialer::new()?, port };
        let pool = Pool::start("names", 1, 1, Priority::Normal)?;
        crew.spawn(0, || upkeep.run(pool)).map_err(io::Error::other)
    }

    pub fn has_started(&self) -> bool {
        self.host.get().is_some()
    }

    pub fn node_key(&self) -> PublicKey {
        self.keys.public()
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    pub fn reservations(&self) -> &Reservations {
        &self.reservations
    }

    /// Dials `address` once, within a second. `false` if too many such dials are waiting.
    pub fn connect(&self, address: SocketAddr) -> bool {
        self.finder.lock().wish(address)
    }

    pub fn peer_count(&self) -> usize {
        self.peers.load().len()
    }

    /// What waits in all the send queues.
    pub fn queued_bytes(&self) -> usize {
        self.peers.load().iter().map(|peer| peer.send_queue.lock().bytes()).sum()
    }

    pub fn peers(&self) -> Vec<PeerInfo> {
        let now = Instant::now();
        self.peers.load().iter().map(|peer| peer.info(now)).collect()
    }

    /// The last closed ledger of each peer that has named one.
    pub fn closed_ledgers(&self) -> Vec<Hash256> {
        self.peers.load().iter().filter_map(|peer| peer.standing.lock().closed_ledger).collect()
    }

    pub fn peers_with_ledger(&self, hash: &Hash256, index: Option<u32>) -> Vec<PeerId> {
        self.peers_where(|standing| standing.has_ledger(hash, index))
    }

    /// The peers that have announced this transaction set.
    pub fn peers_with_set(&self, hash: &Hash256) -> Vec<PeerId> {
        self.peers_where(|standing| standing.sets.contains(hash))
    }

    fn peers_where(&self, holds: impl Fn(&Standing) -> bool) -> Vec<PeerId> {
        self.peers.load().iter().filter(|peer| holds(&peer.standing.lock())).map(|peer| peer.id).collect()
    }

    pub(crate) fn peer(&self, id: PeerId) -> Option<Arc<Peer>> {
        self.peers.load().iter().find(|peer| peer.id == id).cloned()
    }

    pub fn is_connected(&self, peer: PeerId) -> bool {
        self.peer(peer).is_some()
    }

    /// Whether the peer is gone, or has so much waiting for it that a large reply would be wasted.
    pub fn is_congested(&self, peer: PeerId) -> bool {
        self.peer(peer).is_none_or(|peer| peer.send_queue.lock().is_congested())
    }

    /// Holds an offence against a peer. Too many in a short time end its connection.
    pub fn charge(&self, peer: PeerId, offence: Offence) {
        if let Some(peer) = self.peer(peer)
            && !peer.budget.lock().forgive(offence, Instant::now())
        {
            peer.dismiss(Farewell::Offences);
        }
    }

    /// The last report of each of the cluster's other members. A time of 0 means that there has been none.
    pub fn cluster(&self) -> Vec<ClusterReport> {
        self.cluster.lock().reports().filter(|report| report.node != self.node_key()).cloned().collect()
    }

    /// Sets the load factor that the cluster is told. It must be the node's own: one that followed the
    /// cluster's would never come down.
    pub fn set_load(&self, load: u32) {
        self.load.store(load, Ordering::Relaxed);
    }

    /// The median load factor of the cluster, of which 256 is normal.
    pub fn cluster_load(&self) -> Option<u32> {
        let now = self.host.get()?.now();
        self.cluster.lock().load(now)
    }
}
