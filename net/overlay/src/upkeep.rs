//! What is done by the clock: dials, pings, gossip, load reports, names and the saved addresses.

use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_lite::future;
use millrace_config::{Config, PeerAddress};
use millrace_runtime::{Crew, Dialer, Pool, sleep_until};
use millrace_wire::{ClusterReport, Endpoint, Message};

use crate::finder::bootstrap;
use crate::peer::{Farewell, Peer};
use crate::{DEFAULT_PORT, Host, Overlay};

const TICK: Duration = Duration::from_secs(1);
const CLUSTER_REPORT_TICKS: usize = 10;
/// xrpld ignores endpoints that come within 151 seconds of the last.
const GOSSIP_INTERVAL: Duration = Duration::from_secs(155);
const GOSSIP_ENDPOINTS: usize = 12;
const CHORES_INTERVAL: Duration = Duration::from_secs(60);
const MAX_ADDRESSES_PER_NAME: usize = 32;
/// Peers are judged against our validated ledger only while it is this recent.
pub(crate) const IN_SYNC_S: u32 = 120;

/// The addresses of one network are of no use on another.
pub(crate) fn addresses_name(config: &Config) -> String {
    format!("peer_addresses_{}", config.network_id)
}

#[derive(Clone)]
pub(crate) struct Upkeep {
    pub overlay: Overlay,
    pub host: Arc<dyn Host>,
    pub crew: Crew,
    pub dialer: Dialer,
    pub port: Option<u16>,
}

impl Upkeep {
    pub async fn run(self, pool: Pool) {
        future::or(self.keep_time(), self.do_chores(&pool)).await;
    }

    async fn keep_time(&self) {
        for tick in (0..usize::MAX).cycle() {
            let (overlay, now) = (&self.overlay, Instant::now());
            self.dial(now);
            let validated = self.host.chain().validated_within(IN_SYNC_S);
            overlay.peers.load().iter().for_each(|peer| self.look_after(peer, validated, now));
            if let Some(squelcher) = &overlay.squelcher {
                let orders = squelcher.lock().review(|peer| overlay.peer(peer).is_some(), now);
                orders.iter().for_each(|(peer, order)| _ = overlay.send(*peer, order));
            }
            if tick % CLUSTER_REPORT_TICKS == 0 {
                self.report_load();
            }
            overlay.counters.tick();
            sleep_until(now + TICK).await;
        }
    }

    fn dial(&self, now: Instant) {
        let finder = &self.overlay.finder;
        let dials = finder.lock().due_dials(now);
        let claims = finder.lock().take_claims();
        for address in dials {
            let this = self.clone();
            let dial = move || async move { this.overlay.dial(&*this.host, &this.dialer, address).await };
            if self.crew.spawn(fastrand::usize(..), dial).is_err() {
                finder.lock().dialled(address, None, now);
            }
        }
        for address in claims {
            let this = self.clone();
            // A claim that goes untried comes again with the peer's next gossip.
            let _ = self.crew.spawn(fastrand::usize(..), move || this.try_claim(address));
        }
    }

    /// A peer behind a firewall believes that it listens too.
    async fn try_claim(self, address: SocketAddr) {
        let is_ours = |peer: &Arc<Peer>| !peer.is_inbound && peer.address == address;
        let is_known = self.overlay.peers.load().iter().any(is_ours);
        if is_known || self.dialer.dial(address).await.is_ok() {
            self.overlay.finder.lock().addresses.hear(address, Some(1), Instant::now());
        }
    }

    fn look_after(&self, peer: &Peer, validated: Option<u32>, now: Instant) {
        peer.received_bytes.tick();
        peer.sent_bytes.tick();
        let (mut standing, number) = (peer.standing.lock(), fastrand::u32(..));
        let is_astray = validated.is_some_and(|index| standing.track(index, now));
        let ping = standing.ping(number, now);
        let is_gossip_due = standing.endpoints_sent_at.is_none_or(|last| now >= last + GOSSIP_INTERVAL);
        if is_gossip_due {
            standing.endpoints_sent_at = Some(now);
        }
        drop(standing);
        match ping {
            Ok(true) => _ = self.overlay.send_to(peer, &Message::Ping(Some(number))),
            Ok(false) => {}
            Err(farewell) => peer.dismiss(farewell),
        }
        if is_astray && peer.is_ordinary && !peer.is_inbound {
            peer.dismiss(Farewell::Astray);
        }
        if is_gossip_due {
            self.gossip(peer, now);
        }
    }

    fn gossip(&self, peer: &Peer, now: Instant) {
        let mut finder = self.overlay.finder.lock();
        let port = self.port.filter(|_| finder.slots.inbound > 0);
        let own = port.map(|port| Endpoint { address: (Ipv6Addr::UNSPECIFIED, port).into(), hops: 0 });
        let endpoints: Vec<_> =
            own.into_iter().chain(finder.hand_out(peer.address, GOSSIP_ENDPOINTS, now)).collect();
        drop(finder);
        if !endpoints.is_empty() {
            self.overlay.send_to(peer, &Message::Endpoints(endpoints));
        }
    }

    fn report_load(&self) {
        let (chain, time) = (self.host.chain(), self.host.now());
        // The load of a node that is out of step says nothing about the network's.
        let load =
            chain.validated_within(2 * IN_SYNC_S).map_or(0, |_| self.overlay.load.load(Ordering::Relaxed));
        let mut cluster = self.overlay.cluster.lock();
        cluster.note(ClusterReport { node: self.overlay.node_key(), name: None, load, time }, time);
        let reports = Message::Cluster(cluster.reports().cloned().collect());
        drop(cluster);
        self.overlay.send_where(&reports, |peer| peer.is_cluster);
    }

    /// Looks up names and saves addresses, on a thread that may wait.
    async fn do_chores(&self, pool: &Pool) {
        let mut chores = Chores { overlay: self.overlay.clone(), fixed: Vec::new(), saved: String::new() };
        while let Ok(running) = pool.run(move || chores.run())
            && let Ok(done) = running.await
        {
            chores = done;
            self.dial(Instant::now());
            sleep_until(Instant::now() + CHORES_INTERVAL).await;
        }
    }
}

struct Chores {
    overlay: Overlay,
    /// The addresses of each line of `[ips_fixed]`. They outlast a look-up that fails.
    fixed: Vec<Vec<SocketAddr>>,
    saved: String,
}

impl Chores {
    fn run(mut self) -> Self {
        let Self { overlay, fixed, saved } = &mut self;
        fixed.resize(overlay.config.peers.fixed.len(), Vec::new());
        for (line, name) in overlay.config.peers.fixed.iter().enumerate() {
            if let Some(addresses) = resolve(name) {
                fixed[line] = addresses;
                overlay.finder.lock().set_fixed(&fixed.concat(), Instant::now());
            }
        }
        let wanted = overlay.finder.lock().slots.outbound;
        if overlay.peer_count() < wanted {
            for address in bootstrap(&overlay.config).iter().filter_map(resolve).flatten() {
                overlay.finder.lock().addresses.add(address);
            }
        }
        let text = overlay.finder.lock().addresses.to_text();
        if text != *saved {
            match overlay.shelf.save(&addresses_name(&overlay.config), text.as_bytes()) {
                Ok(()) => *saved = text,
                Err(error) => tracing::warn!(%error, "cannot save the addresses of peers"),
            }
        }
        self
    }
}

fn resolve(name: &PeerAddress) -> Option<Vec<SocketAddr>> {
    let found = (name.host.as_str(), name.port.unwrap_or(DEFAULT_PORT)).to_socket_addrs();
    let found = found.inspect_err(|error| tracing::warn!(name = name.host, %error, "cannot look up a peer"));
    Some(found.ok()?.take(MAX_ADDRESSES_PER_NAME).collect())
}
